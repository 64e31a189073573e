"""What the data would tell clients about this machine."""

from collections.abc import Iterable, Iterator
from itertools import chain

from broker.graal.terms import Term, escaped
from broker.machine.source import Source
from broker.machine.store import MemoryProducer, Store


def exposures(sources: Iterable[Source]) -> Iterator[str]:
    """A warning for each loaded source with `file:` IRIs. Rewriting them would change what queries match."""
    for source in sources:
        if isinstance(source.producer, MemoryProducer) and (found := _file_iri(source.producer.store)):
            advice = "; its key `base` gives relative IRIs another start" if source.type == "rdf" else ""
            yield f"source '{source.name}' shows clients local folders, in IRIs such as {escaped(found)}{advice}"


def _file_iri(store: Store) -> Term | None:
    for name, graph in store.graphs.items():
        labels = [name or "", *(label for label, _ in graph)]
        nodes = chain.from_iterable(chain.from_iterable(relation.rows for relation in graph.values()))
        if found := next((term for term in chain(labels, nodes) if term.startswith("<file:")), None):
            return found
    return None
