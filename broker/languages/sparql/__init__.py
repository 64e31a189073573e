"""SPARQL 1.1 queries: text to tree, and tree to text."""

from broker.graal.names import Names
from broker.graal.tree import Question
from broker.languages.sparql.parser import Parser
from broker.languages.sparql.writable import is_writable
from broker.languages.sparql.writer import variable_name, write_filter, write_select

__all__ = ["is_writable", "parse", "variable_name", "write_filter", "write_select"]


def parse(text: str, names: Names, *, base: str | None = None, file: str | None = None) -> Question:
    return Parser(text, names, base, file).question()
