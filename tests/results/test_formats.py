import csv
import io
from itertools import product

import pyoxigraph as ox
import pytest

from broker.errors import ConfigError, KgramError
from broker.graal.terms import RDF, TYPE, XSD, literal
from broker.results import formats
from tests.support.answers import answer, result
from tests.support.oxigraph import from_oxigraph

EX = "http://example.org/"
A, P = f"<{EX}a>", f"<{EX}p>"
AWKWARD = [
    f"<{EX}é?a=1&b='2'>",
    f"<{EX}ends.>",
    '""',
    literal('a "quote", a \\ and\ttab\r\nline ]]> <b>&amp; \x85 👪'),
    literal('"@en'),
    literal("chat", language="fr-BE"),
    literal("01", XSD + "integer"),
    literal("1", XSD + "decimal"),
    literal("1", XSD + "boolean"),
    literal("-1.5e3", XSD + "double"),
    literal("x", EX + "type"),
]
TABLES = {"json": ox.QueryResultsFormat.JSON, "xml": ox.QueryResultsFormat.XML, "tsv": ox.QueryResultsFormat.TSV}
RDF_FORMATS = ["nt", "ttl", "jsonld", "rdfxml"]


async def written(given, format, **options):
    return b"".join([chunk async for chunk in formats.write(given, format, **options)])


def ours(term):
    return None if term is None else from_oxigraph(term, "_:")


def triples(data, format):
    quads = ox.parse(data, ox.RdfFormat.from_media_type(formats.FORMATS[format].media_type))
    return [(ours(q.predicate), ours(q.subject), ours(q.object)) for q in quads]


@pytest.mark.parametrize("format", TABLES)
@pytest.mark.parametrize("rows", [[], [(None, None), *((t, None) for t in AWKWARD), *((None, t) for t in AWKWARD)]])
async def test_solutions_read_back(format, rows):
    data = await written(answer("select", "x été", *filter(None, [rows[:5], rows[5:]])), format)
    parsed = ox.parse_query_results(data, TABLES[format])
    assert [variable.value for variable in parsed.variables] == ["x", "été"]
    assert [tuple(map(ours, row)) for row in parsed] == rows


def test_json_columns_of_one_kind_or_nearly():
    tricky = [None, A, '"a"', '"\\"', '"a"@en', '"a"\0"b"', '"a"@en\0"b"@en', literal(A, EX), '"\n{,"', '""']
    for column in product(tricky, repeat=3):
        rows = [(term, term) for term in column]
        parsed = ox.parse_query_results(result("select", "value y", rows).serialize(), TABLES["json"])
        assert [tuple(map(ours, row)) for row in parsed] == rows


@pytest.mark.parametrize("format", TABLES)
async def test_ask_and_rows_without_columns(format):
    assert bool(ox.parse_query_results(await written(answer("ask", "", [()]), format), TABLES[format])) is True
    assert bool(ox.parse_query_results(await written(answer("ask", ""), format), TABLES[format])) is False
    data = await written(answer("select", "", [(), ()]), format)
    assert len(list(ox.parse_query_results(data, TABLES[format]))) == 2


@pytest.mark.parametrize("format", RDF_FORMATS)
async def test_graphs_read_back_with_each_fact_once(format):
    facts = [(TYPE, A, P), *((P, A, term) for term in AWKWARD)]
    given = answer("construct", "", [tuple(facts[:2]), tuple(facts[:3])], [tuple(facts[:1])], [tuple(facts), ()])
    assert sorted(triples(await written(given, format), format)) == sorted(facts)
    assert triples(await written(answer("describe", ""), format), format) == []


@pytest.mark.parametrize("format", RDF_FORMATS)
async def test_any_blank_labels_stay_apart(format):
    labels = ["1", "n--1", "nodeID://b1", "a b", "ax-20-b", "a."]
    data = await written(answer("construct", "", [tuple((P, f"_:{label}", A) for label in labels)]), format)
    assert len(set(triples(data, format))) == len(labels)


@pytest.mark.parametrize("format", RDF_FORMATS)
@pytest.mark.parametrize("nodes", [(A,), ('"text"', A), (A, A, '"third"')])
async def test_a_fact_that_is_no_triple_is_kept_and_mentioned(format, nodes):
    given = answer("construct", "", [((P, *nodes),)])
    found = {predicate: value for predicate, _, value in triples(await written(given, format), format)}
    assert found == {TYPE: P} | {f"<{RDF}_{n}>": node for n, node in enumerate(nodes, 1)}
    assert "cgif" in given.report.warnings[0]


@pytest.mark.parametrize("format", ["cgif", "dlgp", "dot"])
def test_conceptual_formats(format):
    assert b"between" in result("construct", "", [((f"<{EX}between>", A, A, A),)]).serialize(format)


def test_turtle_declares_just_the_prefixes_it_uses():
    text = result("construct", "", [((TYPE, A, P),)]).serialize().decode()
    assert text == f"@prefix ex: <{EX}> .\n\nex:a a ex:p .\n"


def test_csv():
    rows = [(A, '"a,"b"\n"@en'), ("_:b", None)]
    assert result("select", "x y", rows).serialize("csv") == f'x,y\r\n{EX}a,"a,""b""\n"\r\n_:b,\r\n'.encode()
    assert result("select", "x", [(None,)]).serialize("csv") == b'x\r\n""\r\n'


def test_spreadsheet_guard():
    formulas = ["=1+1", "+33 1", "-5", "@a", "\t=1", " =1"]
    numbers = [literal("-5", XSD + "integer"), literal("+1.5e-3", XSD + "double")]
    given = result(
        "select", "x", [(t,) for t in [*map(literal, formulas), literal("-1+A1", XSD + "integer"), *numbers]]
    )
    guarded, exact = (
        [row[0] for row in csv.reader(io.StringIO(given.serialize("csv", spreadsheet=guard).decode()))][1:]
        for guard in (True, False)
    )
    assert guarded == [*(f"'{text}" for text in formulas), "'-1+A1", "-5", "+1.5e-3"]
    assert exact == [*formulas, "-1+A1", "-5", "+1.5e-3"]


def test_what_xml_cannot_hold():
    with pytest.raises(KgramError, match=r"U\+0001 in 'a\\x01b'; choose another format"):
        result("select", "x", [('"a\x01b"',)]).serialize("xml")
    with pytest.raises(KgramError, match="cannot hold the predicate"):
        result("construct", "", [((f"<{EX}1>", A, A),)]).serialize("rdfxml")


def test_half_a_surrogate_pair_stays_an_escape():
    assert b'"a\\ud800"' in result("select", "x", [('"a\ud800"',)]).serialize("json")


@pytest.mark.parametrize(
    ("form", "name", "message"),
    [("select", "ttl", "for SELECT are json, xml, csv, tsv"), ("construct", "turtle", "did you mean 'ttl'")],
)
def test_wrong_format(form, name, message):
    with pytest.raises(ConfigError, match=message):
        result(form, "", []).serialize(name)


async def test_each_batch_is_written_before_the_next_is_read():
    given = answer("select", "x", [(A,)], [(P,)])
    assert await anext(formats.write(given, "tsv")) == f"?x\n{A}\n".encode()
    assert await anext(given.batches) == [(P,)]
