"""A vocabulary: the two orders, the signatures and the individuals, each with the place that declares it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TypeAlias

from broker.errors import InputError
from broker.graal.terms import Term

Blame: TypeAlias = Callable[[str], InputError]
"""Makes the error for a cause, at the place where something was declared."""
Shown: TypeAlias = Callable[[Term], str]


class Order:
    """A partial order, kept as its direct links."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.parents: dict[Term, dict[Term, None]] = {}
        self._declared: dict[tuple[Term, Term], Blame] = {}

    def add(self, below: Term, above: Term, blame: Blame | None = None) -> None:
        """A link without `blame` is a plain RDFS statement, which may close a cycle."""
        self.parents.setdefault(below, {})[above] = None
        if blame:
            self._declared.setdefault((below, above), blame)

    def links(self) -> Iterator[tuple[Term, Term, Blame]]:
        """The declared links."""
        return ((below, above, blame) for (below, above), blame in self._declared.items())

    def at_or_above(self, label: Term) -> dict[Term, None]:
        """A type and its supertypes, the nearest first."""
        found, queue = {label: None}, [label]
        for reached in queue:
            new = [parent for parent in self.parents.get(reached, ()) if parent not in found]
            found.update(dict.fromkeys(new))
            queue += new
        return found

    def check(self, shown: Shown) -> None:
        """Refuse a cycle, at the link that closes it."""
        sorter: TopologicalSorter[Term] = TopologicalSorter()
        for below, above in self._declared:
            sorter.add(above, below)
        try:
            sorter.prepare()
        except CycleError as error:
            cycle = error.args[1]
            steps = set(pairwise(cycle))
            closing = next(link for link in reversed(self._declared) if link in steps)
            start = cycle.index(closing[0])
            names = [shown(label) for label in cycle[start:-1] + cycle[: start + 1]]
            path = " < ".join(names if len(names) < 12 else [*names[:5], "...", *names[-5:]])
            raise self._declared[closing](f"the order of {self.kind} has a cycle: {path}") from None


@dataclass
class Vocabulary:
    """A None in a signature accepts any argument. `greatest` holds the top type of each support."""

    types: Order = field(default_factory=lambda: Order("concept types"))
    relations: Order = field(default_factory=lambda: Order("relation types"))
    signatures: dict[Term, tuple[Term | None, ...]] = field(default_factory=dict)
    individuals: list[tuple[Term, Term]] = field(default_factory=list)
    greatest: set[Term] = field(default_factory=set)

    def sign(self, relation: Term, signature: tuple[Term | None, ...], blame: Blame, shown: Shown) -> None:
        known = self.signatures.setdefault(relation, signature)
        if known != signature:
            raise blame(f"'{shown(relation)}' already has the signature {written(known, shown)}")


def written(signature: tuple[Term | None, ...], shown: Shown) -> str:
    return f"({', '.join(shown(label) if label else '⊤' for label in signature)})"
