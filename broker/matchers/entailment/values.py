"""From lexical forms to values, by XML Schema 1.1.

Entailment asks whether two values are the same one, where a filter asks whether they are equal: 0 and -0 differ
here, NaN is itself, and so do two time zones of one instant differ. No white space is forgiven.
"""

import calendar
import math
import re
import struct
from collections.abc import Hashable
from decimal import Decimal

_NOT_XML = re.compile("[\x00\ud800-\udfff\ufffe\uffff]")
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_DATE = r"(-?(?:[1-9][0-9]{4,99}|[0-9]{4}))-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])"
_TIME = r"((?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00(?:\.0+)?)"
_ZONE = r"(Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"


def string(text: str) -> str | None:
    return None if _NOT_XML.search(text) else text


def boolean(text: str) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(text)


def decimal(text: str) -> Decimal | None:
    return Decimal(text) if re.fullmatch(_DECIMAL, text) else None


def integer(text: str) -> Decimal | None:
    return None if "." in text else decimal(text)


def double(text: str) -> str | None:
    return float(text).hex() if re.fullmatch(rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN", text) else None


def single(text: str) -> str | None:
    if double(text) is None:
        return None
    number = float(text)
    # Rounding twice goes wrong at a midpoint, unless the first rounding is to an odd number.
    if number and math.isfinite(number) and Decimal(text) != Decimal(number) and not struct.pack("<d", number)[0] & 1:
        number = math.nextafter(number, math.inf if Decimal(text) > Decimal(number) else -math.inf)
    try:
        return float(struct.unpack("<f", struct.pack("<f", number))[0]).hex()
    except OverflowError:
        return math.copysign(math.inf, number).hex()


def date(text: str) -> Hashable | None:
    found = re.fullmatch(_DATE + _ZONE, text)
    day = found and _day(found, later=False)
    return (day, _zone(found[4])) if found and day else None


def time(text: str) -> Hashable | None:
    found = re.fullmatch(_TIME + _ZONE, text)
    return (_clock(found[1]), _zone(found[2])) if found else None


def date_time(text: str) -> Hashable | None:
    """The time zone, or None, comes last in the value."""
    found = re.fullmatch(f"{_DATE}T{_TIME}{_ZONE}", text)
    day = found and _day(found, later=found[4].startswith("24"))
    return (day, _clock(found[4]), _zone(found[5])) if found and day else None


def hex_binary(text: str) -> bytes | None:
    return bytes.fromhex(text) if re.fullmatch("(?:[0-9a-fA-F]{2})*", text) else None


def xml_fragment(text: str) -> bytes | None:
    from lxml import etree

    from broker import xml
    from broker.errors import DataError

    try:
        return bytes(etree.tostring(xml.parse(f"<fragment>{text}</fragment>"), method="c14n"))
    except DataError:
        return None
    except etree.C14NError:  # Canonical XML refuses relative namespace names, which are well-formed all the same.
        return text.encode()


def _day(found: re.Match[str], later: bool) -> tuple[int, int, int] | None:
    """The date that a match starts with, or the day after it."""
    year, month, day = map(int, found.group(1, 2, 3))
    last = calendar.monthrange(2000 + year % 400, month)[1]
    if day > last:
        return None
    return (year + month // 12, month % 12 + 1, 1) if later and day == last else (year, month, day + later)


def _clock(text: str) -> Hashable:
    hours, minutes, seconds = text.split(":")
    return int(hours) % 24, int(minutes), Decimal(seconds)


def _zone(text: str | None) -> str | None:
    return "Z" if text in ("+00:00", "-00:00") else text
