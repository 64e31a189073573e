"""SPARQL endpoints on loopback, one port each, backed by Oxigraph.

They add a fixed delay to every request, count requests and bytes, and label blank nodes
afresh in every response, as the protocol allows and as Fuseki does.
"""

import asyncio
import multiprocessing
import re
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pyoxigraph as ox
from aiohttp import web

SOLUTIONS = [ox.QueryResultsFormat.JSON, ox.QueryResultsFormat.XML, ox.QueryResultsFormat.TSV]
GRAPHS = [ox.RdfFormat.N_TRIPLES, ox.RdfFormat.TURTLE, ox.RdfFormat.RDF_XML]
BLANK = re.compile(rb'((?:"type":"bnode","value":"|<bnode>|nodeID="|_:))([0-9a-f]{16,32})')
DESCRIPTION = (
    "@prefix sd: <http://www.w3.org/ns/sparql-service-description#> .\n"
    "<{0}> a sd:Service ; sd:endpoint <{0}> ; sd:supportedLanguage sd:SPARQL11Query ."
)


def store_of(*documents: bytes) -> ox.Store:
    """The RDF merge of some N-Triples documents."""
    store = ox.Store()
    for document in documents:
        store.bulk_extend(ox.parse(document, ox.RdfFormat.N_TRIPLES, rename_blank_nodes=True))
    return store


class Endpoints:
    """Serves `stores[name]` at `urls[name]`. A store may be swapped while it runs."""

    def __init__(self, stores: dict[str, ox.Store], delay: float) -> None:
        self.stores, self.delay = stores, delay
        self.urls: dict[str, str] = {}
        self.requests, self.bytes = multiprocessing.RawValue("q"), multiprocessing.RawValue("q")
        self._names: dict[int, str] = {}
        self._pool = ThreadPoolExecutor(4)

    async def start(self) -> web.ServerRunner:
        """Open one port for each store."""
        server = web.Server(self.handle, access_log=None, handler_cancellation=True, max_line_size=8190)
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        for name in self.stores:
            await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
            port = runner.addresses[-1][1]
            self._names[port], self.urls[name] = name, f"http://127.0.0.1:{port}/sparql"
        return runner

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        """Answer one SPARQL protocol request."""
        self.requests.value += 1
        name = self._names[request.url.port]
        query = await query_of(request)
        await asyncio.sleep(self.delay)
        if query is None:
            return web.Response(text=DESCRIPTION.format(self.urls[name]), content_type="text/turtle")
        try:
            body, media_type = await asyncio.get_running_loop().run_in_executor(
                self._pool, answer, self.stores[name], query, request.headers.get("Accept", "")
            )
        except (SyntaxError, RuntimeError, OSError) as error:
            return web.Response(status=400, text=str(error))
        self.bytes.value += len(body)
        return web.Response(body=body, headers={"Content-Type": media_type})


async def query_of(request: web.BaseRequest) -> str | None:
    """The query text, in any of the protocol's three forms."""
    if request.content_type == "application/sparql-query":
        return await request.text()
    form = await request.post() if request.method == "POST" else request.query
    return form.get("query")


def answer(store: ox.Store, query: str, accept: str) -> tuple[bytes, str]:
    """The serialized result and its media type."""
    if re.search(r"(?i)\bSERVICE\s+(SILENT\s+)?[<?$]", query):
        raise SyntaxError("this endpoint calls no other endpoint")
    result = store.query(query)
    offered = GRAPHS if isinstance(result, ox.QueryTriples) else SOLUTIONS
    chosen = max(offered, key=lambda f: _quality(accept, f.media_type.split(";")[0]))
    labels: dict[bytes, bytes] = {}
    body = BLANK.sub(lambda m: m[1] + labels.setdefault(m[2], b"b%d" % len(labels)), result.serialize(format=chosen))
    return body, chosen.media_type


def _quality(accept: str, media_type: str) -> float:
    for entry in accept.split(","):
        if entry.split(";")[0].strip() == media_type:
            q = re.search(r"q=([\d.]+)", entry)
            return float(q[1]) if q else 1.0
    return 0.0


@contextmanager
def running(endpoints: Endpoints) -> Iterator[Endpoints]:
    """Run the endpoints on a background thread."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    runner = asyncio.run_coroutine_threadsafe(endpoints.start(), loop).result()
    try:
        yield endpoints
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)


@contextmanager
def forked(endpoints: Endpoints) -> Iterator[Endpoints]:
    """Run the endpoints in a child process, so that runaway queries end with it."""
    ours, theirs = multiprocessing.Pipe()

    def serve() -> None:
        with running(endpoints):
            theirs.send(endpoints.urls)
            threading.Event().wait()

    child = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    child.start()
    endpoints.urls = ours.recv()
    try:
        yield endpoints
    finally:
        child.kill()
        child.join()
