"""What we have learnt of one endpoint. It starts out trusted to follow the standard."""

from dataclasses import dataclass

from producers.sparql.settings import Method

BLOCK = 1000
"""Rows of bindings in one query. Virtuoso takes 26 ms for these, and 8 s for four times as many."""
BLOCK_WITHOUT_VALUES = 50
LONGEST_POST, LONGEST_GET = 500_000, 4000

_JSON, _XML, _TSV = "application/sparql-results+json", "application/sparql-results+xml", "text/tab-separated-values"
# Some servers fail on `*/*`, and some on any list.
ACCEPTS = (f"{_JSON}, {_XML};q=0.8", _JSON, _XML)
ACCEPT_TSV = f"{_TSV}, {_JSON};q=0.9, {_XML};q=0.8"


@dataclass(slots=True)
class Dialect:
    method: Method = "post"
    accept: int = 0
    """The position in ACCEPTS."""
    format: str | None = None
    """That of the last whole answer; None until there is one."""
    tsv: bool | None = None
    """Whether its TSV is the standard's, and safe to use."""
    server: str = ""

    values: bool = True
    binds: bool = True
    subselects: bool = True
    diagnosed: bool = False
    """Whether the three above have been tested, which only a refused query makes us do."""
    block: int = BLOCK
    longest: int = LONGEST_POST
    """The most characters in a query."""

    sampled: bool = False
    """Whether we have seen how it writes the sample values."""
    virtuoso: bool = False
    int_for_integer: bool = False
    numeric_booleans: bool = False
    rounds: bool = False
    """It rounds doubles and floats, and has some: their text is asked for beside them."""
    stable_blanks: bool = False

    reorders: bool = False
    """It has given the branches of a UNION in another order, so the end mark counts only where it is sorted last."""
    sorts: bool = True
    """Whether it does sort the end mark last when asked to."""
    cap: int | None = None
    last_cut: int | None = None
    largest: int = 0
    """The most rows in any response. No smaller response has met a cap."""

    def use(self, method: Method) -> None:
        self.method = method
        self.longest = LONGEST_GET if method == "get" else LONGEST_POST

    @property
    def respells(self) -> bool:
        return self.virtuoso or self.int_for_integer or self.numeric_booleans

    @property
    def syntax(self) -> tuple[object, ...]:
        """All that decides whether a query can be asked at all."""
        return self.method, self.accept, self.tsv is False, self.values, self.binds, self.subselects, self.virtuoso

    def describe(self) -> str:
        """One line for `kgram check`."""
        method = {"post": "form POST", "get": "GET", "direct": "direct POST"}[self.method]
        features = {"VALUES": self.values, "BIND": self.binds, "sub-selects": self.subselects}
        missing = [name for name, known in features.items() if not known]
        parts = [
            "Virtuoso" if self.virtuoso else self.server,
            method,
            f"{self.format} results",
            f"no {' or '.join(missing)}" if missing else "SPARQL 1.1",
            "xsd:int read as xsd:integer" if self.int_for_integer else "",
        ]
        return ", ".join(filter(None, parts))


def is_round(size: int) -> bool:
    """Whether someone might have chosen this number as a cap."""
    return size >= 10 and (size % 10 == 0 or size % 25 == 0 or size & (size - 1) == 0 or (size + 1) % 1000 == 0)
