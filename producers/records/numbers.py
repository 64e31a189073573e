"""Numbers as people write them."""

import re
from collections.abc import Collection

from broker.graal.terms import XSD

INTEGER, DECIMAL, DOUBLE = f"{XSD}integer", f"{XSD}decimal", f"{XSD}double"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    groups = f"[{other} '’\u00a0\u202f\u2009]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>{groups})(?:[0-9]{{2,3}}(?P=group))*[0-9]{{3}}"
    fraction = rf"[{mark}](?P<fraction>[0-9]+)"
    return re.compile(
        rf"(?P<sign>[-+−])?(?=[{mark}]?[0-9])(?P<whole>{whole})?(?:{fraction})?(?P<power>[eE][-+]?[0-9]+)?"
    )


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?").fullmatch
# Leading zeros, a telephone number, or digits that are grouped unlike any number's.
_CODE = re.compile(r"[-+]?0[0-9]|\+[0-9][0-9 ]{7,}$|[0-9]+[ .][0-9]{2}[ .]").match


def number(text: str, mark: str) -> str | None:
    """The XSD lexical form of a number that is written with this decimal mark."""
    found = _SPELLINGS[mark].fullmatch(text)
    if not found:
        return None
    whole = (found["whole"] or "0").replace(found["group"] or " ", "").lstrip("0") or "0"
    sign = "-" if found["sign"] in ("-", "−") else ""
    return sign + whole + (f".{found['fraction']}" if found["fraction"] else "") + (found["power"] or "")


def numbers(texts: Collection[str], mark: str, codes: bool = False) -> list[str] | None:
    """The lexical forms, if every text is a number. Only with `codes` does 007 count as one."""
    if mark == "." and all(map(_PLAIN, texts)):
        return list(texts)
    found = []
    for text in texts:
        if (text.isdigit() and text.isascii() and text[0] != "0") or text == "0":
            found.append(text)
        elif (form := number(text, mark)) is None or (not codes and _CODE(text)):
            return None
        else:
            found.append(form)
    return found


def datatype_of(forms: Collection[str]) -> str:
    """The narrowest of integer, decimal and double that holds all these lexical forms."""
    joined = "".join(forms)
    return DOUBLE if "e" in joined or "E" in joined else DECIMAL if "." in joined else INTEGER
