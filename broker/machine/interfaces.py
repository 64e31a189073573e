"""The paper's interfaces: Environment, Producer, Matcher and Evaluator."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

from broker.graal.terms import Term, Variable
from broker.graal.tree import Aggregate, Edge, FilterExp

Environment: TypeAlias = tuple[Any, ...]
"""A term or None in each variable's slot."""

Batch: TypeAlias = list[Environment]
Slots: TypeAlias = Mapping[Variable, int]
Row: TypeAlias = tuple[Any, ...]
"""Terms in the order of some list of variables."""


@runtime_checkable
class Producer(Protocol):
    """A source of edges. It may also have `async open()`, `async close()` and `estimate(edge) -> int | None`."""

    def candidates(self, edge: Edge, bindings: Sequence[Mapping[Variable, Term]]) -> AsyncIterator[Edge]:
        """Every edge that may match `edge` under one of the bindings. Too many is fine; too few is not."""
        ...


class Matcher(Protocol):
    """Compares the labels of a query with those of the data."""

    def match(self, edge: Edge, candidate: Edge) -> Mapping[Variable, Term] | None:
        """The bindings under which `candidate` answers `edge`, or None."""
        ...


class Evaluator(Protocol):
    """Computes filter expressions, free of EXISTS. One serves one query. A variable with no slot is unbound."""

    def value(self, exp: FilterExp, slots: Slots) -> Callable[[Environment], Term | None]:
        """A function for the expression's value, None on an error."""
        ...

    def test(self, exp: FilterExp, slots: Slots) -> Callable[[Environment], bool]:
        """A function for the expression's effective boolean value, false on an error."""
        ...

    def sort_key(self, term: Term | None) -> Any:
        """A key that puts any terms in the order of ORDER BY. Equal values have equal keys."""
        ...

    def aggregate(self, aggregate: Aggregate, values: Iterable[Term | None]) -> Term | None:
        """The aggregate of its argument's values, where None is an error. The machine counts rows itself."""
        ...
