"""The SERVICE tests. Each endpoint that they name is a declared source on loopback, and no other may be called."""

import socket

import pytest

from benchmarks.testbed.endpoints import Endpoints, running, store_of
from broker import Broker
from tests.support import compare
from tests.support.manifests import triples_in
from tests.support.w3c import assert_right, parameters


@pytest.fixture
def refusing_url():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}/sparql"


@pytest.mark.parametrize("case", parameters(lambda case: "/service/" in case.name))
async def test_service(case, refusing_url):
    stores = {iri: store_of("".join(f"{t} .\n" for t in triples_in(path)).encode()) for iri, path in case.services}
    with running(Endpoints(stores, delay=0)) as endpoints:
        urls = {**endpoints.urls, "http://invalid.endpoint.org/sparql": refusing_url}
        sources = [{"type": "sparql", "url": url, "graph": iri, "default": False} for iri, url in urls.items()]
        sources += [{"type": "rdf", "path": str(path)} for path in case.data]
        async with Broker.from_dict({"sources": {f"s{i}": source for i, source in enumerate(sources)}}) as broker:
            result = await broker.query(case.text, services=False)
    assert_right(compare.from_document(result.serialize("json"), "json"), case)
