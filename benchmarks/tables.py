"""Large tables: how the time to load a CSV file grows with its size, and what a selective join reads of a SQL table.

Each file is loaded in a process of its own, whose peak resident size is reported.
"""

import argparse
import asyncio
import csv
import datetime
import multiprocessing
import random
import resource
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

from broker import Broker

COLUMNS = ("id", "customer", "city", "amount", "day")
JOIN = "PREFIX : <urn:kgram:> SELECT ?id ?customer { ?o :customer ?customer ; :amount ?a ; :id ?id . [] :wanted ?id }"
WANTED = 100


def orders(size: int) -> Iterator[tuple[int, str, str, str, str]]:
    rng, first = random.Random(1), datetime.date(2020, 1, 1)
    for number in range(size):
        day = first + datetime.timedelta(rng.randrange(2000))
        yield number, f"customer {number // 10}", f"city {rng.randrange(500)}", f"{rng.uniform(1, 999):.2f}", str(day)


def wanted_file(folder: Path, size: int) -> Path:
    path = folder / "wanted.csv"
    path.write_text("wanted\n" + "\n".join(map(str, random.Random(2).sample(range(size), WANTED))))
    return path


async def timed_join(sources: dict[str, object]) -> tuple[float, float, int, int]:
    """Seconds to open and to join; the rows and requests of the large table."""
    start = time.perf_counter()
    async with Broker.from_dict({"sources": sources}) as broker:
        opened = time.perf_counter()
        result = await broker.query(JOIN)
        joined = time.perf_counter()
    if len(result) != WANTED or any(str(row.customer) != f"customer {int(row.id) // 10}" for row in result):
        raise SystemExit("the join gave a wrong answer")
    stats = result.stats.sources["orders"]
    return opened - start, joined - opened, stats.rows, stats.requests


def load_csv(path: Path, wanted: Path) -> tuple[float, float, float]:
    """Seconds to load and to join, and the peak size in MB."""
    asyncio.run(Broker.from_dict({"sources": {"imports": wanted}}).query(JOIN))
    load, join, _, _ = asyncio.run(timed_join({"orders": path, "wanted": wanted}))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return load, join, peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure_csv(folder: Path, sizes: tuple[int, int]) -> None:
    print("| CSV rows | file | load | first join | peak memory |\n|---|---|---|---|---|")
    loads = []
    for size in sizes:
        path = folder / "orders.csv"
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            writer.writerows(orders(size))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            load, join, peak = pool.submit(load_csv, path, wanted_file(folder, size)).result()
        loads.append(load)
        print(f"| {size:,} | {path.stat().st_size / 1e6:.0f} MB | {load:.2f} s | {join:.2f} s | {peak:.0f} MB |")
    print(f"\n{sizes[1] / sizes[0]:.0f} times the rows take {loads[1] / loads[0]:.1f} times as long to load.\n")


def measure_sql(folder: Path, size: int) -> None:
    with closing(sqlite3.connect(folder / "orders.db")) as database, database:
        database.execute(
            "CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT, city TEXT, amount REAL, day DATE)"
        )
        database.executemany("INSERT INTO orders VALUES (?, ?, ?, ?, ?)", orders(size))
    table = {"type": "sql", "url": f"sqlite:///{folder / 'orders.db'}", "table": "orders"}
    _, join, rows, requests = asyncio.run(timed_join({"orders": table, "wanted": wanted_file(folder, size)}))
    print("| SQLite rows | keys joined | edges read, of 3 columns | statements | join |\n|---|---|---|---|---|")
    print(f"| {size:,} | {WANTED} | {rows:,} | {requests} | {join * 1000:.0f} ms |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="the large size; the small one is a tenth of it")
    rows = parser.parse_args().rows
    if rows < 10 * WANTED:
        parser.error(f"--rows must be at least {10 * WANTED}")
    with tempfile.TemporaryDirectory() as folder:
        measure_csv(Path(folder), (rows // 10, rows))
        measure_sql(Path(folder), rows)


if __name__ == "__main__":
    main()
