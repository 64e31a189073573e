"""A result read a page at a time, with a check that the server's order held."""

from collections import Counter

from broker.http.messages import HttpError
from broker.machine.interfaces import Row
from producers.sparql.endpoint import Chunk, Endpoint
from producers.sparql.jobs import Dealer, Job
from producers.sparql.reply import Again
from producers.sparql.select import Window

_FIRST_SIZE, _LARGEST_SIZE = 1000, 100_000
_MOST_LESSONS = 8


class Pages:
    """Each page starts where the last one ended, until one is empty: no page is trusted to be full.

    The pages cover every position of the result, so if no row came twice, none was missed.
    """

    def __init__(self, endpoint: Endpoint, scope: str, cap: int, why: str) -> None:
        self._endpoint, self._scope, self._why = endpoint, scope, why
        self._size = min(max(cap, _FIRST_SIZE), _LARGEST_SIZE)
        self._offset = 0
        self._seen: set[int] = set()
        self._last: Row | None = None
        self.done = False

    async def next(self, job: Job) -> tuple[Chunk, Dealer]:
        client, attempts = self._endpoint.client, self._endpoint.client.attempts()
        for _ in range(_MOST_LESSONS + client.settings.retries):
            select, deal = job.query(self._endpoint.dialect)
            window = Window(self._offset, self._size)
            try:
                chunks = [chunk async for chunk in self._endpoint.read(select, self._scope, window)]
            except Again:
                continue
            except HttpError as error:
                if error.fault == "cut" and attempts.failures:
                    self._size = max(1, self._size // 4)
                if error.cause != self._why:
                    error.cause = f"{self._why}, and paging failed: {error.cause}"
                await attempts.again(error)
                continue
            rows = [row for chunk in chunks for row in chunk.rows]
            self._check(rows, select.distinct)
            self._offset, self.done = self._offset + len(rows), not rows
            return Chunk(rows, any(chunk.blanks for chunk in chunks)), deal
        raise client.error("it answers differently each time", "refused")

    def _check(self, rows: list[Row], distinct: bool) -> None:
        # Equal rows lie side by side, and so do Virtuoso's two spellings of a string, so a page may end among them.
        ties = not distinct or self._endpoint.dialect.virtuoso
        stuck = distinct and len(rows) > 1 and Counter(rows)[self._last or ()] == len(rows)
        if stuck or any(hash(row) in self._seen and not (ties and row == self._last) for row in rows):
            cause = f"{self._why}, and its pages overlap: it keeps no order, or its data is changing"
            raise self._endpoint.client.error(cause, "refused")
        self._seen.update(map(hash, rows))
        self._last = rows[-1] if rows else None
