"""Terms and text as several formats spell them."""

import re
from collections.abc import Mapping

from broker.errors import KgramError
from broker.graal.terms import XSD, Term, escaped

_NOT_IN_LABEL = re.compile(r"[^A-Za-z0-9_]")
_NOT_IN_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
_SPECIAL_IN_XML = re.compile('[&<>"\x00-\x1f\x85\u2028\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_PREFIX = re.compile(r"(?:[A-Za-z](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?")
_LOCAL_NAME = re.compile(r"(?:[A-Za-z0-9_À-ÖØ-öø-˿][A-Za-z0-9_À-ÖØ-öø-˿-]*)?")
_BARE = {
    f"^^<{XSD}integer>": re.compile(r"[+-]?[0-9]+"),
    f"^^<{XSD}decimal>": re.compile(r"[+-]?[0-9]*\.[0-9]+"),
    f"^^<{XSD}double>": re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?[eE][+-]?[0-9]+"),
    f"^^<{XSD}boolean>": re.compile("true|false"),
}


def blank_label(term: Term) -> str:
    """A label that every syntax accepts, and that no other blank node gets."""
    label = _NOT_IN_LABEL.sub(lambda found: f"x-{ord(found[0]):X}-", term[2:])
    return label if label[:1].isalpha() else f"n--{label}"


def n_triples(term: Term) -> str:
    return f"_:{blank_label(term)}" if term[0] == "_" else escaped(term)


def bare(term: Term) -> str | None:
    """A number or boolean as Turtle writes it without quotes, if that reads back as the same term."""
    text, _, suffix = term[1:].rpartition('"')
    return text if term[0] == '"' and suffix in _BARE and _BARE[suffix].fullmatch(text) else None


class Prefixes:
    """Shortens IRIs, and remembers with which prefixes."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        usable = [(f"<{space}", name) for name, space in prefixes.items() if space and _PREFIX.fullmatch(name)]
        self._spaces = sorted(usable, key=lambda pair: (-len(pair[0]), not pair[1]))
        self.used: dict[str, Term] = {}

    def shortened(self, iri: Term, *, loosely: bool = False) -> str | None:
        """`loosely` allows any local name, for text that only people read."""
        for space, name in self._spaces:
            if iri.startswith(space) and (loosely or _LOCAL_NAME.fullmatch(iri, len(space), len(iri) - 1)):
                self.used[name] = f"{space}>"
                return f"{name}:{iri[len(space) : -1]}"
        return None


def xml_text(text: str) -> str:
    """Text for an element or an attribute, where a parser would change a raw line end or tab."""
    if not _SPECIAL_IN_XML.search(text):
        return text
    if found := re.search(_NOT_IN_XML, text):
        near = text[max(0, found.start() - 30) : found.end() + 30]
        raise KgramError(f"XML cannot hold the character U+{ord(found[0]):04X} in {near!r}; choose another format")
    return _SPECIAL_IN_XML.sub(lambda found: _ENTITIES.get(found[0]) or f"&#{ord(found[0])};", text)
