"""Writing filter expressions, aggregates and paths, which look alike in SPARQL and GRAAL."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from broker.graal import tree
from broker.graal.terms import Term, escaped, literal
from broker.graal.tree import Aggregate, Call, Exists, Exp, FilterExp, RegExp
from broker.languages.expressions import COMPARISON, OR, PRECEDENCE, UNARY

_CHOICE, _SEQUENCE, _INVERSE, _REPEAT, _PRIMARY = range(5)


class Notation(ABC):
    """Brackets are written only where the text would otherwise read as another tree."""

    @abstractmethod
    def term(self, term: Term) -> str: ...

    @abstractmethod
    def exists(self, exp: Exp, negated: bool) -> str: ...

    def keyword(self, word: str) -> str:
        return word

    def function(self, name: str, arguments: tuple[FilterExp, ...]) -> str:
        return f"{self.term(name) if name[0] == '<' else self.keyword(name)}({self.values(arguments)})"

    def values(self, values: Iterable[FilterExp]) -> str:
        return ", ".join([self.value(value) for value in values])

    def value(self, value: FilterExp, weakest: int = OR) -> str:
        if isinstance(value, str):
            return self.term(value)
        if isinstance(value, Exists):
            return self.exists(value.exp, False)
        name, arguments = value.name, value.arguments
        if name in ("!", "+", "-") and len(arguments) == 1:
            text, level = self._unary(name, arguments[0]), UNARY
        elif name in PRECEDENCE:
            text, level = self._infix(value), PRECEDENCE[name]
        else:
            return self.function(name, arguments)
        return f"({text})" if level < weakest else text

    def _unary(self, name: str, operand: FilterExp) -> str:
        if name == "!" and isinstance(operand, Exists):
            return self.exists(operand.exp, True)
        if isinstance(operand, str) and operand[0] != "?":
            return f"{name}({self.term(operand)})"
        return name + self.value(operand, UNARY + 1)

    def _infix(self, call: Call) -> str:
        level = PRECEDENCE[call.name]
        first, *others = call.arguments
        left = self.value(first, level if level > COMPARISON else level + 1)
        if call.name in ("in", "not in"):
            return f"{left} {self.keyword(call.name)} ({self.values(others)})"
        return f" {call.name} ".join([left, *[self.value(other, level + 1) for other in others]])

    def aggregate(self, aggregate: Aggregate) -> str:
        inside = "*" if aggregate.name == "count*" else self.values(aggregate.arguments) or "*"
        if aggregate.separator != " ":
            inside += f"; {self.keyword('separator')}={escaped(literal(aggregate.separator))}"
        return self.keyword(f"{aggregate.name.rstrip('*')}({'distinct ' * aggregate.distinct}") + f"{inside})"

    def path(self, regexp: RegExp, weakest: int = _CHOICE) -> str:
        match regexp:
            case str():
                return self.term(regexp)
            case tree.Excluding(labels):
                return f"!({'|'.join(map(self.term, labels))})"
            case tree.Alternative(choices):
                text, level = "|".join([self.path(choice, _SEQUENCE) for choice in choices]), _CHOICE
            case tree.Sequence(steps):
                text, level = "/".join([self.path(step, _INVERSE) for step in steps]), _SEQUENCE
            case tree.Inverse(step):
                text, level = "^" + self.path(step, _REPEAT), _INVERSE
            case tree.Repeat(step, times):
                text, level = self.path(step, _PRIMARY) + times, _REPEAT
        return f"({text})" if level < weakest else text
