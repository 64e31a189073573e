"""The compiler and the writer keep SPARQL's scoping, as Oxigraph shows it."""

import random

import pyoxigraph as ox

from broker import Broker
from broker.errors import QueryError
from broker.graal.names import Names
from broker.languages import parse
from broker.languages.sparql import is_writable, write_select
from tests.support.compare import ask, from_results, same

DATA = "@prefix : <x:> . :a :p :b, :c ; :q :a . :b :p :c ; :q :c . :c :q :b ."


class Queries:
    """Random queries over few variables, so that most are not well designed."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def pick(self, *choices):
        return self.random.choice(choices)

    def variable(self):
        return self.pick("?a", "?b", "?c", "?d")

    def test(self):
        return self.pick(f"!BOUND({self.variable()})", f"{self.variable()} != {self.variable()}")

    def group(self, depth):
        return "{ " + " ".join(self.element(depth) for _ in range(self.pick(1, 2, 2, 3))) + " }"

    def element(self, depth):
        kind = self.random.randrange(12 if depth else 6)
        if kind < 3:
            return f"{self.variable()} {self.pick(':p', ':q', '^:p', ':p/:q')} {self.pick(self.variable(), '[]')} ."
        if kind == 3:
            return f"FILTER({self.test()})"
        if kind == 4:
            return f"BIND({self.variable()} AS {self.variable()})"
        if kind == 5:
            return f"VALUES {self.variable()} {{ :a UNDEF }}"
        if kind == 6:
            return f"{{ {self.select(depth - 1)} }}"
        start = self.pick("", "OPTIONAL", "OPTIONAL", "MINUS", f"{self.group(depth - 1)} UNION")
        return f"{start} {self.group(depth - 1)}"

    def select(self, depth):
        key, where = self.variable(), self.group(depth)
        return self.pick(
            f"SELECT ?a ?b ?c ?d {where}",
            f"SELECT DISTINCT {key} {where}",
            f"SELECT {key} {where} ORDER BY {key} LIMIT 3",
            f"SELECT {key} (COUNT({self.variable()}) AS ?n) {where} GROUP BY {key} HAVING(COUNT(*) > 1)",
            f"SELECT {key} {where} GROUP BY {key} VALUES {key} {{ :a :b }}",
        )


def examples(count):
    """Each legal query as text and as a tree, with a store of the data."""
    store = ox.Store()
    store.load(DATA, ox.RdfFormat.TURTLE)
    for seed in range(count):
        text = "PREFIX : <x:> " + Queries(seed).select(2)
        try:
            yield text, parse(text, Names()), store
        except QueryError as error:
            assert "BIND needs a new variable" in error.cause


def test_a_query_written_back_has_the_same_answer():
    answered = 0
    for text, question, store in examples(1000):
        expected, written = from_results(store.query(text)), write_select(question.exp, question.nodes)
        assert same(from_results(store.query(written)), expected), f"{text}\n{written}"
        assert is_writable(question.exp), text
        answered += bool(expected)
    assert answered > 300


async def test_a_compiled_query_has_the_same_answer(tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    async with Broker.from_dict({"sources": {"data": str(tmp_path / "data.ttl")}}) as broker:
        for text, question, store in examples(400):
            assert same(await ask(broker, question), from_results(store.query(text))), text
