"""The Brick ontology, dealt over two Oxigraph servers and a file, through the command line."""

import random
import subprocess
import sys
from importlib.metadata import distribution

import pyoxigraph as ox
import pytest

from tests.support.oxigraph import from_oxigraph
from tests.support.reference import reference_rows, same_but_for_labels
from tests.support.servers import oxigraph

PREFIXES = """
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>  PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>  PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
PREFIX sh: <http://www.w3.org/ns/shacl#>  PREFIX brick: <https://brickschema.org/schema/Brick#>
"""
QUERIES = {
    "join": "SELECT * { ?c rdfs:subClassOf ?d ; rdfs:label ?l . ?d brick:hasAssociatedTag ?t . ?t rdfs:label ?tag }",
    "optional": "SELECT * { ?c a owl:Class ; rdfs:label ?l OPTIONAL { ?c skos:definition ?d } }",
    "negation": "SELECT * { ?c a owl:Class FILTER NOT EXISTS { ?d rdfs:subClassOf ?c } MINUS {?c owl:deprecated ?x} }",
    "path": "SELECT * { ?c rdfs:subClassOf+ brick:Equipment }",
    "all paths": "SELECT * { ?c rdfs:subClassOf+ ?d }",
    "shapes": "SELECT * { ?c sh:property [ sh:path ?p ; sh:or/rdf:rest*/rdf:first [ sh:class ?k ] ] }",
    "blank rows": "SELECT * { ?c sh:property ?s . ?s sh:path ?p OPTIONAL { ?s sh:class ?k } }",
    "count": "SELECT ?c (COUNT(DISTINCT ?r) AS ?n) { ?c sh:rule ?r . ?r sh:object ?o } GROUP BY ?c",
}


def dealt(quads):
    """Triples that share a blank node stay together; a tenth of the others are held twice."""
    leader = {}

    def find(node):
        while leader.setdefault(node, node) != node:
            leader[node] = node = leader[leader[node]]
        return node

    blanks = [[node for node in (q.subject, q.object) if isinstance(node, ox.BlankNode)] for q in quads]
    for nodes in filter(None, blanks):
        leader[find(nodes[0])] = find(nodes[-1])
    rng, homes, shares = random.Random(1), {}, [[], [], []]
    for quad, nodes in zip(quads, blanks, strict=True):
        places = [homes.setdefault(find(nodes[0]), rng.randrange(3))] if nodes else rng.sample(range(3), 2)
        for place in places[: 1 + (rng.random() < 0.1)]:
            shares[place].append(quad.triple)
    return [ox.serialize(share, format=ox.RdfFormat.N_TRIPLES) for share in shares]


@pytest.fixture(scope="module")
def brick(tmp_path_factory):
    folder, store = tmp_path_factory.mktemp("brick"), ox.Store()
    store.load(path=distribution("brickschema").locate_file("brickschema/ontologies/1.4/Brick.ttl"))
    assert len(store) == 60_604
    first, second, third = dealt(list(store))
    (folder / "third.nt").write_bytes(third)
    with oxigraph(folder, first) as one, oxigraph(folder, second) as two:
        yield store, ["-s", one, "-s", two, "-s", str(folder / "third.nt")]


@pytest.mark.parametrize("name", QUERIES)
def test_brick_gives_the_rows_of_one_store(brick, name):
    store, sources = brick
    command = [sys.executable, "-m", "broker", "query", *sources, "--format", "json", PREFIXES + QUERIES[name]]
    answer = ox.parse_query_results(subprocess.check_output(command), ox.QueryResultsFormat.JSON)
    columns = [variable.value for variable in answer.variables]
    rows = [tuple(cell and from_oxigraph(cell, "_:") for cell in solution) for solution in answer]
    expected = reference_rows(store, PREFIXES + QUERIES[name], columns)
    assert len(expected) > 20
    assert len(rows) == len(expected)
    assert same_but_for_labels(rows, expected)
