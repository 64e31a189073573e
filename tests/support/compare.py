"""Comparing answers, whatever their blank nodes are called.

An answer here is a bool, or a list of rows. A row maps variable names to our terms, and leaves out what is unbound.
A graph is a list of rows too, with the positions in a fact as names.
"""

from collections import Counter
from decimal import Decimal, InvalidOperation

import pyoxigraph as ox

from broker.graal.terms import XSD, literal, split_literal
from tests.support.manifests import Graph
from tests.support.oxigraph import from_oxigraph

_NUMBERS = {XSD + name for name in ("integer", "decimal", "float", "double")}


async def ask(broker, query, **options):
    """A broker's answer, which must be complete."""
    async with broker.answer(query, **options) as answer:
        rows = [row async for batch in answer.batches for row in batch]
    assert answer.report.complete, answer.report.warnings
    if answer.form == "ask":
        return bool(rows)
    if answer.form == "select":
        return [{name: term for name, term in zip(answer.variables, row, strict=True) if term} for row in rows]
    return _graph(fact for facts in rows for fact in facts)


def from_results(results):
    """The answer in what pyoxigraph gives for a query, or reads from a results document."""
    if isinstance(results, ox.QueryBoolean):
        return bool(results)
    if isinstance(results, ox.QuerySolutions):
        names = [variable.value for variable in results.variables]
        return [{name: _term(row[name]) for name in names if row[name] is not None} for row in results]
    return _graph((_term(triple.predicate), _term(triple.subject), _term(triple.object)) for triple in results)


def from_document(data, extension):
    """The answer in SPARQL results as JSON, XML or TSV."""
    return from_results(ox.parse_query_results(data, ox.QueryResultsFormat.from_extension(extension)))


def from_file(path):
    """The answer in a results document, in the W3C's result-set vocabulary, or as a plain graph."""
    if path.suffix in (".srx", ".srj", ".tsv"):
        return from_document(path.read_bytes(), path.suffix[1:])
    graph = Graph(path)
    sets = [triple.subject for triple in graph.triples if str(triple.object).endswith("result-set#ResultSet>")]
    if not sets:
        return from_results(graph.triples)
    if (truth := graph.one(sets[0], "boolean")) is not None:
        return truth.value == "true"
    solutions = sorted(graph.all(sets[0], "solution"), key=lambda s: [int(i.value) for i in graph.all(s, "index")])
    return [
        {graph.one(b, "variable").value: _term(graph.one(b, "value")) for b in graph.all(solution, "binding")}
        for solution in solutions
    ]


def same(actual, expected):
    """Whether two answers have the same rows as often, under one renaming of blank nodes. Order does not count."""
    if isinstance(actual, bool) or isinstance(expected, bool):
        return actual is expected
    return _canonical(actual) == _canonical(expected)


def same_order(actual, expected, names=None):
    """Whether these columns, by default all, come in the same order. Blank nodes have no order among themselves."""

    def keys(rows):
        return [{n: "_" if t[0] == "_" else t for n, t in row.items() if names is None or n in names} for row in rows]

    return keys(actual) == keys(expected)


def by_value(answer):
    """The answer with one spelling for each number of each datatype."""
    if isinstance(answer, bool):
        return answer
    return [{name: _respelled(term) for name, term in row.items()} for row in answer]


def distinct(rows):
    return list({frozenset(row.items()): row for row in rows}.values())


def _term(node):
    return from_oxigraph(node, "_:")


def _graph(facts):
    return [{str(position): term for position, term in enumerate(fact)} for fact in dict.fromkeys(facts)]


def _respelled(term):
    text, datatype, _ = split_literal(term) if term[0] == '"' else (term, None, None)
    try:
        return literal(str(Decimal(text).normalize() + 0), datatype) if datatype in _NUMBERS else term
    except InvalidOperation:
        return term


def _canonical(rows):
    """The rows without blank nodes, counted, and the others as a graph with canonical labels."""
    ground, graph = Counter(), ox.Dataset()
    for row, times in Counter(frozenset(row.items()) for row in rows).items():
        if all(term[0] != "_" for _, term in row):
            ground[row] = times
            continue
        node = ox.BlankNode()
        graph.add(ox.Quad(node, ox.NamedNode("urn:times"), ox.Literal(str(times))))
        for name, term in row:
            value = ox.BlankNode("b" + term.encode().hex()) if term[0] == "_" else ox.Literal(term)
            graph.add(ox.Quad(node, ox.NamedNode("urn:column:" + name.encode().hex()), value))
    graph.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return ground, set(graph)
