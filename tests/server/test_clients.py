"""The usual tools, as clients."""

import asyncio
import json
import subprocess

import pytest
from rdflib import Graph, Literal, URIRef
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import CSV, GET, JSON, POST, POSTDIRECTLY, URLENCODED, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

from broker import Broker
from broker.errors import SourceError
from tests.support.needs import program
from tests.support.serving import EX, NAMES, PEOPLE, STEERED, Steered, names_in, served

EVERYTHING = "CONSTRUCT WHERE { ?s ?p ?o }"


async def wrapped(server, query, returned=None, method=GET, encoding=URLENCODED):
    client = SPARQLWrapper(f"{server.url}/sparql")
    client.setQuery(query)
    client.setMethod(method)
    client.setRequestMethod(encoding)
    if returned:
        client.setReturnFormat(returned)
    return await asyncio.to_thread(client.queryAndConvert)


@pytest.mark.parametrize(("method", "encoding"), [(GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)])
async def test_sparqlwrapper(server, method, encoding):
    assert names_in(await wrapped(server, NAMES, JSON, method, encoding)) == ["Ann", "Bob é 😀"]


async def test_sparqlwrapper_with_other_formats(server):
    assert len((await wrapped(server, NAMES)).getElementsByTagName("result")) == 2
    assert (await wrapped(server, NAMES, CSV)).decode().splitlines() == ["name", "Ann", "Bob é 😀"]
    assert set(await wrapped(server, EVERYTHING)) == set(Graph().parse(data=PEOPLE))
    with pytest.raises(QueryBadFormed, match="line 1"):
        await wrapped(server, "SELECT * { ?s ?p }")


async def test_rdflib_store(server):
    def use():
        graph = Graph(SPARQLStore(f"{server.url}/sparql"), identifier="urn:kgram:people")
        assert len(graph) == 3
        assert graph.value(URIRef(f"{EX}ann"), URIRef(f"{EX}name")) == Literal("Ann")
        assert [str(row.name) for row in graph.query(NAMES)] == ["Ann", "Bob é 😀"]
        assert set(graph.query(EVERYTHING)) == set(Graph().parse(data=PEOPLE))

    await asyncio.to_thread(use)


async def curl(server, *arguments):
    command = [program("curl"), "-sS", "--noproxy", "*", *arguments, f"{server.url}/sparql"]
    return await asyncio.to_thread(subprocess.run, command, capture_output=True)


@pytest.mark.parametrize("options", [[], ["-G"], ["--http1.0"]])
async def test_curl(server, options):
    done = await curl(server, *options, "--data-urlencode", f"query={NAMES}")
    assert names_in(json.loads(done.stdout)) == ["Ann", "Bob é 😀"]


@pytest.mark.parametrize("version", ["--http1.1", "--http1.0"])
async def test_curl_notices_half_an_answer(version):
    source = Steered(30_000, SourceError("steered", "it broke"))
    source.release.set()
    async with served({"steered": source}) as server:
        done = await curl(server, version, "--data-urlencode", f"query={STEERED}")
    assert done.returncode in (18, 56), done.stderr


async def test_a_second_broker(server, tmp_path):
    (tmp_path / "ages.ttl").write_text(f"<{EX}bob> <{EX}age> 40 .")
    sources = {"first": f"{server.url}/sparql", "ages": str(tmp_path / "ages.ttl")}
    async with Broker.from_dict({"sources": sources}) as second:
        result = await second.query(f"PREFIX : <{EX}> SELECT ?name ?age {{ ?a :name ?name ; :knows/:age ?age }}")
    assert [(str(row.name), int(row.age)) for row in result] == [("Ann", 40)]


async def test_a_second_broker_notices_an_incomplete_answer(people, down):
    async with (
        served(people | {"down": down | {"optional": True}}) as server,
        Broker.from_dict({"sources": {"first": f"{server.url}/sparql"}}) as second,
    ):
        with pytest.raises(SourceError, match="incomplete"):
            await second.query(NAMES)
