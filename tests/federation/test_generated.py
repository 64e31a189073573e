"""Generated data, queries and placements give what pyoxigraph gives on the merge.

KGRAM_ROUNDS makes the run longer, and KGRAM_SEED starts it elsewhere.
"""

import os
import random

import pyoxigraph as ox
import pytest

from benchmarks.testbed.endpoints import store_of
from tests.support.federations import federation, ntriples, some_switches, term_rows
from tests.support.generated import Queries, shares
from tests.support.reference import reference_rows, same_but_for_labels, unlabelled

ROUNDS, FIRST = int(os.environ.get("KGRAM_ROUNDS", 25)), int(os.environ.get("KGRAM_SEED", 0))
NAMES = ["s0", "s1", "s2"]


@pytest.mark.parametrize("seed", range(FIRST, FIRST + ROUNDS))
async def test_the_answer_is_one_stores(seed, endpoints, tmp_path):
    rng = random.Random(seed)
    documents = [ntriples(sorted(share)) for share in shares(rng, len(NAMES))]
    sources, everything = {}, ox.Store()
    for name, document in zip(NAMES, documents, strict=True):
        everything.extend(ox.parse(document, ox.RdfFormat.N_TRIPLES))
        endpoints.stores[name] = store_of(document)
        (tmp_path / f"{name}.nt").write_bytes(document)
        sources[name] = endpoints.urls[name] if rng.random() < 0.75 else tmp_path / f"{name}.nt"
    queries, answered = Queries(rng), 0
    async with federation(sources, planner={"disable": some_switches(rng)}) as broker:
        if rng.random() < 0.5:
            await broker.index()
        for _ in range(20):
            query = queries.select(rng.choice([0, 1, 1, 2]))
            columns = [variable[1:] for variable in broker.parse(query).nodes]
            expected = reference_rows(everything, query, columns)
            assert same_but_for_labels(await term_rows(broker, query), expected), query
            if rng.random() < 0.3:
                limit = rng.choice([1, 3, 30])
                some = await term_rows(broker, f"{query} LIMIT {limit}")
                assert len(some) == min(limit, len(expected)), query
                assert not unlabelled(some) - unlabelled(expected), query
            answered += bool(expected)
    assert answered > 2
