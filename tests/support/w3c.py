"""Choosing the W3C's tests, and judging an answer to one."""

import pytest

from broker.graal import tree
from broker.graal.names import Names
from broker.graal.walk import descendants
from broker.languages import parse
from tests.support import compare
from tests.support.manifests import query_cases

NO_PREFIXES = Names(prefixes={})
EXCEPTIONS = {
    "sparql10/sort/dawg-sort-11": 'sorts "a" apart from "a"^^xsd:string, which are one term (RDF 1.1 Concepts, 3.3)',
}


def parameters(wanted, exceptions=()):
    """The cases that `wanted` accepts. `exceptions` maps those that must fail to the reason."""
    return [
        pytest.param(case, id=case.name, marks=[pytest.mark.xfail(reason=exceptions[case.name], raises=AssertionError)])
        if case.name in exceptions
        else pytest.param(case, id=case.name)
        for case in query_cases()
        if wanted(case)
    ]


def question_of(case):
    return parse(case.text, NO_PREFIXES, base=case.base)


def is_evaluation(case):
    return case.kind == "QueryEvaluationTest"


def uses_default_graph_only(case):
    if not is_evaluation(case) or case.graphs:
        return False
    question = question_of(case)
    return not question.dataset and not _has(question, tree.Graph | tree.Service)


def is_right(actual, case):
    """Terms must be the same, except that a computed number may have any spelling, as the standard fixes none.

    Numbers are compared by value in tsv03 too, whose expected file writes 1.0e6 for the data's 1.0E6.
    """
    question, expected = question_of(case), compare.from_file(case.result)
    if _has(question, tree.Bind) or case.name.endswith("/tsv03"):
        actual, expected = compare.by_value(actual), compare.by_value(expected)
    if case.lax:
        return len(actual) <= len(expected) and compare.same(compare.distinct(actual), compare.distinct(expected))
    order = _outermost_order(question)
    if order is None:
        return compare.same(actual, expected)
    # Rows that tie on their keys may come in any order, which can be seen only where the keys are columns.
    keys = [key for key, _ in order.keys]
    names = [key[1:] for key in keys] if set(keys) <= set(question.nodes) else None
    return compare.same(actual, expected) and compare.same_order(actual, expected, names)


def assert_right(actual, case):
    assert is_right(actual, case), f"{case.text}\nfound: {actual}\nexpected: {compare.from_file(case.result)}"


def _has(question, kinds):
    return any(isinstance(exp, kinds) for exp in descendants(question.exp))


def _outermost_order(question):
    exp = question.exp
    for kind in (tree.Slice, tree.Distinct, tree.Query):
        exp = exp.exp if isinstance(exp, kind) else exp
    return exp if question.form == "select" and isinstance(exp, tree.Order) else None
