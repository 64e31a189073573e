"""The W3C's tests of RDF 1.1 Semantics, and its SPARQL tests for the RDF and RDFS entailment regimes."""

from collections import Counter
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from rdflib import RDF, BNode, Graph, Literal, Namespace
from rdflib.query import Result

from broker import Broker, entails
from tests.support.needs import shared

MF = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
QT = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-query#")
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
REGIME = Namespace("http://www.w3.org/ns/entailment/")

SEMANTICS = Graph().parse(shared("w3c", "rdf", "rdf11", "rdf-mt", "manifest.ttl"))
SPARQL = Graph().parse(shared("w3c", "sparql", "sparql11", "entailment", "manifest.ttl"))

BEYOND_SUBSUMPTION = {
    "rdf01": "needs rdfD2: each label is an rdf:Property",
    **dict.fromkeys(["rdfs03", "rdfs06"], "needs rdfs2: types from rdfs:domain"),
    "rdfs07": "needs rdfs3: types from rdfs:range",
    "rdfs11": "needs rdfs6: each property is below itself",
    **dict.fromkeys(
        ["rdfs05", "paper-sparqldl-Q1-rdfs", "sparqldl-02", "sparqldl-03"], "needs rdfs10: each class is below itself"
    ),
}


def entries(manifest):
    return list(manifest.items(next(manifest.objects(None, MF.entries))))


def path(address):
    return Path(url2pathname(urlparse(address).path))


def regime_tests():
    for test in entries(SPARQL):
        regimes = SPARQL.value(SPARQL.value(test, MF.action), SD.entailmentRegime)
        if {REGIME.RDF, REGIME.RDFS} & {regimes, *SPARQL.items(regimes)}:
            reason = BEYOND_SUBSUMPTION.get(test.fragment)
            marks = [pytest.mark.xfail(reason=reason, raises=AssertionError)] if reason else []
            yield pytest.param(test, id=test.fragment, marks=marks)


def test_the_suites_are_read_whole():
    assert (len(entries(SEMANTICS)), len(list(regime_tests()))) == (48, 39)


@pytest.mark.parametrize("test", entries(SEMANTICS), ids=lambda test: test.fragment)
def test_semantics(test):
    premise, result = SEMANTICS.value(test, MF.action), SEMANTICS.value(test, MF.result)
    asks_consistency = isinstance(result, Literal)
    verdict = entails(
        path(premise),
        Graph() if asks_consistency else path(result),
        SEMANTICS.value(test, MF.entailmentRegime).lower(),
        datatypes=SEMANTICS.items(SEMANTICS.value(test, MF.recognizedDatatypes)),
    )
    positive = SEMANTICS.value(test, RDF.type) == MF.PositiveEntailmentTest
    assert (verdict.inconsistent if asks_consistency else verdict.holds) == positive


def counted(rows, names):
    """No expected result has two blank nodes, so their labels need no mapping."""
    return Counter(tuple("_" if isinstance(row[name], BNode) else row[name] for name in names) for row in rows)


@pytest.mark.parametrize("test", list(regime_tests()))
async def test_sparql_regimes_under_subsumption(test):
    action = SPARQL.value(test, MF.action)
    async with Broker.from_dict({"sources": {"data": path(SPARQL.value(action, QT.data))}}) as broker:
        found = await broker.query(path(SPARQL.value(action, QT.query)).read_text(), matcher="subsumption")
    with path(SPARQL.value(test, MF.result)).open("rb") as file:
        expected = Result.parse(file, format="xml")
    if expected.type == "ASK":
        assert found.boolean == expected.askAnswer
    else:
        names = list(map(str, expected.vars))
        assert counted(found, names) == counted(expected, names)
