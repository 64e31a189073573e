"""The race's queries on some data and on ten times the stock: how the broker's time and memory grow."""

import asyncio
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import geometric_mean, median

from benchmarks.race import QUERIES, is_right
from benchmarks.report import ms, table
from benchmarks.testbed.endpoints import Endpoints, forked, store_of
from benchmarks.testbed.shop import federation
from broker import Broker

STOCKS = (400, 4000)


def measure(urls: dict[str, str], queries: dict[str, str]) -> tuple[dict[str, float], dict[str, bytes], float]:
    """Each query's seconds and answer, and the most memory that was resident, in MB."""
    seconds, answers = {}, {}

    async def run() -> None:
        async with Broker.from_dict({"sources": urls}) as broker:
            for name, query in queries.items():
                times = []
                for _ in range(4):
                    start = time.perf_counter()
                    answers[name] = (await broker.query(query)).serialize("json")
                    times.append(time.perf_counter() - start)
                seconds[name] = median(times[1:])

    asyncio.run(run())
    return seconds, answers, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main() -> None:
    queries = {path.stem: path.read_text() for path in sorted(QUERIES.glob("*.rq"))}
    # Started now, while this process is small, as a child's peak memory starts from its parent's.
    workers = [ProcessPoolExecutor(1, get_context("spawn")) for _ in STOCKS]
    for worker in workers:
        worker.submit(int).result()
    columns = []
    for stock, worker in zip(STOCKS, workers, strict=True):
        documents = federation(20, stock=stock)
        with worker, forked(Endpoints({name: store_of(d) for name, d in documents.items()}, 0.02)) as served:
            seconds, answers, megabytes = worker.submit(measure, served.urls, queries).result()
        everything = store_of(*documents.values())
        if wrong := [name for name, query in queries.items() if not is_right(answers[name], query, everything)]:
            raise SystemExit(f"wrong answers: {wrong}")
        mean = geometric_mean(seconds.values())
        columns.append({**seconds, "geometric mean": mean, "triples": len(everything), "resident MB": megabytes})
    small, large = columns
    shown = dict.fromkeys(small, ms) | dict.fromkeys(["triples", "resident MB"], "{:,.0f}".format)
    rows = (
        [name, show(small[name]), show(large[name]), f"{large[name] / small[name]:.1f}"] for name, show in shown.items()
    )
    print(table(["ms", *(f"stock {stock}" for stock in STOCKS), "ratio"], rows))


if __name__ == "__main__":
    main()
