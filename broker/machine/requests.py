"""What each target of a step is asked, and which bindings can concern it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from broker.graal.terms import Term, is_variable
from broker.graal.tree import Edge
from broker.machine.interfaces import Row
from broker.machine.plan import Fetch, Target
from broker.machine.producer import Bindings, Request

ANY = Bindings()


def graph_name(fetch: Fetch, target: Target) -> Term | None:
    """What the step's graph variable is at a target that is a whole source. The producer knows nothing of it."""
    return target.source.graph if fetch.graph and is_variable(fetch.graph) and target.graph is None else None


def completed(fetch: Fetch, target: Target, rows: list[Row]) -> list[Row]:
    """A target's rows over all the step's variables."""
    name = graph_name(fetch, target)
    return rows if name is None else [(*row, name) for row in rows]


class Requests:
    """Makes the requests of one step."""

    def __init__(self, fetch: Fetch) -> None:
        self.fetch, self.variables = fetch, fetch.variables

    def make(self, target: Target, bindings: Bindings = ANY, limit: int | None = None, blanks: bool = False) -> Request:
        fetch, edges, variables = self.fetch, self.fetch.edges, self.variables
        if name := graph_name(fetch, target):
            terms = [[name if term == fetch.graph else term for term in edge.terms] for edge in edges]
            edges, variables = tuple(Edge(label, tuple(nodes)) for label, *nodes in terms), variables[:-1]
            if fetch.graph in bindings.variables:
                at = bindings.variables.index(fetch.graph)
                rows = [row[:at] + row[at + 1 :] for row in bindings.rows]
                bindings = Bindings(bindings.variables[:at] + bindings.variables[at + 1 :], rows)
        return Request(edges, variables, target.graph, bindings, fetch.filters, limit, blanks)


def routed(
    fetch: Fetch, targets: Sequence[Target], bindings: Bindings, key_of: Callable[[Term], str]
) -> Iterator[tuple[Target, Bindings]]:
    """Each target with the bindings that it may match, by the graph's name and by the index."""
    groups: dict[tuple[int, bool], dict[str, list[Row]]] = {}
    shares: dict[tuple[int, bool, frozenset[str]], Bindings] = {}

    def share(column: int, by_key: bool, allowed: frozenset[str]) -> Bindings:
        if (column, by_key) not in groups:
            group = groups[column, by_key] = defaultdict[str, list[Row]](list)
            for row in bindings.rows:
                group[key_of(row[column]) if by_key else row[column]].append(row)
        present = groups[column, by_key]
        found = frozenset(present.keys() & allowed)
        if len(found) == len(present):
            return bindings
        if (column, by_key, found) not in shares:
            rows = [row for key in sorted(found) for row in present[key]]
            shares[column, by_key, found] = Bindings(bindings.variables, rows)
        return shares[column, by_key, found]

    for target in targets:
        if fetch.graph in bindings.variables and (name := graph_name(fetch, target)):
            mine = share(bindings.variables.index(fetch.graph), False, frozenset([name]))
        elif target.keys:
            known = [share(i, True, target.keys[v]) for i, v in enumerate(bindings.variables) if v in target.keys]
            mine = min(known, key=lambda some: len(some.rows), default=bindings)
        else:
            mine = bindings
        if mine.rows:
            yield target, mine
