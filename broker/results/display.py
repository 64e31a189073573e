"""Terms for people to read: short, and with no character that a terminal would obey."""

from collections.abc import Mapping

from broker.graal.terms import Term, is_iri, is_literal, lexical
from broker.results.spelling import Prefixes, n_triples

# Spaces and joiners that are part of ordinary writing, though Python does not call them printable.
_HARMLESS = "\xa0\u2009\u202f\u3000\u200c\u200d"


def printable(text: str) -> str:
    """Text with control characters spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in _HARMLESS else c.encode("unicode_escape").decode() for c in text)


class Labels:
    """An IRI with a prefix where one fits, a literal as its text and language, nothing for unbound."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._prefixes = Prefixes(prefixes)

    def __call__(self, term: Term | None) -> str:
        if term is None:
            return ""
        if is_iri(term):
            return printable(self._prefixes.shortened(term, loosely=True) or term)
        if not is_literal(term):
            return n_triples(term)
        suffix = term.rpartition('"')[2]
        return printable(lexical(term) + (suffix if suffix.startswith("@") else "")) or '""'
