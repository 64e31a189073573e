"""Parallel dispatch: a step goes to all its targets at once, with its bindings or to be fetched whole."""

from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, Callable, Collection, Iterable, Sequence
from contextlib import aclosing
from itertools import filterfalse, islice

from broker.graal.terms import Term
from broker.machine.blanks import Blanks, without_blanks
from broker.machine.environments import BATCH, Table
from broker.machine.interfaces import Row
from broker.machine.outbox import Inbox, Outbox
from broker.machine.pace import Pace
from broker.machine.plan import Fetch, Target
from broker.machine.producer import Bindings
from broker.machine.requests import ANY, Requests, completed, routed
from broker.machine.run import Run
from broker.machine.shelf import Shelf
from broker.machine.source import Source
from broker.machine.store import MemoryProducer

Asked = Sequence[tuple[Target, Bindings]]


def worth_fetching(count: float, bindings: float) -> bool:
    """Whether all of a target's rows cost less than sending it so many bindings, and reading their matches."""
    return count <= 2 * bindings + 20


class Dispatcher:
    def __init__(self, run: Run, fetches: Collection[Fetch], key_of: Callable[[Term], str]) -> None:
        self._run, self._fetches, self._key_of = run, fetches, key_of
        self._outbox, self._blanks = Outbox(run), Blanks(run, fetches)
        self._shelves: dict[Fetch, Shelf] = {}
        self._shelved: set[tuple[Fetch, Target]] = set()
        self._sent: Counter[tuple[Fetch, Target]] = Counter()
        self._recounts: dict[tuple[Fetch, Target], tuple[int, bool]] = {}
        self.called: dict[Source, MemoryProducer] = defaultdict(MemoryProducer)
        """What the sources with inputs have answered so far."""

    def start(self) -> None:
        """Send what the plan expects to need whole."""
        for fetch in self._fetches:
            if fetch.eager:
                self._shelve(fetch, [target for target in fetch.targets if target.source in fetch.eager])

    def tables(self, fetch: Fetch, bindings: Bindings, pace: Pace | None, once: bool) -> AsyncGenerator[Table, None]:
        """The step's rows for these bindings, and perhaps others, each once."""
        found = self._tables(fetch, bindings, pace, once)
        return self._run.measured(fetch, found, lambda table: len(table.matching(bindings)))

    async def _tables(
        self, fetch: Fetch, bindings: Bindings, pace: Pace | None, once: bool
    ) -> AsyncGenerator[Table, None]:
        self._run.step = fetch
        targets = [t for t in fetch.targets if t.source not in self._run.failed and (fetch, t) not in self._shelved]
        asked = list(routed(fetch, targets, bindings, self._key_of))
        if fetch.hash_join and (bindings.variables or not (once or pace)):
            await self._recount(fetch, asked)
            self._shelve(fetch, [target for target, mine in asked if self._whole(fetch, target, mine)])
            asked = [(target, mine) for target, mine in asked if (fetch, target) not in self._shelved]
        if asked and bindings.variables:
            self._run.steps[id(fetch)].joins.add("bind join")
        variables, key = fetch.variables, bindings.variables
        shelf = self._shelves.get(fetch)
        # Each table costs a pass over the step's environments, so wait for enough rows to be worth it.
        enough = BATCH if key and not pace else 1
        rows: list[Row] = []
        shelved: Table | None = None
        async with aclosing(self._distinct(fetch, asked, pace)) as found:
            async for more in found:
                if shelf:
                    shelved = shelved or await shelf.table(key)
                    more = _beyond(shelved, more)
                rows += more
                if len(rows) >= enough:
                    yield Table.of(variables, key, rows)
                    rows = []
        if rows:
            yield Table.of(variables, key, rows)
        if shelf:
            yield shelved or await shelf.table(key)

    def _whole(self, fetch: Fetch, target: Target, bindings: Bindings) -> bool:
        if not target.source.producer.remote:
            return False
        self._sent[fetch, target] += len(bindings.rows)
        count, bounded = self._recounts.get((fetch, target), (target.count, target.bounded))
        if not bindings.variables:
            return True
        return count is not None and not bounded and worth_fetching(count, self._sent[fetch, target])

    async def _recount(self, fetch: Fetch, asked: Asked) -> None:
        """Count further where the bindings have outgrown a count that stopped at its bound."""

        async def recount(target: Target, bound: int) -> None:
            work = target.source.producer.count([Requests(fetch).make(target)], bound)
            (count,) = await self._run.asking(target.source, work, "probe", [fetch]) or [None]
            self._recounts[fetch, target] = (bound, True) if count is None else (count, count >= bound)

        works = []
        for target, bindings in asked:
            if target.bounded and len(fetch.edges) == 1:
                count, bounded = self._recounts.get((fetch, target), (target.count or 0, True))
                sent = self._sent[fetch, target] + len(bindings.rows)
                if bounded and worth_fetching(count, sent):
                    works.append(recount(target, 8 * sent))
        if works:
            await self._run.gather(works)

    def _shelve(self, fetch: Fetch, targets: Iterable[Target]) -> None:
        if new := [target for target in targets if (fetch, target) not in self._shelved]:
            self._shelved.update((fetch, target) for target in new)
            shelf = self._shelves.setdefault(fetch, Shelf(fetch.variables))
            shelf.loading.append(self._run.spawn(self._fill(fetch, new, shelf)))
            self._run.steps[id(fetch)].joins.add("hash join")

    async def _fill(self, fetch: Fetch, targets: list[Target], shelf: Shelf) -> None:
        held = self._run.memory.holder(fetch)
        async with aclosing(self._ask(fetch, [(target, ANY) for target in targets], None, Counter())) as found:
            async for rows in found:
                held.add(rows)
                shelf.add(rows)

    async def _distinct(self, fetch: Fetch, asked: Asked, pace: Pace | None) -> AsyncGenerator[list[Row], None]:
        """Under a limit, ask for a few rows first, and go back for more to the targets that had more."""
        seen: set[Row] = set()
        repeats = len(asked) > 1 or (pace and pace.size and any(t.source.producer.remote for t, _ in asked))
        with self._run.memory.holder(fetch) as held:
            while asked:
                limit = pace.size if pace else None
                given: Counter[Target] = Counter()
                async with aclosing(self._ask(fetch, asked, limit, given)) as found:
                    async for rows in found:
                        if repeats:
                            rows = list(filterfalse(seen.__contains__, rows))
                            seen.update(rows)
                            held.add(rows)
                        if rows:
                            yield rows
                asked = [(t, bindings) for t, bindings in asked if limit and given[t] >= limit]
                if pace and asked:
                    pace.grow()

    async def _ask(
        self, fetch: Fetch, asked: Asked, limit: int | None, given: Counter[Target]
    ) -> AsyncGenerator[list[Row], None]:
        """One round of requests. No list repeats a row. `given` counts the rows of each target that has the limit."""
        requests, inbox = Requests(fetch), Inbox(self._run, fetch)
        local = [(target, bindings) for target, bindings in asked if self._at_hand(target.source)]
        with_blanks: dict[Target, Bindings] = {}
        try:
            self._send(
                requests, [pair for pair in asked if not self._at_hand(pair[0].source)], limit, inbox, with_blanks
            )
            if local:
                async with aclosing(self._read(requests, local, limit)) as found:
                    async for rows in found:
                        yield rows if len(local) == 1 else list(dict.fromkeys(rows))
            while delivery := await inbox.get():
                target, rows, fresh_blanks = delivery
                if target.source.producer.remote:
                    given[target] += len(rows)
                if fresh_blanks and target.source not in fetch.alone:
                    ground = without_blanks(rows)
                    if len(ground) < len(rows) and target not in with_blanks:
                        self._blanks.load(target.source)
                        with_blanks[target] = next(bindings for t, bindings in asked if t is target)
                    rows = ground
                yield completed(fetch, target, rows)
                self._run.step = fetch
        finally:
            inbox.close()
        for target, bindings in with_blanks.items():
            yield await self._blanks.rows(fetch, target, bindings)

    async def _read(self, requests: Requests, asked: Asked, limit: int | None) -> AsyncGenerator[list[Row], None]:
        """Sources in memory need no task, and their rows go on together."""
        rows: list[Row] = []
        size = limit or BATCH
        for target, bindings in asked:
            producer = target.source.producer
            memory = producer if isinstance(producer, MemoryProducer) else self.called[target.source]
            found = await memory.rows(requests.make(target, bindings))
            while chunk := list(islice(found, size)):
                self._run.count_rows(target.source, len(chunk))
                rows += completed(requests.fetch, target, chunk)
                if len(rows) >= size:
                    yield rows
                    rows, size = [], min(8 * size, BATCH)
        yield rows

    def _at_hand(self, source: Source) -> bool:
        return isinstance(source.producer, MemoryProducer) or bool(source.producer.inputs)

    def _send(
        self, requests: Requests, asked: Asked, limit: int | None, inbox: Inbox, with_blanks: dict[Target, Bindings]
    ) -> None:
        grounded: dict[int, Bindings] = {}
        for target, bindings in asked:
            sent = bindings
            if target.source.producer.fresh_blanks and bindings.variables:
                if id(bindings) not in grounded:
                    grounded[id(bindings)] = Bindings(bindings.variables, without_blanks(bindings.rows))
                sent = grounded[id(bindings)]
                if len(sent.rows) < len(bindings.rows) and self._blanks.known(target.source):
                    with_blanks[target] = bindings
            if sent.rows:
                large = target.count is None or target.bounded or target.count > BATCH
                request = requests.make(target, sent, limit if target.source.producer.remote else None)
                self._outbox.send(target, request, inbox, alone=large and not (sent.variables or limit))


def _beyond(table: Table, rows: list[Row]) -> list[Row]:
    """The rows that the table does not hold."""
    others = Table.of(table.variables, table.key, rows)
    held = {row for value in others.rows.keys() & table.rows.keys() for row in table.rows[value]}
    return list(filterfalse(held.__contains__, rows)) if held else rows
