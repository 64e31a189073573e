"""Which parts of an `and` may be moved ahead of others without changing its solutions."""

from collections.abc import Sequence

from broker.graal.tree import Exp
from broker.graal.variables import Variables, usage
from broker.graal.volatility import is_volatile

_LOOK_AHEAD = 50


class Schedule:
    """Parts are placed one at a time, and `ready` says which may come next.

    Bindings from outside allow no move: a part that came to rely on them would change what may be passed in.
    """

    def __init__(self, parts: Sequence[Exp]) -> None:
        self.usages = [usage(part) for part in parts]
        self.waiting = list(range(len(parts)))
        self.bound: Variables = frozenset()
        self.fixed = [is_volatile(part) for part in parts]
        self.exposed: list[Variables] = []
        """For each part, the variables that it must not find bound by a part that came after it."""
        bound = self.bound
        for part in self.usages:
            self.exposed.append(part.sensitive - bound)
            bound |= part.certain

    def ready(self) -> list[int]:
        ready: list[int] = []
        possible: set[str] = set()
        exposed: set[str] = set()
        for number in self.waiting[:_LOOK_AHEAD]:
            part = self.usages[number]
            if self.fixed[number]:
                return ready or [number]
            if possible.isdisjoint(part.sensitive) and exposed.isdisjoint(part.possible):
                ready.append(number)
            possible |= part.possible - self.bound
            exposed |= self.exposed[number]
        return ready

    def place(self, number: int) -> None:
        self.waiting.remove(number)
        self.bound |= self.usages[number].certain
