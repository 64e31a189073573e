"""Blank node labels that carry a text, so that a source knows its own nodes again without remembering them."""

import re

_UNSAFE = re.compile("[^A-Za-z0-9]")
_ESCAPED = re.compile("_([0-9a-f]+)_")


def to_label(text: str) -> str:
    """The text in letters, digits and underscores."""
    return _UNSAFE.sub(lambda found: f"_{ord(found[0]):x}_", text)


def from_label(label: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), label)
