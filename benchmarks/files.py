"""The shop federation in local files, one source each, against one rdflib graph with the same data.

The two take turns, so that a slow spell of the machine falls on both. Each is timed until every row has been read.
"""

import argparse
import asyncio
import tempfile
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter

import rdflib

from benchmarks.race import QUERIES, is_right
from benchmarks.report import ms, table
from benchmarks.testbed.endpoints import store_of
from benchmarks.testbed.shop import federation
from broker import Broker

Turn = tuple[float, float]
"""The seconds of kgram, and of rdflib."""

RUNS = 5


async def turns(files: list[Path], queries: dict[str, str]) -> tuple[Turn, dict[str, list[Turn]]]:
    """The loading, and each query's first and later runs."""
    everything, graph, start = store_of(*(file.read_bytes() for file in files)), rdflib.Graph(), perf_counter()
    async with Broker.from_dict({"sources": {file.stem: file for file in files}}) as broker:
        between = perf_counter()
        for file in files:
            graph.parse(file)
        load = (between - start, perf_counter() - between)
        list(graph.query("ASK {}"))  # rdflib builds its parser at first use.
        runs: dict[str, list[Turn]] = {name: [] for name in queries}
        for name, query in queries.items():
            for _ in range(1 + RUNS):
                start = perf_counter()
                list(result := await broker.query(query))
                between = perf_counter()
                list(graph.query(query))
                runs[name].append((between - start, perf_counter() - between))
            if not is_right(result.serialize("json"), query, everything):
                raise SystemExit(f"{name}: wrong answer")
    return load, runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=20)
    queries = {path.stem: path.read_text() for path in sorted(QUERIES.glob("*.rq"))}
    with tempfile.TemporaryDirectory() as folder:
        for name, document in federation(parser.parse_args().members).items():
            Path(folder, f"{name}.nt").write_bytes(document)
        load, runs = asyncio.run(turns(sorted(Path(folder).iterdir()), queries))
    later = {name: tuple(map(median, zip(*some[1:], strict=True))) for name, some in runs.items()}
    rows = (
        [name, ms(ours), ms(theirs), f"{theirs / ours:.1f}"] for name, (ours, theirs) in {"load": load, **later}.items()
    )
    print(table(["ms", "kgram", "rdflib", "ratio"], rows))
    first = geometric_mean(theirs / ours for (ours, theirs), *_ in runs.values())
    mean = geometric_mean(theirs / ours for ours, theirs in later.values())
    print(f"\nqueries: {mean:.1f} times as fast as a geometric mean, and {first:.1f} on their first run")


if __name__ == "__main__":
    main()
