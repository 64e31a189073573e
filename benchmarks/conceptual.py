"""Selective query graphs over two stores of conceptual graphs, one ten times the size of the other.

Each query is asked about people drawn at random, and every answer is checked against the generator's own data.
The first query of a kind builds the indexes that it needs, so its time is shown apart from the median.
"""

import argparse
import asyncio
import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from broker import Broker

VOCABULARY = {
    "types": {"Man": "Person", "Woman": "Person"},
    "relations": {"hasFather": "hasParent", "hasMother": "hasParent"},
    "signatures": {"hasFather": ["Person", "Man"], "hasMother": ["Person", "Woman"]},
}
RELATIONS_EACH = 5


@dataclass
class People:
    """Even numbers are men. Each person has a father, a mother, an age, a town and a gift to make."""

    fathers: list[int]
    mothers: list[int]
    receivers: list[int]

    @classmethod
    def drawn(cls, size: int) -> "People":
        chance = random.Random(size)
        return cls(
            *([chance.randrange(first, size, step) for _ in range(size)] for first, step in [(0, 2), (1, 2), (0, 1)])
        )

    def cgif(self) -> Iterator[str]:
        for n, (father, mother, receiver) in enumerate(zip(self.fathers, self.mothers, self.receivers, strict=True)):
            yield f"[{'Woman' if n % 2 else 'Man'}: p{n}] (hasFather p{n} p{father}) (hasMother p{n} p{mother}) "
            yield f"(age p{n} {n % 90}) (livesIn p{n} town{n // 10}) (gives p{n} gift{n % 100} p{receiver})\n"

    def parents(self, n: int) -> list[int]:
        return [self.fathers[n], self.mothers[n]]


QUERIES: dict[str, tuple[str, Callable[[People, int], list[int]]]] = {
    "parents": ("(hasParent p{n} [Person *x])", People.parents),
    "grandparents": (
        "(hasParent p{n} [Person *p]) (hasParent ?p [Person *x])",
        lambda people, n: [x for parent in people.parents(n) for x in people.parents(parent)],
    ),
    "children": (
        "(hasParent [Person *x] p{n})",
        lambda people, n: [x for x, parent in enumerate(people.mothers if n % 2 else people.fathers) if parent == n],
    ),
    "ternary, with an option": (
        "(gives p{n} [*gift] [Person *x]) [Option: (gives ?x ?gift [Woman])]",
        lambda people, n: [people.receivers[n]],
    ),
    "disjunction, with a comparison": (
        "(livesIn p{n} [*town]) (livesIn [Person *x] ?town) (age ?x [Integer *age]) "
        "[Either: [Or: filter(?age < 18)] [Or: [Woman ?x] filter(?age >= 18)]]",
        lambda people, n: [x for x in range(n // 10 * 10, n // 10 * 10 + 10) if x % 90 < 18 or x % 2],
    ),
}


async def measure(relations: int, repeats: int, folder: Path) -> dict[str, list[float]]:
    """The seconds of the load, and those of each run of each query."""
    people, path = People.drawn(relations // RELATIONS_EACH // 10 * 10), folder / f"{relations}.cgif"
    with path.open("w") as file:
        file.writelines(people.cgif())
    start = time.perf_counter()
    async with Broker.from_dict({"sources": {"people": {"type": "cg", "path": str(path), **VOCABULARY}}}) as broker:
        seconds = {"load": [time.perf_counter() - start]}
        for name, (graph, expected) in QUERIES.items():
            for n in random.Random(name).choices(range(len(people.fathers)), k=repeats + 1):
                start = time.perf_counter()
                result = await broker.query(f"select ?x where {{ {graph.format(n=n)} }}")
                seconds.setdefault(name, []).append(time.perf_counter() - start)
                if sorted(int(row.x.rpartition(":p")[2]) for row in result) != sorted(expected(people, n)):
                    raise SystemExit(f"wrong answer to '{name}' for p{n} among {relations:,} relations")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--relations", type=int, default=1_000_000, help="the size of the larger store")
    parser.add_argument("--repeats", type=int, default=50)
    arguments = parser.parse_args()
    sizes = [arguments.relations // 10, arguments.relations]
    with tempfile.TemporaryDirectory() as folder:
        small, large = (asyncio.run(measure(size, arguments.repeats, Path(folder))) for size in sizes)
    print(f"| relations | {sizes[0]:,} | {sizes[1]:,} | ratio | first run, at {sizes[1]:,} |\n|---|---|---|---|---|")
    print(
        f"| load | {small['load'][0]:.1f} s | {large['load'][0]:.1f} s | {large['load'][0] / small['load'][0]:.1f} | |"
    )
    ratios = []
    for name in QUERIES:
        few, many = (statistics.median(seconds[name][1:]) * 1000 for seconds in (small, large))
        ratios.append(many / few)
        print(f"| {name} | {few:.1f} ms | {many:.1f} ms | {many / few:.2f} | {large[name][0] * 1000:.0f} ms |")
    print(f"| queries, geometric mean | | | {statistics.geometric_mean(ratios):.2f} | |")


if __name__ == "__main__":
    main()
