"""Terms are strings, which hash and compare at the speed of C. The first character gives the kind.

    <http://example.org/a>   _:b1   ?x   "text"   "text"@en   "1"^^<http://www.w3.org/2001/XMLSchema#integer>

Nothing inside is escaped, so one term has one spelling. Only `escaped` makes a term fit for a query or a file.
"""

import re
from itertools import count
from typing import TypeAlias

Term: TypeAlias = str
Variable: TypeAlias = str
Fact: TypeAlias = tuple[Term, ...]
"""An edge of data: its label, then its nodes. A triple is (predicate, subject, object)."""

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
DEFAULT_VOCAB = "urn:kgram:"

TYPE = f"<{RDF}type>"
SUBCLASS = f"<{RDFS}subClassOf>"
SUBPROPERTY = f"<{RDFS}subPropertyOf>"
TRUE = f'"true"^^<{XSD}boolean>'
FALSE = f'"false"^^<{XSD}boolean>'

_STRING = f"{XSD}string"
NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_NOT_IN_WORD = re.compile(r"[\[\]]|%(?![0-9A-Fa-f]{2})")
_SPECIAL = re.compile(r'[\x00-\x1f\x7f"\\]')
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"}
_UNESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.))", re.DOTALL)
_LANGUAGE = re.compile(r"@[a-zA-Z]+(-[a-zA-Z0-9]+)*")
_UNSAFE_IN_QUERY = re.compile(r"\\[uU]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
_scopes = count()


class Given(str):
    """A term that a user's code has made, which is thereby told from plain text."""

    __slots__ = ()


def iri(text: str) -> Term:
    """The term for an IRI."""
    return f"<{text}>"


def literal(text: str, datatype: str | None = None, language: str | None = None) -> Term:
    """The term for a literal. `datatype` is a bare IRI."""
    if language:
        return f'"{text}"@{language.lower()}'
    if datatype is None or datatype == _STRING:
        return f'"{text}"'
    return f'"{text}"^^<{datatype.replace(chr(34), "%22")}>'


def blank(label: str) -> Term:
    """The term for a blank node."""
    return f"_:{label}"


def blank_scope() -> str:
    """A start for blank nodes that no other document or response has: add a label to make a term."""
    return f"_:b{next(_scopes)}_"


def is_variable(term: Term) -> bool:
    return term[0] == "?"


def is_hidden(variable: Variable) -> bool:
    """Whether a compiler or the planner made this variable up. Such names start with `?.`."""
    return variable.startswith("?.")


def is_iri(term: Term) -> bool:
    return term[0] == "<"


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def is_literal(term: Term) -> bool:
    return term[0] == '"'


def lexical(term: Term) -> str:
    """An IRI's text, a literal's lexical form or a blank node's label."""
    if term[0] == '"':
        return term[1 : term.rindex('"')]
    return term[1:-1] if term[0] == "<" else term[2:]


def split_literal(term: Term) -> tuple[str, str | None, str | None]:
    """Lexical form, datatype and language. Strings, tagged or not, have no datatype here."""
    end = term.rindex('"')
    if end == len(term) - 1:
        return term[1:end], None, None
    if term[end + 1] == "@":
        return term[1:end], None, term[end + 2 :]
    return term[1:end], term[end + 4 : -1], None


def word(text: str, vocab: str) -> Term:
    """The IRI for a bare word."""
    name = _NOT_IN_WORD.sub(lambda m: f"%{ord(m[0]):02X}", text)
    start, mark, fragment = (vocab + _percent_encoded(name)).partition("#")
    return f"<{start}{mark}{fragment.replace('#', '%23')}>"


def escaped(term: Term) -> str:
    """The term as N-Triples, Turtle and SPARQL write it. No value can reach outside its own quotes or brackets."""
    if term[0] == "<":
        return f"<{_percent_encoded(term[1:-1])}>" if NOT_IN_IRI.search(term, 1, len(term) - 1) else term
    if term[0] != '"':
        return term
    text, datatype, language = split_literal(term)
    quoted = '"' + _SPECIAL.sub(lambda m: _ESCAPES.get(m[0]) or f"\\u{ord(m[0]):04X}", text) + '"'
    if language is not None:
        return f"{quoted}@{re.sub('[^a-zA-Z0-9-]', '-', language)}"
    return quoted if datatype is None else f"{quoted}^^<{_percent_encoded(datatype)}>"


def unescaped(text: str) -> str:
    """Text with the backslash escapes of Turtle and SPARQL read."""
    if "\\" not in text:
        return text
    return _ESCAPE.sub(lambda m: _UNESCAPES.get(m[3], m[3]) if m[3] else chr(int(m[1] or m[2], 16)), text)


def is_sendable(term: Term) -> bool:
    """Whether every SPARQL server reads `escaped(term)` back as this very term.

    Servers may expand `\\u` before they parse, so text that holds it, or that needs it, stays here.
    """
    if term[0] == "<":
        return ":" in term and not NOT_IN_IRI.search(term, 1, len(term) - 1)
    if term[0] != '"':
        return False
    text, datatype, language = split_literal(term)
    if language is not None and not _LANGUAGE.fullmatch(f"@{language}"):
        return False
    return not _UNSAFE_IN_QUERY.search(text) and (datatype is None or is_sendable(iri(datatype)))


def _percent_encoded(text: str) -> str:
    return NOT_IN_IRI.sub(lambda m: f"%{ord(m[0]):02X}", text)
