import pytest

from benchmarks.testbed.endpoints import Endpoints, running, store_of
from benchmarks.testbed.shop import federation


@pytest.fixture(scope="module")
def shop():
    """The test bed's endpoints, small, and one store with all their data."""
    documents = federation(6, stock=150)
    with running(Endpoints({name: store_of(document) for name, document in documents.items()}, 0)) as served:
        yield served, store_of(*documents.values())
