"""Each default-graph test, with its data dealt over three endpoints."""

import random
from collections import defaultdict

import pyoxigraph as ox
import pytest

from benchmarks.testbed.endpoints import Endpoints, running
from broker import Broker
from tests.support import compare
from tests.support.manifests import triples_in
from tests.support.w3c import EXCEPTIONS, assert_right, is_right, parameters, uses_default_graph_only

NAMES = ("a", "b", "c")


@pytest.fixture(scope="module")
def endpoints():
    with running(Endpoints({name: ox.Store() for name in NAMES}, delay=0)) as started:
        yield started


def blanks_of(triple):
    return [node for node in triple if isinstance(node, ox.BlankNode)]


def units(triples):
    """The triples in groups that no blank node links."""
    leaders = {}

    def leader(node):
        while node in leaders:
            node = leaders[node]
        return node

    for blanks in filter(None, map(blanks_of, triples)):
        if leader(blanks[0]) != leader(blanks[-1]):
            leaders[leader(blanks[0])] = leader(blanks[-1])
    groups = defaultdict(list)
    for triple in triples:
        groups[leader(blanks_of(triple)[0]) if blanks_of(triple) else triple].append(triple)
    return list(groups.values())


def dealt(triples, seed, overlap):
    """Three hands. With `overlap`, about half the triples are in two; a copy of a blank node would be another node."""
    chance, hands, groups = random.Random(seed), [[], [], []], units(triples)
    chance.shuffle(groups)
    for i, group in enumerate(groups):
        hands[i % 3] += group
        if overlap and i % 2 == 0 and not blanks_of(group[0]):
            hands[(i + chance.choice([1, 2])) % 3] += group
    return hands


def store_of(triples):
    store = ox.Store()
    store.extend(ox.Quad(*triple) for triple in triples)
    return store


def respells(triples):
    """Whether Oxigraph's store rewrites a literal of this data, so that one endpoint with all of it may fail too."""
    return {quad.triple for quad in store_of(triples)} != set(triples)


async def answers(case, endpoints, hands):
    """Before indexing, and after."""
    names = NAMES[: len(hands)]
    endpoints.stores.update(zip(names, map(store_of, hands), strict=True))
    sources = {name: {"type": "sparql", "url": endpoints.urls[name]} for name in names}
    async with Broker.from_dict({"sources": sources}) as broker:
        probed = await compare.ask(broker, case.text, base=case.base, services=False)
        assert not (await broker.index()).skipped
        return probed, await compare.ask(broker, case.text, base=case.base, services=False)


@pytest.mark.parametrize("overlap", [False, True], ids=["apart", "overlapping"])
@pytest.mark.parametrize("case", parameters(uses_default_graph_only, EXCEPTIONS))
async def test_dealt(case, overlap, endpoints):
    triples = [triple for path in case.data for triple in triples_in(path)]
    found = await answers(case, endpoints, dealt(triples, case.name, overlap))
    if respells(triples) and not all(is_right(actual, case) for actual in found):
        alone, _ = await answers(case, endpoints, [triples])
        direct = compare.from_results(store_of(triples).query(case.text, base_iri=case.base))
        if not is_right(alone, case) and not is_right(direct, case):
            assert all(compare.same(actual, alone) for actual in found), "not the answer of one such endpoint"
            return
    for actual in found:
        assert_right(actual, case)
