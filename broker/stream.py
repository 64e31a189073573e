"""The rows of an answer, one at a time."""

import warnings
from collections.abc import AsyncGenerator
from contextlib import AbstractAsyncContextManager
from typing import Self

from broker.errors import QueryError
from broker.machine.answer import Answer
from broker.machine.report import Report, Stats
from broker.results import Row, rows
from broker.results.graphs import Triples


class Stream:
    """For `async for`. Leaving an `async with` around it, or `aclose`, ends the query at once.

    `complete`, `warnings` and `stats` are final after the last row. An incomplete answer also gives a
    RuntimeWarning, as a plain loop would never look.
    """

    def __init__(self, answering: AbstractAsyncContextManager[Answer]) -> None:
        self._reports = [Report()]
        # The generator does not refer back, so a loop that breaks frees it, and the query with it.
        self._rows = _rows(answering, self._reports)

    @property
    def complete(self) -> bool:
        return self._reports[-1].complete

    @property
    def warnings(self) -> list[str]:
        return self._reports[-1].warnings

    @property
    def stats(self) -> Stats:
        return self._reports[-1].stats

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Row:
        return await self._rows.__anext__()

    async def aclose(self) -> None:
        await self._rows.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


async def _rows(answering: AbstractAsyncContextManager[Answer], reports: list[Report]) -> AsyncGenerator[Row, None]:
    async with answering as answer:
        reports.append(answer.report)
        if answer.form == "ask":
            raise QueryError("an ask query has no rows to stream; use query()")
        triples = Triples(answer.report.warn)
        async for batch in answer.batches:
            variables = answer.variables
            if answer.form != "select":
                variables, batch = ("subject", "predicate", "object"), [(s, p, o) for p, s, o in triples.new(batch)]
            for row in rows(variables, batch):
                yield row
        if not answer.report.complete:
            warnings.warn("; ".join(answer.report.warnings), RuntimeWarning, stacklevel=3)
