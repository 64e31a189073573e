"""EXISTS inside a filter expression becomes a step before it, so that it runs for whole batches."""

from collections.abc import Callable
from dataclasses import replace

from broker.graal.terms import TRUE, Variable
from broker.graal.tree import And, Bind, Call, Exist, Exists, Exp, FilterExp, Group, Option, Order, conjunction
from broker.graal.walk import map_filter_expressions


def without_exists(exp: Exp, fresh: Callable[[], Variable]) -> Exp:
    """The expression itself when its own filter expressions hold no EXISTS."""
    steps: list[Exp] = []

    def marked(value: FilterExp) -> FilterExp:
        if isinstance(value, Exists):
            mark = fresh()
            steps.append(Option(And((Exist(value.exp), Bind(TRUE, mark)))))
            return Call("bound", (mark,))
        return Call(value.name, tuple(map(marked, value.arguments))) if isinstance(value, Call) else value

    changed = map_filter_expressions(exp, marked)
    if not steps:
        return exp
    if isinstance(changed, Order | Group):
        return replace(changed, exp=conjunction(changed.exp, *steps))
    return conjunction(*steps, changed)
