import socket

import pytest

from tests.support.serving import PEOPLE, served


@pytest.fixture
def people(tmp_path):
    path = tmp_path / "people.ttl"
    path.write_text(PEOPLE, encoding="utf-8")
    return {"people": str(path)}


@pytest.fixture
async def server(people):
    async with served(people) as running:
        yield running


@pytest.fixture
def down():
    """An endpoint on a port that this test holds and does not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield {"type": "sparql", "url": f"http://127.0.0.1:{held.getsockname()[1]}/sparql", "retries": 0}
