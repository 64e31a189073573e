"""The evaluation and result format tests, with their data in local files."""

import csv
import io

import pytest

from broker import Broker
from broker.graal.terms import lexical
from tests.support import compare
from tests.support.manifests import path_of
from tests.support.w3c import EXCEPTIONS, assert_right, is_evaluation, parameters, question_of


def broker_for(case):
    """FROM never fetches, so the files that a query names are declared as named graphs."""
    dataset = question_of(case).dataset
    chosen = [path_of(lexical(name)) for name in (*dataset.default, *dataset.named)] if dataset else []
    sources = [{"path": str(path), "graph": None} for path in case.data]
    sources += [{"path": str(path), "graph": path.as_uri(), "default": False} for path in {*case.graphs, *chosen}]
    return Broker.from_dict({"sources": {f"file{i}": {"type": "rdf", **s} for i, s in enumerate(sources)}})


@pytest.mark.parametrize("case", parameters(lambda c: is_evaluation(c) and "/service/" not in c.name, EXCEPTIONS))
async def test_evaluation(case):
    async with broker_for(case) as broker:
        assert_right(await compare.ask(broker, case.text, base=case.base, services=False), case)


async def serialized(case, format):
    async with broker_for(case) as broker:
        return (await broker.query(case.text, base=case.base)).serialize(format)


@pytest.mark.parametrize("case", parameters(lambda c: is_evaluation(c) and "-res/" in c.name, EXCEPTIONS))
async def test_json_and_tsv(case):
    format = "tsv" if case.result.suffix == ".tsv" else "json"
    assert_right(compare.from_document(await serialized(case, format), format), case)


@pytest.mark.parametrize("case", parameters(lambda case: case.kind == "CSVResultFormatTest"))
async def test_csv(case):
    def rows(data):
        cells = csv.DictReader(io.StringIO(data.decode(), newline=""))
        return [{name: cell if cell.startswith("_:") else f'"{cell}"' for name, cell in row.items()} for row in cells]

    written = await serialized(case, "csv")
    actual, expected = rows(written), rows(case.result.read_bytes())
    assert written.splitlines()[0] == case.result.read_bytes().splitlines()[0]
    assert compare.same(actual, expected) and compare.same_order(actual, expected)
