"""The shop federation in local files, one source each, against one rdflib graph with the same data."""

import argparse
import asyncio
import signal
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median

import rdflib

from benchmarks.race import QUERIES, is_right
from benchmarks.report import ms, table
from benchmarks.testbed.endpoints import store_of
from benchmarks.testbed.shop import federation
from broker import Broker

RUNS = 3


async def with_kgram(files: list[Path], queries: dict[str, str]) -> dict[str, float]:
    """Both sides are timed until every row has been read as rdflib terms."""
    everything, start = store_of(*(file.read_bytes() for file in files)), time.perf_counter()
    async with Broker.from_dict({"sources": {file.stem: file for file in files}}) as broker:
        seconds = {"load": time.perf_counter() - start}
        for name, query in queries.items():
            times = []
            for _ in range(RUNS):
                start = time.perf_counter()
                list(result := await broker.query(query))
                times.append(time.perf_counter() - start)
            if not is_right(result.serialize("json"), query, everything):
                raise SystemExit(f"{name}: wrong answer")
            seconds[name] = median(times)
    return seconds


def with_rdflib(files: list[Path], queries: dict[str, str], limit: int) -> dict[str, float]:
    """A query that takes longer than the limit counts as the limit, which favours rdflib."""

    def stop(*_: object) -> None:
        raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, stop)
    graph, start = rdflib.Graph(), time.perf_counter()
    for file in files:
        graph.parse(file)
    seconds = {"load": time.perf_counter() - start}
    for name, query in queries.items():
        times: list[float] = []
        while len(times) < RUNS and sum(times) < limit / 2:
            start = time.perf_counter()
            signal.alarm(limit)
            try:
                list(graph.query(query))
            except KeyboardInterrupt:
                if time.perf_counter() - start < limit - 1:
                    raise
            signal.alarm(0)
            times.append(time.perf_counter() - start)
        seconds[name] = median(times)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=20)
    parser.add_argument("--timeout", type=int, default=20)
    args = parser.parse_args()
    queries = {path.stem: path.read_text() for path in sorted(QUERIES.glob("*.rq"))}
    with tempfile.TemporaryDirectory() as folder:
        for name, document in federation(args.members).items():
            Path(folder, f"{name}.nt").write_bytes(document)
        files = sorted(Path(folder).iterdir())
        ours, theirs = asyncio.run(with_kgram(files, queries)), with_rdflib(files, queries, args.timeout)
    ratios = {name: theirs[name] / ours[name] for name in ours}
    print(
        table(["ms", "kgram", "rdflib", "ratio"], ([n, ms(ours[n]), ms(theirs[n]), f"{ratios[n]:.1f}"] for n in ours))
    )
    print(f"\nqueries: {geometric_mean(ratios[name] for name in queries):.1f} times as fast, as a geometric mean")


if __name__ == "__main__":
    main()
