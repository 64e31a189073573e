import re

import pytest

from broker import Broker
from tests.support.compare import ask
from tests.support.needs import ROOT

BOOKS = '@prefix : <http://example.org/> . :zola :hasCreated :nana . :nana :hasTitle "Nana" .'
TOWNS = "[Town: Lyon] [Town: Paris] [Town: Marseille] (between Lyon Paris Marseille)"


@pytest.mark.parametrize(("language", "counts"), [("graal", [1, 1, 1]), ("sparql", [1, 2])])
async def test_the_examples_of_the_manual_have_answers(language, counts, tmp_path):
    (tmp_path / "books.ttl").write_text(BOOKS)
    (tmp_path / "towns.cgif").write_text(TOWNS)
    page = (ROOT / "docs" / f"{language}.md").read_text(encoding="utf-8")
    sources = {path.stem: str(path) for path in tmp_path.iterdir()}
    async with Broker.from_dict({"vocab": "http://example.org/", "sources": sources}) as broker:
        answers = [await ask(broker, query) for query in re.findall(f"```{language}\n(.*?)```", page, re.DOTALL)]
    assert [len(rows) for rows in answers] == counts
