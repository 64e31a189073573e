"""From pyoxigraph's terms to ours."""

from pyoxigraph import BlankNode, Literal, NamedNode

from broker.graal.terms import Term, literal


def from_oxigraph(term: object, blank_scope: str) -> Term:
    """The term, with its lexical form kept. Raises ValueError for what only RDF 1.2 has."""
    if isinstance(term, NamedNode):
        return f"<{term.value}>"
    if isinstance(term, BlankNode):
        return blank_scope + term.value
    if not isinstance(term, Literal):
        raise ValueError("triple terms (RDF 1.2) are not supported")
    if term.direction is not None:
        raise ValueError("literals with a base direction (RDF 1.2) are not supported")
    return literal(term.value, term.datatype.value, term.language)
