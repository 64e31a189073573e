import pyoxigraph as ox
import pytest

from broker.errors import QueryError
from broker.graal.variables import variables_among
from broker.languages import graal, parse
from broker.languages.sparql import variable_name, write_select
from tests.support import compare
from tests.support.manifests import triples_in
from tests.support.w3c import NO_PREFIXES, is_evaluation, is_right, parameters, question_of


def is_negative(case):
    return case.kind.startswith("Negative")


@pytest.mark.parametrize("case", parameters(is_negative))
def test_a_bad_query_is_refused_with_its_place(case):
    with pytest.raises(QueryError) as refusal:
        question_of(case)
    assert refusal.value.line and refusal.value.column


@pytest.mark.parametrize("case", parameters(lambda case: not is_negative(case)))
def test_a_good_query_parses_and_can_be_written_in_both_languages(case):
    question = question_of(case)
    assert parse(graal.write(question), NO_PREFIXES) == question
    variables = variables_among(question.nodes)
    again = parse(write_select(question.exp, variables), NO_PREFIXES)
    assert not variables or again.nodes == tuple(map(variable_name, variables))


def is_local_select(case):
    if not is_evaluation(case) or "/service/" in case.name:
        return False
    question = question_of(case)
    return question.form == "select" and bool(question.nodes) and not question.dataset


def test_oxigraph_answers_each_select_rightly_after_it_is_written_back():
    compared, wrong = 0, []
    for case in (parameter.values[0] for parameter in parameters(is_local_select)):
        store, question = store_for(case), question_of(case)
        if oxigraph_passes(case, store):
            names = {variable_name(variable)[1:]: variable[1:] for variable in question.nodes}
            rows = compare.from_results(store.query(write_select(question.exp, question.nodes)))
            compared += 1
            if not is_right([{names[name]: term for name, term in row.items()} for row in rows], case):
                wrong.append(case.name)
    assert not wrong
    assert compared > 350


def oxigraph_passes(case, store):
    try:
        return is_right(compare.from_results(store.query(case.text, base_iri=case.base)), case)
    except SyntaxError:
        return False


def store_for(case):
    store = ox.Store()
    for path, graph in [*((p, None) for p in case.data), *((p, ox.NamedNode(p.as_uri())) for p in case.graphs)]:
        if graph:
            store.add_graph(graph)
        store.extend(ox.Quad(*triple, graph) for triple in triples_in(path))
    return store
