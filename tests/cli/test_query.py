import json
import os

import pytest

NAMES = "SELECT ?name { ?who ex:name ?name } ORDER BY ?name"
ANSWER = '?name\n"Alice"\n"Bob"@en\n'


@pytest.fixture
def query(kgram):
    return lambda *arguments, **options: kgram("query", "-c", "sources.yaml", *arguments, **options)


def test_text_file_or_standard_input(query, folder):
    (folder / "my names (1).rq").write_bytes(NAMES.encode("utf-16"))
    for ran in query(NAMES), query("my names (1).rq"), query("-", input=NAMES.encode("utf-8-sig")):
        assert (ran.exit_code, ran.stdout, ran.stderr) == (0, ANSWER, "")


@pytest.mark.parametrize("name", ["name.rq", "queries/names", "select names.rq", "names (2).rq"])
def test_a_missing_file_is_not_parsed(query, name):
    ran = query(name)
    assert ran.exit_code == 2 and ran.stderr.startswith(f"error: {name}: no such query file")


def test_a_near_file_is_suggested(query, folder):
    (folder / "names.rq").write_text(NAMES)
    assert "did you mean 'names.rq'" in query("name.rq").stderr


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["ASK { ex:a ex:age 30 }"], "true\n"),
        (["ASK { ex:a ex:age 31 }", "-f", "table"], "false\n"),
        (["DESCRIBE ex:nobody.txt"], ""),
        (["CONSTRUCT WHERE { ex:a ex:age ?n }"], "@prefix ex: <http://example.org/> .\n\nex:a ex:age 30 .\n"),
        (["query({node('?n')}, edge('ex:age', node('ex:b'), node('?n')))"], "?n\n7\n"),
        (["SELECT * { ?who ex:age ?n } ORDER BY ?n", "-f", "table"], "who    n\n────  ──\nex:b   7\nex:a  30\n"),
        (["SELECT ?n { ?s ex:note ?n } ORDER BY ?n", "-f", "csv"], "n\n-5\n'=1+1\n"),
        (["SELECT ?n { ?s ex:note ?n } ORDER BY ?n", "-f", "csv", "--no-spreadsheet"], "n\n-5\n=1+1\n"),
    ],
)
def test_output(query, arguments, expected):
    ran = query(*arguments)
    assert (ran.exit_code, ran.stdout) == (0, expected)


@pytest.mark.parametrize(
    ("given", "term"),
    [
        ("ex:a", "<http://example.org/a>"),
        ("http://e/x?a=b", "<http://e/x?a=b>"),
        ("<urn:x>", "<urn:x>"),
        ("-1.50", "-1.50"),
        ("true", "true"),
        ('"a\\tb"@EN', '"a\\tb"@en'),
        ('"1"^^xsd:byte', '"1"^^<http://www.w3.org/2001/XMLSchema#byte>'),
        ("12:30", '"12:30"'),
        ('x" } #', '"x\\" } #"'),
    ],
)
def test_bind(query, given, term):
    assert query("SELECT (?x AS ?y) {}", "--bind", f"?x={given}").stdout == f"?y\n{term}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["SELECT ?x { ?x }"], "line 1, column"),
        ([NAMES, "-f", "jsno"], "did you mean 'json'"),
        ([NAMES, "-o", "out.ttl"], "the formats for SELECT"),
        ([NAMES, "-o", "out.xlsx"], "no format is written as .xlsx"),
        ([NAMES, "-o", "nowhere/out.csv"], "nowhere/out.csv: cannot be written"),
        ([NAMES, "-o", "."], "cannot be written"),
        ([NAMES, "--bind", "who"], "NAME=TERM"),
        ([NAMES, "--bind", "who=exx:a"], "did you mean 'ex'"),
        ([NAMES, "--timeout", "soon"], "a duration such as"),
        ([NAMES, "-s", "peple.ttl"], "did you mean 'people.ttl'"),
    ],
)
def test_bad_input(query, arguments, message):
    ran = query(*arguments)
    assert (ran.exit_code, ran.stdout) == (2, "") and message in ran.stderr


def test_output_file_is_whole_or_untouched(query, folder):
    out = folder / "out.xml"
    out.write_text("before")
    out.chmod(0o600)
    failed = query("SELECT * { ?s ex:motto ?o }", "-o", "out.xml")
    assert (failed.exit_code, out.read_text()) == (1, "before") and "U+001B" in failed.stderr
    assert query(NAMES, "-o", "out.xml", "-f", "json").stdout == ""
    assert len(json.loads(out.read_text())["results"]["bindings"]) == 2
    assert out.stat().st_mode & 0o777 == 0o600
    assert sorted(os.listdir()) == ["out.xml", "people.ttl", "sources.yaml"]


def test_output_goes_through_a_link(query, folder):
    (folder / "link.tsv").symlink_to("real.tsv")
    query(NAMES, "-o", "link.tsv")
    assert (folder / "real.tsv").read_text() == ANSWER


def test_stats(query):
    ran = query(NAMES, "--stats")
    assert ran.stdout == ANSWER and ran.stderr.startswith("2 rows in ")
    assert ran.stderr.splitlines()[-1].split() == ["people", "2", "0", "0"]


def test_no_sources(kgram):
    assert "there are no sources" in kgram("query", "SELECT * { ?s ?p ?o }").stderr
    assert kgram("query", "SELECT (1 + 1 AS ?n) {}").output == "?n\n2\n"
