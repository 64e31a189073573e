"""The W3C's SPARQL test manifests, from ../shared/w3c or the checkout of w3c/rdf-tests in KGRAM_RDF_TESTS."""

import os
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph as ox

from tests.support.needs import shared

# The other folders test Update, the protocols and entailment regimes.
_QUERY_FOLDERS_11 = (
    "aggregates bind bindings cast construct csv-tsv-res exists functions grouping json-res negation "
    "project-expression property-path service subquery syntax-fed syntax-query"
).split()


@dataclass(frozen=True)
class Case:
    """`kind` is the test's class without its namespace. `services` pairs each endpoint's IRI with its data."""

    name: str
    kind: str
    query: Path
    data: tuple[Path, ...] = ()
    graphs: tuple[Path, ...] = ()
    services: tuple[tuple[str, Path], ...] = ()
    result: Path | None = None
    lax: bool = False

    @property
    def text(self):
        return self.query.read_bytes().decode()

    @property
    def base(self):
        return self.query.as_uri()


class Graph:
    """A file's triples, looked up by subject and by the last part of the predicate."""

    def __init__(self, path):
        self.triples = triples_in(path)
        self._objects = defaultdict(list)
        for triple in self.triples:
            self._objects[triple.subject, local_name(triple.predicate)].append(triple.object)

    def all(self, subject, name):
        return self._objects.get((subject, name), [])

    def one(self, subject, name):
        return next(iter(self.all(subject, name)), None)

    def having(self, name):
        return [subject for subject, predicate in self._objects if predicate == name]

    def members(self, cell):
        while (first := self.one(cell, "first")) is not None:
            yield first
            cell = self.one(cell, "rest")


def triples_in(path):
    return [quad.triple for quad in ox.parse(path=path, base_iri=path.as_uri(), rename_blank_nodes=True, lenient=True)]


def local_name(node):
    return node.value.rpartition("#")[2]


def path_of(iri):
    return Path(url2pathname(urlsplit(iri).path))


def root():
    checkout = os.environ.get("KGRAM_RDF_TESTS")
    return (Path(checkout) if checkout else shared("w3c")).resolve()


@cache
def query_cases():
    """Every test of the SPARQL 1.0 and 1.1 query languages."""
    sparql = root() / "sparql"
    manifests = [
        sparql / "sparql10/manifest.ttl",
        sparql / "sparql10/extended-manifest-evaluation.ttl",
        *(sparql / "sparql11" / folder / "manifest.ttl" for folder in _QUERY_FOLDERS_11),
    ]
    return [case for manifest in manifests for case in cases_in(manifest)]


def cases_in(manifest):
    """The entries of a manifest, and of those that it includes."""
    graph = Graph(manifest)
    for subject in graph.having("include"):
        for included in graph.members(graph.one(subject, "include")):
            yield from cases_in(path_of(included.value))
    for subject in graph.having("entries"):
        for entry in graph.members(graph.one(subject, "entries")):
            yield _case(graph, entry, manifest.parent)


def _case(graph, entry, folder):
    def files(subject, name):
        return tuple(path_of(node.value) for node in graph.all(subject, name))

    action = graph.one(entry, "action")
    return Case(
        name=f"{folder.parent.name}/{folder.name}/{local_name(entry)}",
        kind=local_name(graph.one(entry, "type")),
        query=path_of((graph.one(action, "query") or action).value),
        data=files(action, "data"),
        graphs=files(action, "graphData"),
        services=tuple(
            (graph.one(service, "endpoint").value, files(service, "data")[0])
            for service in graph.all(action, "serviceData")
        ),
        result=next(iter(files(entry, "result")), None),
        lax=graph.one(entry, "resultCardinality") is not None,
    )
