"""The W3C's protocol tests, less those that need an update to succeed."""

import pyoxigraph as ox
import pytest
from rdflib import RDF, RDFS, Graph, Namespace
from yarl import URL

from tests.support.needs import shared
from tests.support.serving import served

FOLDER = shared("w3c", "sparql", "sparql11", "protocol")
MANIFEST = Graph().parse(FOLDER / "manifest.ttl")
MF = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = Namespace("http://www.w3.org/2011/http#")
CNT = Namespace("http://www.w3.org/2011/content#")
UT = Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
TESTS = sorted(test for test in MANIFEST.subjects(RDF.type, MF.ProtocolTest) if not test.fragment.startswith("update_"))
value = MANIFEST.value


def test_the_manifest_was_read():
    assert len(TESTS) == 27


@pytest.mark.parametrize("test", TESTS, ids=lambda test: test.fragment)
async def test_protocol(test):
    sources = {
        f"data{number}": {
            "type": "rdf",
            "path": str(FOLDER / value(data, UT.graph).rpartition("/")[2]),
            "graph": str(value(data, RDFS.label)),
        }
        for number, data in enumerate(MANIFEST.objects(test, UT.graphData))
    }
    [request] = MANIFEST.items(value(value(test, MF.action), HT.requests))
    async with served(sources) as server, send(server, request) as response:
        check(value(request, HT.resp), response.status, response.content_type, await response.read())


def send(server, request):
    fields = MANIFEST.items(value(request, HT.headers)) if value(request, HT.headers) else []
    body = value(request, HT.body)
    return server.session.request(
        str(value(request, HT.methodName)),
        URL(str(value(request, HT.absolutePath)), encoded=True),
        headers={str(value(field, HT.fieldName)): str(value(field, HT.fieldValue)) for field in fields},
        data=body and value(body, CNT.chars).encode(str(value(body, CNT.characterEncoding))),
        skip_auto_headers=["Content-Type"],
    )


def check(expected, status, media_type, body):
    assert f"StatusCode{status // 100}xx" in {code.fragment for code in MANIFEST.objects(expected, MF.expectedStatus)}
    match str(value(expected, MF.expectedFormat)):
        case "RDF":
            assert media_type in ("text/turtle", "application/rdf+xml", "application/n-triples")
            list(ox.parse(body, ox.RdfFormat.from_media_type(media_type)))
        case "tabular":
            assert len(list(ox.parse_query_results(body, ox.QueryResultsFormat.from_media_type(media_type)))) == 1
        case "boolean":
            result = ox.parse_query_results(body, ox.QueryResultsFormat.from_media_type(media_type))
            assert isinstance(result, ox.QueryBoolean)
            if (wanted := value(expected, MF.expectedBoolean)) is not None:
                assert bool(result) is wanted.toPython()
