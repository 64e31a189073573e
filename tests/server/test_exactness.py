"""No client takes part of an answer for the whole."""

from urllib.parse import unquote

import aiohttp
import pytest

from broker.errors import SourceError
from tests.support.serving import NAMES, STEERED, Steered, names_in, served

MANY = 30_000
BROKEN = SourceError("steered", "cassé\r\nSet-Cookie: 100%")


async def test_rows_come_before_the_source_has_ended():
    source = Steered(MANY)
    async with served({"steered": source}) as server, server.ask(STEERED, {"Accept": "text/csv"}) as response:
        start = await response.content.readexactly(50_000)
        source.release.set()
        assert len((start + await response.content.read()).splitlines()) == MANY + 1


async def test_a_failure_before_the_first_byte_has_a_status(people, down):
    async with served(people | {"down": down}) as server, server.ask(NAMES) as response:
        assert response.status == 502
        assert "source 'down'" in await response.text()


async def test_a_failure_after_the_first_byte_breaks_the_connection():
    source = Steered(MANY, BROKEN)
    async with served({"steered": source}) as server, server.ask(STEERED, {"Accept": "text/csv"}) as response:
        assert response.status == 200
        source.release.set()
        with pytest.raises(aiohttp.ClientPayloadError):
            await response.read()


async def test_a_whole_answer_has_no_mark(server):
    async with server.ask(NAMES, partial="true") as response:
        assert "Kgram-Incomplete" not in response.headers


async def test_an_optional_source_that_fails_is_named(people, down):
    async with served(people | {"down": down | {"optional": True}}) as server, server.ask(NAMES) as response:
        assert "source 'down'" in response.headers["Kgram-Incomplete"]
        assert len(names_in(await response.json())) == 2


async def test_a_partial_answer_waits_for_its_mark():
    source = Steered(MANY, BROKEN)
    source.release.set()
    async with served({"steered": source}) as server, server.ask(STEERED, partial="true") as response:
        assert "Set-Cookie" not in response.headers
        assert "cassé" in unquote(response.headers["Kgram-Incomplete"])
        assert len((await response.json())["results"]["bindings"]) > 1000


async def test_a_mark_that_comes_too_late_breaks_the_connection(monkeypatch):
    monkeypatch.setattr("broker.server.endpoint.HELD_IF_PARTIAL", 100_000)
    source = Steered(MANY, BROKEN)
    async with served({"steered": source}) as server, server.ask(STEERED, partial="true") as response:
        assert "Kgram-Incomplete" not in response.headers
        source.release.set()
        with pytest.raises(aiohttp.ClientPayloadError):
            await response.read()
