"""The text syntax of GRAAL, parsed and printed."""

from broker.languages.graal.parser import parse, parse_filter
from broker.languages.graal.printer import write, write_filter, write_term

__all__ = ["parse", "parse_filter", "write", "write_filter", "write_term"]
