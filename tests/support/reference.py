"""What one store answers, and comparing with it when blank nodes have other labels."""

from collections import Counter, defaultdict

from tests.support.oxigraph import from_oxigraph


def reference_rows(store, query, columns=None):
    solutions = store.query(query)
    known = [variable.value for variable in solutions.variables]
    cells = [
        [s[name] if name in known else None for name in (known if columns is None else columns)] for s in solutions
    ]
    return [tuple(None if cell is None else from_oxigraph(cell, "_:") for cell in row) for row in cells]


def same_but_for_labels(rows, others):
    """Blank nodes are told apart by the rows that they are in, refined until that tells no more."""
    return _coloured(rows) == _coloured(others)


def unlabelled(rows):
    return Counter(tuple("_" if term and term[0] == "_" else term for term in row) for row in rows)


def _coloured(rows):
    colour = {term: 0 for row in rows for term in row if term and term[0] == "_"}
    while True:
        painted = [tuple(colour.get(term, term) for term in row) for row in rows]
        places = defaultdict(Counter)
        for row, seen in zip(rows, painted, strict=True):
            for term in colour.keys() & row:
                places[term][seen, tuple(other == term for other in row)] += 1
        refined = {term: hash((colour[term], frozenset(places[term].items()))) for term in colour}
        if len(set(refined.values())) == len(set(colour.values())):
            return Counter(tuple(refined.get(term, term) for term in row) for row in rows)
        colour = refined
