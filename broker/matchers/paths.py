"""A path as edges, so that a matcher can widen each of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from broker.graal import tree
from broker.graal.terms import Term, Variable, is_variable
from broker.graal.tree import Edge, Exp, RegExp, conjunction
from broker.graal.variables import variables_among
from broker.machine.plan import Closure

ANY_LABEL = "?label"


def labels_in(regexp: RegExp) -> Iterator[Term]:
    """The labels that a path follows. Where it only excludes some, that is a variable."""
    match regexp:
        case str():
            yield regexp
        case tree.Excluding():
            yield ANY_LABEL
        case tree.Repeat(step) | tree.Inverse(step):
            yield from labels_in(step)
        case tree.Sequence(parts) | tree.Alternative(parts):
            for part in parts:
                yield from labels_in(part)


@dataclass(frozen=True)
class Unfolding:
    """Writes a path with `edge` of each of its edges, and with variables from `fresh`."""

    edge: Callable[[Edge], Exp]
    fresh: Callable[[], Variable]

    def path(self, regexp: RegExp, start: Term, end: Term) -> Exp:
        ends = variables_among([start, end])
        match regexp:
            case str():
                return self.edge(Edge(regexp, (start, end)))
            case tree.Inverse(step):
                return self.path(step, end, start)
            case tree.Alternative(choices):
                return tree.Union(tuple(self.path(choice, start, end) for choice in choices))
            case tree.Sequence(steps):
                stops = pairwise([start, *(self.fresh() for _ in steps[1:]), end])
                legs = (self.path(step, *leg) for step, leg in zip(steps, stops, strict=True))
                return tree.Query(ends, conjunction(*legs))
            case tree.Excluding(labels):
                label = self.fresh()
                allowed = tree.Filter(tree.Call("not in", (label, *labels)))
                return tree.Query(ends, conjunction(self.edge(Edge(label, (start, end))), allowed))
            case tree.Repeat(step, times):
                near, far = self.fresh(), self.fresh()
                parts = [self.path(step, near, far)]
                if times != "+" and is_variable(start) and is_variable(end):
                    parts.append(tree.Node(near))
                return Closure(start, end, times, near, far, tuple(parts))
