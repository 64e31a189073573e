"""The extras that a producer may declare, for the planner to use. Our own producers all start from this class."""

from collections.abc import AsyncGenerator, AsyncIterator, Collection, Mapping, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from broker.graal.terms import Fact, Term, Variable, is_variable
from broker.graal.tree import Edge, Exp, FilterExp
from broker.graal.variables import variables_among
from broker.machine.interfaces import Row
from broker.machine.summary import Summary


@dataclass(frozen=True)
class Bindings:
    """Distinct rows of values, none of them None. No variables means no constraint."""

    variables: tuple[Variable, ...] = ()
    rows: Collection[Row] = ((),)

    @cached_property
    def values(self) -> Mapping[Variable, Collection[Term]]:
        """Each variable's distinct values."""
        return {variable: dict.fromkeys(map(itemgetter(i), self.rows)) for i, variable in enumerate(self.variables)}


@dataclass(frozen=True, slots=True)
class Request:
    """The distinct solutions of some edges, projected on `variables` (which may be none at all).

    `graph` is None for the source's default graph, else the IRI of, or a variable over, its own named graphs.
    The edges' constants and repeated variables must hold. `bindings` (over some of `variables`), `filters` and
    `limit` only allow the producer to leave rows out: the merge and the Evaluator decide. Fewer rows than `limit`
    means that there are no more. `blanks_only` asks for just the rows that hold a blank node.
    """

    edges: tuple[Edge, ...]
    variables: tuple[Variable, ...]
    graph: Term | None = None
    bindings: Bindings = field(default_factory=Bindings)
    filters: tuple[FilterExp, ...] = ()
    limit: int | None = None
    blanks_only: bool = False


class Solutions(NamedTuple):
    """Some rows for the request at position `request`. `fresh_blanks`: they may hold labels good for one response."""

    request: int
    rows: list[Row]
    fresh_blanks: bool = False


class BatchProducer:
    """A Producer that answers whole batches. Only `solutions` must be written; the rest are extras."""

    remote = False
    """A request costs a round trip: probes are remembered, and requests made together arrive in one call."""
    joins = False
    """A request may hold several edges."""
    fresh_blanks = False
    """A blank node's label holds for one response only, so none is ever sent back."""
    named_graphs = False
    arities: Collection[int] = (2,)
    """The numbers of nodes that its edges have."""
    url: str | None = None
    """The address that SERVICE names it by and that messages show, with no credentials in it."""
    notes: Sequence[str] = ()
    """What the user should know about how the source was read, such as parts that are not used."""
    inputs: Mapping[str, Term] = {}
    """For a source that answers only through `call`: the name and the predicate of each input."""
    any_label = False
    """With `inputs`: the labels that a call gives are not declared, so a probe only says that it may have one."""

    async def open(self) -> None:
        """Load or prepare, before any other call. The attributes above are read after it."""

    async def close(self) -> None:
        """Release what `open` took."""

    def solutions(self, requests: Sequence[Request]) -> AsyncGenerator[Solutions, None]:
        """All the rows of each request, each row once, in any order.

        With `fresh_blanks`, the `blanks_only` requests of one call share their labels, and so do the rows of one
        request without bindings; where that cannot be done, it is a SourceError.
        """
        raise NotImplementedError

    async def count(self, requests: Sequence[Request], bound: int) -> list[int | None]:
        """The probe: about how many rows each request has, or None. Counting may stop at `bound`; 0 is a promise."""
        return [None] * len(requests)

    async def graph_names(self) -> Collection[Term]:
        """The source's own named graphs."""
        return ()

    async def summarize(self) -> Summary | None:
        """What the index records of the default graph, or None where that cannot be known."""
        return None

    def service(self, exp: Exp, variables: Sequence[Variable], bindings: Bindings) -> AsyncGenerator[list[Row], None]:
        """For SERVICE: the solutions of any expression, duplicates kept, None where unbound.

        `bindings` are as in a Request. Without this method, the machine evaluates the expression edge by edge.
        """
        raise NotImplementedError

    async def call(self, values: Mapping[str, Term]) -> Collection[Fact]:
        """With `inputs`: the edges for one value of each, among them each record's edges to those values."""
        raise NotImplementedError

    def query_text(self, request: Request) -> str | None:
        """What would be sent, for `explain`."""
        return None

    async def check(self) -> str:
        """Reach the source, and say in a line what was found."""
        return "ready"

    async def candidates(self, edge: Edge, bindings: Sequence[Mapping[Variable, Term]]) -> AsyncIterator[Edge]:
        """The Producer interface, by way of `solutions`."""
        variables = variables_among(edge.terms)
        given = tuple(v for v in variables if all(v in binding for binding in bindings))
        rows = {tuple(binding[v] for v in given) for binding in bindings}
        async with aclosing(self.solutions([Request((edge,), variables, bindings=Bindings(given, rows))])) as found:
            async for solutions in found:
                for row in solutions.rows:
                    value = dict(zip(variables, row, strict=True))
                    label, *nodes = (value[term] if is_variable(term) else term for term in edge.terms)
                    yield Edge(label, tuple(nodes))
