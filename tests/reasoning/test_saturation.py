"""Subsumption over a federation against one store that holds everything, saturated."""

from collections import Counter
from itertools import product

import pyoxigraph as ox
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rdflib import BNode

from benchmarks.testbed.endpoints import Endpoints, running, store_of
from broker import Broker
from broker.graal.terms import SUBCLASS, SUBPROPERTY, TYPE

A, B, C, D, P, Q, R, X, Y = (f"<http://example.org/{name}>" for name in "ABCDpqrxy")
SOURCES = ["one", "two", "three"]

classes, labels, things = (
    st.sampled_from([A, B, C, D, "_:k"]),
    st.sampled_from([P, Q, R]),
    st.sampled_from([X, Y, "_:t"]),
)
triples = st.one_of(
    st.tuples(things, st.just(TYPE), classes),
    st.tuples(things, labels, things | classes),
    st.tuples(classes, st.just(SUBCLASS), classes),
    st.tuples(labels, st.just(SUBPROPERTY), labels),
    st.tuples(classes, st.sampled_from([TYPE, SUBCLASS, SUBCLASS, P]), classes),
)
unusual = st.sampled_from([(P, TYPE), (P, SUBCLASS), (Q, SUBPROPERTY), (TYPE, R), (SUBCLASS, R)])
PATTERNS = [
    f"?x a {A}",
    "?x a ?c",
    f"{X} a {B}",
    "?x a ?x",
    f"?x {R} ?y",
    f"?x {R} {A}",
    "?x ?p ?y",
    f"{X} ?p {A}",
    f"?x {SUBCLASS} ?y",
    f"?x {SUBCLASS} {A}",
    f"{P} {SUBPROPERTY} ?y",
    f"?x {SUBCLASS}+ ?y",
    f"?x a {A} ; {Q} ?y",
    f"?x {Q} ?y . ?y a ?c",
    f"?x a [ {SUBCLASS} {B} ]",
    f"?x {Q} ?y OPTIONAL {{ ?y a {A} }}",
    f"?x {Q} ?y FILTER NOT EXISTS {{ ?y a {A} }}",
    f"?x {Q} ?y BIND(EXISTS {{ ?x {R} ?y }} AS ?both)",
    f"?x a ?c MINUS {{ ?x a {A} }}",
    f"?x {Q}/a ?c",
    f"?x {Q}+ ?y",
    f"?x a {A} ; {Q}* ?y",
    f"?x ({Q}/^{R})+ ?y",
    f"?x (a|{P})+ {A}",
    f"{X} {R}?/a ?y",
    f"?x !{P} ?y FILTER(?x = {X}) {{ SELECT DISTINCT ?x {{ ?x a {A} }} }}",
    "SELECT ?c (COUNT(*) AS ?n) { ?x a ?c } GROUP BY ?c",
    f"GRAPH ?g {{ ?x a {A} }}",
    "GRAPH ?g { ?x a ?c }",
    f"GRAPH <urn:kgram:one> {{ ?x {Q}+ ?y }}",
]


def saturated(stated, widened):
    """Each source's triples, closed by rdfs5, 7, 9 and 11 under the orders of all, if it is widened."""
    held = {name: set(found) for name, found in stated.items()}
    size = None
    while size != (size := sum(map(len, held.values()))):
        steps = [triple for found in held.values() for triple in found if triple[1] in (SUBCLASS, SUBPROPERTY)]
        for found in held.values():
            for (s, p, o), (lower, order, upper) in product(list(found), steps):
                if order == SUBPROPERTY and p == lower and upper[0] == "<":
                    found.add((s, upper, o))
                if o == lower and (p == order or (p, order) == (TYPE, SUBCLASS)):
                    found.add((s, p, upper))
    return {name: held[name] if name in widened else stated[name] for name in held}


def document(found, graph=""):
    return "".join(f"{' '.join(triple)} {graph} .\n" for triple in found).encode()


def expected(query, held, hidden):
    store = ox.Store()
    quads = [document(found, f"<urn:kgram:{name}>") for name, found in held.items()]
    quads += [document({triple for name, found in held.items() if name != hidden for triple in found})]
    store.extend(ox.parse(b"".join(quads), ox.RdfFormat.N_QUADS))
    solutions = store.query(query)
    names = [variable.value for variable in solutions.variables]
    rows = ([None if t is None else "_" if isinstance(t, ox.BlankNode) else t.value for t in row] for row in solutions)
    return names, Counter(map(tuple, rows))


@pytest.fixture(scope="module")
def endpoints():
    with running(Endpoints({name: ox.Store() for name in SOURCES}, 0)) as served:
        yield served


@settings(max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    placed=st.lists(st.tuples(st.sampled_from(SOURCES), triples), min_size=6, max_size=16),
    odd=st.none() | unusual,
    remote=st.sets(st.sampled_from(SOURCES)),
    strict=st.sets(st.sampled_from(SOURCES), max_size=2),
    hidden=st.sampled_from([None, None, "three"]),
    patterns=st.lists(st.sampled_from(PATTERNS), min_size=5, max_size=5),
)
async def test_subsumption_gives_the_answer_of_a_saturated_store(
    endpoints, tmp_path_factory, placed, odd, remote, strict, hidden, patterns
):
    placed = [*placed, ("three", (odd[0], SUBPROPERTY, odd[1]))] if odd else placed
    stated, sources, folder = {}, {}, tmp_path_factory.mktemp("sources")
    for name in SOURCES:
        own = (triple for where, triple in placed if where == name)
        stated[name] = {tuple(term.replace("_:", f"_:{name}") for term in triple) for triple in own}
        if name in remote:
            endpoints.stores[name] = store_of(document(stated[name]))
            sources[name] = {"type": "sparql", "url": endpoints.urls[name]}
        else:
            (folder / f"{name}.nt").write_bytes(document(stated[name]))
            sources[name] = {"type": "rdf", "path": str(folder / f"{name}.nt")}
        sources[name] |= {"matcher": "strict" if name in strict else "subsumption", "default": name != hidden}
    held = saturated(stated, set(SOURCES) - strict)
    async with Broker.from_dict({"sources": sources}) as broker:
        for pattern in patterns:
            query = f"SELECT * {{ {pattern} }}"
            names, rows = expected(query, held, hidden)
            found = [[row[name] for name in names] for row in await broker.query(query)]
            shown = ([None if t is None else "_" if isinstance(t, BNode) else str(t) for t in row] for row in found)
            assert Counter(map(tuple, shown)) == rows, query
