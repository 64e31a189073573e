import pyoxigraph as ox
import pytest

from broker.errors import QueryError
from broker.graal import tree
from broker.graal.names import Names
from broker.graal.terms import literal
from broker.languages import graal, parse
from broker.languages.sparql import is_writable, variable_name, write_filter, write_select
from tests.support.compare import from_results, same

NAMES = Names(prefixes={"": "x:"})


def rewritten(text):
    question = parse(text, NAMES)
    return write_select(question.exp, question.nodes)


@pytest.mark.parametrize(
    "text",
    [
        'SELECT ?a WHERE { ?a <x:label> ?b . ?b <bif:contains> "a AND b" . FILTER(<x:near>(?a, ?b)) }',
        "SELECT ?a WHERE { ?a <x:p> ?b . OPTIONAL { ?a <x:q> ?c . FILTER(?c > ?b) } MINUS { ?a <x:r> ?b . } }",
        'SELECT ?a ?aLabel WHERE { ?a <x:p>/<x:q>* ?b . SERVICE <x:s#label> { <x:param> <x:language> "en" . } }',
        "SELECT DISTINCT ?a WHERE { { ?a <x:p> ?b . } UNION { GRAPH ?g { ?a <x:p> ?b . } } } ORDER BY DESC(?b) LIMIT 2",
        "SELECT ?a (SUM(?b) AS ?n) WHERE { ?a <x:p> ?b . } GROUP BY ?a HAVING (MAX(?b) > ?a) ORDER BY ASC(?n)",
        "SELECT ?a WHERE { { ?a <x:p> ?b . FILTER(!BOUND(?c)) } ?a <x:q> ?c . }",
        "SELECT ?a WHERE { ?a <x:p> ?b . { ?a <x:q> ?c . BIND(?c AS ?b) } }",
        "SELECT ?a WHERE { VALUES ?a { <x:a> UNDEF } VALUES (?b ?c) { (<x:a> UNDEF) } }",
        "BASE <x:base/> SELECT ?a WHERE { BIND(IRI(?b) AS ?a) }",
    ],
)
def test_a_plain_query_is_written_as_it_was(text):
    assert rewritten(text) == text


def test_no_two_variables_get_one_name():
    variables = ["?a", "?.a", "?_ha", "?_a", "?._a", "?é", "?_e9_", "?.é", "?._e9_", "?a b", "?.a.b", "?_n1"]
    names = [variable_name(variable) for variable in variables]
    assert len(set(names)) == len(variables)
    assert len(ox.Store().query(f"SELECT {' '.join(names)} {{}}").variables) == len(variables)


def test_text_stays_text():
    text = '" } \\ \n # é'
    query = f"SELECT ({write_filter(tree.Call('str', (literal(text),)))} AS ?v) {{}}"
    assert from_results(ox.Store().query(query)) == [{"v": literal(text)}]


@pytest.mark.parametrize("pattern", ["tuple(:between ?a ?b ?c)", "BIND(xpath(?a, '/b') AS ?c)"])
def test_our_extensions_are_not_sent(pattern):
    with pytest.raises(QueryError, match="cannot be sent"):
        rewritten(f"SELECT * {{ {pattern} }}")


@pytest.mark.parametrize(
    ("part", "writable"),
    [
        ("union(filter(?b), and())", False),
        ("scope({?b}, union(filter(?b), and()))", True),
        ("option(and(edge(:q, ?a, ?c), filter(?b)))", True),
        ("option(bind(?b, ?c))", False),
        ("graph(?g, filter(?g))", False),
        ("bind(1, ?b)", False),
        ("not(edge(:between, ?a, ?b, ?c))", False),
    ],
)
def test_a_tree_that_sparql_would_read_otherwise_is_known(part, writable):
    assert is_writable(graal.parse(f"and(edge(:p, ?a, ?b), {part})", NAMES).exp) is writable


def test_a_limit_stays_with_its_order_whatever_is_selected():
    exp = parse("SELECT ?a { ?a :p ?b } ORDER BY ?b LIMIT 1", NAMES).exp
    inner = "SELECT ?a WHERE { ?a <x:p> ?b . } ORDER BY ASC(?b) LIMIT 1"
    assert write_select(exp, ["?a", "?b"]) == f"SELECT ?a ?b WHERE {{ {inner} }}"


def test_a_node_is_either_end_of_an_edge():
    store = ox.Store()
    store.load("<x:a> <x:p> <x:b> .\n<x:a> <x:q> <x:b> .", ox.RdfFormat.N_TRIPLES)
    query = write_select(graal.parse("and(node(?n), node(:b))", NAMES).exp, ["?n"])
    assert same(from_results(store.query(query)), [{"n": "<x:a>"}, {"n": "<x:b>"}])
