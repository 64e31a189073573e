"""Blank nodes of sources that label them afresh in every response.

Such a label cannot be sent back, nor compared with one from another response. So the first time that a source
gives one, we fetch in one response the rows with a blank node for every step of the query that goes there. From
then on, rows with blank nodes come from that response, and only the others from the source.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from contextlib import aclosing

from broker.machine.interfaces import Row
from broker.machine.plan import Fetch, Target
from broker.machine.producer import Bindings, Request
from broker.machine.requests import Requests, completed
from broker.machine.run import Run
from broker.machine.shelf import Shelf
from broker.machine.source import Source


def without_blanks(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if not any(term[0] == "_" for term in row)]


class Blanks:
    def __init__(self, run: Run, fetches: Iterable[Fetch]) -> None:
        self._run, self._fetches = run, list(fetches)
        self._loading: dict[Source, asyncio.Task[None]] = {}
        self._shelves: dict[tuple[Fetch, Target], Shelf] = {}

    def known(self, source: Source) -> bool:
        """Whether the query may hold blank nodes of this source."""
        return source in self._loading

    def load(self, source: Source) -> None:
        if source not in self._loading:
            self._loading[source] = self._run.spawn(self._load(source))

    async def rows(self, fetch: Fetch, target: Target, bindings: Bindings) -> list[Row]:
        """The rows with a blank node that a target has for these bindings."""
        await asyncio.shield(self._loading[target.source])
        shelf = self._shelves.get((fetch, target))
        return (await shelf.table(bindings.variables)).matching(bindings) if shelf else []

    async def _load(self, source: Source) -> None:
        askers: dict[Request, list[tuple[Fetch, Target]]] = defaultdict(list)
        for fetch in self._fetches:
            for target in fetch.targets:
                if target.source is source and (request := Requests(fetch).make(target, blanks=True)).variables:
                    askers[request].append((fetch, target))
        steps = [fetch for same in askers.values() for fetch, _ in same]
        await self._run.asking(source, self._fill(source, askers), "blank nodes", steps)

    async def _fill(self, source: Source, askers: dict[Request, list[tuple[Fetch, Target]]]) -> None:
        held = self._run.memory.holder(f"the blank nodes of source '{source.name}'")
        requests = list(askers)
        async with aclosing(source.producer.solutions(requests)) as found:
            async for number, rows, _ in found:
                held.add(rows)
                self._run.count_rows(source, len(rows))
                for fetch, target in askers[requests[number]]:
                    shelf = self._shelves.setdefault((fetch, target), Shelf(fetch.variables))
                    shelf.add(completed(fetch, target, rows))
