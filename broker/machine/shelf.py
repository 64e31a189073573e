"""Rows that a query has fetched once and looks up many times."""

import asyncio
from collections.abc import Iterable

from broker.graal.terms import Variable
from broker.machine.environments import Table
from broker.machine.interfaces import Row


class Shelf:
    def __init__(self, variables: tuple[Variable, ...]) -> None:
        self.variables = variables
        self.rows: dict[Row, None] = {}
        self.loading: list[asyncio.Task[None]] = []
        self._tables: dict[tuple[Variable, ...], Table] = {}

    def add(self, rows: Iterable[Row]) -> None:
        self.rows.update(dict.fromkeys(rows))
        self._tables = {}

    async def table(self, key: tuple[Variable, ...]) -> Table:
        """All the rows, once they are in. The table never changes afterwards."""
        for task in self.loading:
            await asyncio.shield(task)
        if key not in self._tables:
            self._tables[key] = Table.of(self.variables, key, self.rows)
        return self._tables[key]
