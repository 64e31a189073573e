"""A query's first run on a new broker, with no probe, dialect or connection kept, against its later runs."""

import argparse
import asyncio
import time
from itertools import pairwise
from statistics import geometric_mean, median

from benchmarks.race import QUERIES
from benchmarks.report import ms, table
from benchmarks.testbed.endpoints import Endpoints, forked, store_of
from benchmarks.testbed.shop import federation
from broker import Broker


async def runs(urls: dict[str, str], query: str) -> tuple[float, float]:
    """The first run includes making the broker."""
    marks = [time.perf_counter()]
    async with Broker.from_dict({"sources": urls}) as broker:
        for _ in range(4):
            (await broker.query(query)).serialize("json")
            marks.append(time.perf_counter())
    return marks[1] - marks[0], median(end - start for start, end in pairwise(marks[1:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=20)
    stores = {name: store_of(document) for name, document in federation(parser.parse_args().members).items()}
    rows, ratios = [], []
    with forked(Endpoints(stores, 0.02)) as served:
        for path in sorted(QUERIES.glob("*.rq")):
            tries = [asyncio.run(runs(served.urls, path.read_text())) for _ in range(3)]
            first, later = map(median, zip(*tries, strict=True))
            ratios.append(first / later)
            rows.append([path.stem, ms(first), ms(later), f"{first / later:.1f}"])
    print(table(["ms", "first", "later", "ratio"], rows))
    print(f"\nfirst over later: {geometric_mean(ratios):.1f} as a geometric mean, {max(ratios):.1f} at most")


if __name__ == "__main__":
    main()
