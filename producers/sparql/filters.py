"""Which filters an endpoint may apply: those that drop no row that our own Evaluator would keep."""

import re
from collections.abc import Mapping

from broker.graal.terms import TRUE, XSD, Variable, is_sendable, split_literal
from broker.graal.tree import Call, FilterExp

_ORDER = ("<", ">", "<=", ">=")
_KINDS = ("isiri", "isblank", "isliteral")
_STRING_TESTS = ("contains", "strstarts", "strends")
_NUMBER = re.compile(rf'"[+-]?\d{{1,15}}"\^\^<{XSD}integer>|"[+-]?\d{{0,9}}\.\d{{1,6}}"\^\^<{XSD}decimal>')
_INSTANT = re.compile(rf'"\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)"\^\^<{XSD}dateTime>')
_WORDS = re.compile(r'"\^?[a-zA-Z0-9 _/:-]+"')
_RANGE = re.compile(r'"[a-zA-Z]+(-[a-zA-Z0-9]+)*"')


def pushed(test: FilterExp, names: Mapping[Variable, Variable], virtuoso: bool) -> FilterExp | None:
    """A test over the renamed variables that holds wherever `test` does, or None. It may hold elsewhere too."""
    match test:
        case Call("&&", parts):
            kept = tuple(filter(None, (pushed(part, names, virtuoso) for part in parts)))
            return Call("&&", kept) if len(kept) > 1 else kept[0] if kept else None
        case Call("||", parts):
            kept = tuple(filter(None, (pushed(part, names, virtuoso) for part in parts)))
            return Call("||", kept) if len(kept) == len(parts) else None
        case Call("in", (value, *choices)) if 0 < len(choices) <= 50:
            equals = tuple(Call("=", (value, choice)) for choice in choices)
            return pushed(Call("||", equals) if len(equals) > 1 else equals[0], names, virtuoso)
    renamed = _renamed(test, names)
    if not isinstance(renamed, Call):
        return None
    if _on_terms(renamed):
        return renamed
    safe = _on_values(renamed, virtuoso) or _on_text(renamed)
    # Servers differ on what is an error: an unknown datatype, a huge integer, a missing time zone. Such rows stay.
    return Call("coalesce", (safe, TRUE)) if safe else None


def _renamed(value: FilterExp, names: Mapping[Variable, Variable]) -> FilterExp | None:
    if isinstance(value, str):
        return names.get(value) if value[0] == "?" else value if is_sendable(value) else None
    if not isinstance(value, Call):
        return None
    arguments = tuple(filter(None, (_renamed(argument, names) for argument in value.arguments)))
    return Call(value.name, arguments) if len(arguments) == len(value.arguments) else None


def _is(kind: str, value: FilterExp) -> bool:
    return isinstance(value, str) and value[0] == kind


def _on_terms(test: FilterExp) -> bool:
    """Tests that never fail, and that no spelling of a literal changes."""
    match test:
        case Call("!", (Call(name) as inner,)):
            # To Virtuoso a blank subject is an IRI too.
            return name not in ("!", "isiri") and _on_terms(inner)
        case Call("=" | "!=" | "sameterm", (left, right)):
            return (_is("?", left) and _is("<", right)) or (_is("<", left) and _is("?", right))
        case Call(name, (argument,)) if name in _KINDS:
            return _is("?", argument)
    return False


def _on_values(test: Call, virtuoso: bool) -> Call | None:
    """Comparisons that a constant shows to be of numbers or instants. Virtuoso guesses at missing time zones."""
    if test.name not in (*_ORDER, "=") or not all(map(_is_arithmetic, test.arguments)):
        instants = [a for a in test.arguments if isinstance(a, str) and _INSTANT.fullmatch(a)]
        plain = all(_is("?", a) or a in instants for a in test.arguments)
        return test if test.name in _ORDER and instants and plain and not virtuoso else None
    return None if all(_is("?", argument) for argument in test.arguments) else test


def _is_arithmetic(value: FilterExp) -> bool:
    """No division: Virtuoso's is of whole numbers. An operator has a constant, as some servers subtract dates."""
    if isinstance(value, Call):
        numeric = not all(_is("?", argument) for argument in value.arguments)
        return value.name in ("+", "-", "*") and numeric and all(map(_is_arithmetic, value.arguments))
    return isinstance(value, str) and (value[0] == "?" or bool(_NUMBER.fullmatch(value)))


def _on_text(test: Call) -> Call | None:
    """Variables are read through STR: Virtuoso fails on a value that is no string, and tells two kinds of string."""
    match test.name, test.arguments:
        case "langmatches", (Call("lang", (variable,)), str(wanted)) if _is("?", variable):
            return test if _RANGE.fullmatch(wanted) else None
        case "=", (Call("lang", (variable,)) as language, str(wanted)) if _is("?", variable):
            return Call("=", (Call("lcase", (language,)), wanted)) if _is_string(wanted) else None
        case "=", (str(variable), str(wanted)) if _is("?", variable) and _is('"', wanted):
            text, datatype, _ = split_literal(wanted)
            return None if datatype else Call("=", (Call("str", (variable,)), f'"{text}"'))
        case "regex", (value, str(pattern)) if _WORDS.fullmatch(pattern) and (read := _text(value)):
            return Call("regex", (read, pattern))
        case name, (value, str(wanted)) if name in (*_STRING_TESTS, "=") and (read := _text(value)):
            return Call(name, (read, wanted)) if _is_string(wanted) else None
    return None


def _text(value: FilterExp) -> FilterExp | None:
    variable = value.arguments[0] if isinstance(value, Call) and value.name == "str" else value
    return Call("str", (variable,)) if _is("?", variable) else None


def _is_string(term: str) -> bool:
    return term[0] == '"' == term[-1]
