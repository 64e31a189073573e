import pytest

from broker.errors import QueryError
from broker.graal.names import Names
from broker.languages import graal, parse
from broker.languages.iris import resolved

NAMES = Names(prefixes={"": "urn:x:", "foaf": "http://xmlns.com/foaf/0.1/"})


def pattern(text):
    return parse(f"ASK {{ {text} }}", NAMES).exp


@pytest.mark.parametrize(
    ("sparql", "expected"),
    [
        ("?a :p ?b, ?c; ?q 1", "and(edge(:p, ?a, ?b), edge(:p, ?a, ?c), edge(?q, ?a, 1))"),
        ("?a :p [ :q ?b ]", "and(edge(:p, ?a, ?.b2), edge(:q, ?.b2, ?b))"),
        ("?a (:p) ?b . ?a ^:p/:q* ?b", "and(edge(:p, ?a, ?b), path(^:p/:q*, ?a, ?b))"),
        ("?a !(:p|^:q) ?b", "path(!(:p)|^!(:q), ?a, ?b)"),
        ("?a :p?.5", "path(:p?, ?a, .5)"),
        ("tuple(:between ?a ?b 3) TUPLE(?r, ?a).", "and(edge(:between, ?a, ?b, 3), edge(?r, ?a))"),
        ("FILTER(?b) { ?a :p ?b } ?b :q ?c", "and(edge(:p, ?a, ?b), edge(:q, ?b, ?c), filter(?b))"),
        ("FILTER NOT EXISTS { ?a :p ?b } FILTER EXISTS {}", "and(not(edge(:p, ?a, ?b)), exist(and()))"),
        ("FILTER(?a -1*2 = 3 || ?b || !?c)", "filter(|(=(-(?a, *(1, 2)), 3), ?b, !(?c)))"),
        ("BIND(xpath(?d, '/a') AS ?v)", 'bind(xpath(?d, "/a"), ?v)'),
        ("FILTER :unknown(?a, 1)", "filter(:unknown(?a, 1))"),
        ("?a :p ?b { FILTER(?b) }", "and(edge(:p, ?a, ?b), scope({?b}, filter(?b)))"),
        ("?a :p ?b { ?b :q ?c FILTER(?b) }", "and(edge(:p, ?a, ?b), edge(:q, ?b, ?c), filter(?b))"),
        ("?a :p ?b OPTIONAL { FILTER(?b) }", "and(edge(:p, ?a, ?b), option(filter(?b)))"),
        ("?a :p ?b OPTIONAL { { FILTER(?b) } }", "and(edge(:p, ?a, ?b), option(scope({?b}, filter(?b))))"),
        ("?a :p ?b { SERVICE ?b {} }", "and(edge(:p, ?a, ?b), service(?b, and()))"),
        ("GRAPH ?g { FILTER(?g) }", "graph(?g, scope({?g}, filter(?g)))"),
        (
            "?a :p ?b FILTER EXISTS { ?c :q ?b { FILTER(?b > ?c) } }",
            "and(edge(:p, ?a, ?b), exist(and(edge(:q, ?c, ?b), scope({?c}, filter(?b > ?c)))))",
        ),
        (
            "SELECT DISTINCT ?a (SUM(?b) AS ?n) { ?a :p ?b } GROUP BY ?a HAVING(SUM(?b) > 1) ORDER BY ?n LIMIT 5",
            """slice(0, 5, distinct(query({?a, ?n}, order({?n}, and(
                 group({?a}, {sum(?b) as ?.sum2}, edge(:p, ?a, ?b)), filter(?.sum2 > 1), bind(?.sum2, ?n))))))""",
        ),
    ],
)
def test_compilation(sparql, expected):
    assert pattern(sparql) == graal.parse(expected, NAMES).exp


def test_select_star_lists_the_variables_in_scope_in_order():
    text = "SELECT * { ?s ?p [ :q ?o ] MINUS { ?s :p ?no } FILTER(?not) { SELECT ?in { ?in :p ?out } } } VALUES ?v {}"
    assert parse(text, NAMES).nodes == ("?s", "?p", "?o", "?in", "?v")


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("", (1, 1), "expected SELECT, ASK, CONSTRUCT or DESCRIBE, found the end"),
        ("SELCT * {}", (1, 1), "did you mean 'SELECT'"),
        ("SELECT * {\n  ?a faof:name ?b }", (2, 6), "unknown prefix 'faof:'; did you mean 'foaf'"),
        ("SELECT * {\r\n\r?a :p }", (3, 7), "expected an object, found '}'"),
        ("SELECT * { ?a :p ?b\n ?b :p ?c }", (2, 2), "expected '.', ';', ',' or '}'"),
        ("SELECT * { ?a :p ?b\n\n", (1, 20), "found the end of the query"),
        ("SELECT * { OPTIONL {} }", (1, 12), "did you mean 'OPTIONAL'"),
        ("ASK { FILTER(strlenn(?a)) }", (1, 14), "unknown function 'strlenn'; did you mean 'strlen'"),
        ("ASK { FILTER(REGEX(?a)) }", (1, 14), "REGEX takes 2 or 3 arguments, not 1"),
        ("ASK { FILTER(?a<?b&&?c>1) }", (1, 16), "put a space after '<'"),
        ("ASK { FILTER(1 < 2 < 3) }", (1, 20), "expected an operator or ')'"),
        ("ASK { FILTER(COUNT(*) > 1) }", (1, 14), "COUNT is an aggregate"),
        ("ASK { BIND(STR(xpath(?a, 'b')) AS ?c) }", (1, 16), "whole value of a BIND"),
        ("ASK { BIND(xpath(?a, 'b') + 1 AS ?c) }", (1, 27), "expected AS"),
        ('ASK { ?a :p "b }', (1, 13), "never closed"),
        (r'ASK { ?a :p "\d" }', (1, 14), "unknown escape"),
        (r'ASK { ?a :p "\UFFFFFFFF" }', (1, 14), "not a character"),
        (r"ASK { ?a :p <urn:\u003E> }", (1, 13), "an IRI cannot hold"),
        ("ASK { ?a :p <urn:a b> }", (1, 13), "holds no space"),
        ("ASK { ?a :p http://example.org/ }", (1, 13), "between < and >"),
        ("ASK { ?a\xa0:p ?b }", (1, 9), "U+00A0"),
        ("ASK { ?.a :p ?b }", (1, 7), "found '?'"),
        ("ASK { VALUES (?a ?a) {} }", (1, 14), "twice"),
        ("SELECT ?a, ?b {}", (1, 10), "without commas"),
        ("SELECT COUNT(*) {}", (1, 8), "(COUNT(...) AS ?name)"),
        ("SELECT (SUM(MAX(?a)) AS ?b) {}", (1, 13), "not in another"),
        ("SELECT ?b { ?a :p ?b } GROUP BY ?a", (1, 8), "?b is neither in GROUP BY"),
        ("SELECT ?b { ?a :p ?b }\nGROUP BY (STR(?a) AS ?b)\nLIMIT 1", (2, 22), "?b is already in use"),
        ("PREFIX a: <urn:a> insert data { a:a a:b a:c }", (1, 19), "read only"),
        ("DELETE WHERE { ?s ?p ?o }", (1, 1), "read only"),
    ],
)
def test_an_error_names_its_place_and_cause(text, place, cause):
    with pytest.raises(QueryError) as refusal:
        parse(text, NAMES, file="q.rq")
    assert cause in refusal.value.cause
    assert (refusal.value.file, refusal.value.line, refusal.value.column) == ("q.rq", *place)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("lines", [["SELECT ?é", "{ ?é :p 1 }"], ["query({?é},", "edge(:p, ?é, 1))"]])
def test_a_byte_order_mark_and_any_line_end_are_read(end, lines):
    assert parse("\ufeff" + end.join(["# a comment", *lines]), NAMES) == parse("SELECT ?é { ?é :p 1 }", NAMES)


def test_a_declared_prefix_overrides_the_configuration_for_one_query():
    assert parse("PREFIX : <urn:y:> DESCRIBE :a", NAMES).nodes == ("<urn:y:a>",)
    assert parse("DESCRIBE :a", NAMES).nodes == ("<urn:x:a>",)


def test_a_limit_of_any_length_is_read():
    assert parse("ASK {} LIMIT " + "9" * 5000, NAMES).exp.limit == 10**18


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("", "x://h/a/b?q"),
        ("#", "x://h/a/b?q#"),
        ("?r", "x://h/a/b?r"),
        ("c/./d/..", "x://h/a/c/"),
        ("../../../c", "x://h/c"),
        ("/c//d", "x://h/c//d"),
        ("//i", "x://i"),
        ("y:a/../b", "y:a/../b"),
    ],
)
def test_relative_iris(reference, expected):
    assert resolved(reference, "x://h/a/b?q#f") == expected
