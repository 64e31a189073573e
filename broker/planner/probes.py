"""Probes: one request to a source counts, up to a bound, the rows of all a query's edges."""

import time
from collections.abc import Sequence

from broker.graal.terms import Term, is_variable
from broker.graal.tree import Edge
from broker.graal.variables import variables_among
from broker.machine.producer import Request
from broker.machine.source import Source

BOUND = 10_000
_MOST_REMEMBERED = 5_000

Shape = tuple[Term | None, ...]
"""A graph, a label and nodes, with the variables numbered, so that equal edges of any query share a probe."""


def shape_of(edge: Edge, graph: Term | None) -> Shape:
    terms = (graph, *edge.terms)
    return tuple(f"?v{terms.index(term)}" if term and is_variable(term) else term for term in terms)


class Probes:
    """What the probes found, kept for each remote source's `cache` time."""

    def __init__(self) -> None:
        self._known: dict[Source, dict[Shape, tuple[float, int | None]]] = {}

    def remembered(self, source: Source, shapes: Sequence[Shape]) -> dict[Shape, int | None]:
        known, oldest = self._known.get(source, {}), time.monotonic() - source.cache
        return {shape: known[shape][1] for shape in shapes if shape in known and known[shape][0] > oldest}

    async def probe(self, source: Source, shapes: Sequence[Shape]) -> dict[Shape, int | None]:
        asked = time.monotonic()
        counts = dict(zip(shapes, await source.producer.count(list(map(_request, shapes)), BOUND), strict=True))
        if source.producer.remote and source.cache:
            known = self._known.setdefault(source, {})
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            known.update({shape: (asked, count) for shape, count in counts.items()})
        return counts


def _request(shape: Shape) -> Request:
    label, *nodes = filter(None, shape[1:])
    return Request((Edge(label, tuple(nodes)),), variables_among([label, *nodes, shape[0]]), shape[0])
