"""Rules 18 to 20: a path as edges, `and` and `union`. Only repetition is left to the machine."""

from collections.abc import Callable
from itertools import pairwise

from broker.graal import tree
from broker.graal.terms import Variable
from broker.graal.tree import Call, Edge, Exp, Filter, Path, conjunction
from broker.machine.plan import Closure


def rewritten(path: Path, fresh: Callable[[], Variable]) -> Exp:
    start, end = path.start, path.end
    match path.regexp:
        case tree.Inverse(step):
            return rewritten(Path(step, end, start), fresh)
        case tree.Sequence(steps):
            links = pairwise([start, *(fresh() for _ in steps[1:]), end])
            return conjunction(*(rewritten(Path(s, *link), fresh) for s, link in zip(steps, links, strict=True)))
        case tree.Alternative(choices):
            return tree.Union(tuple(rewritten(Path(choice, start, end), fresh) for choice in choices))
        case tree.Excluding(labels):
            label = fresh()
            return conjunction(Edge(label, (start, end)), Filter(Call("not in", (label, *labels))))
        case tree.Repeat(tree.Repeat(step, inner), outer):
            return rewritten(Path(tree.Repeat(step, outer if inner == outer else "*"), start, end), fresh)
        case tree.Repeat(step, times):
            near, far = fresh(), fresh()
            times = "*" if times == "+" and _may_stay(step) else times
            return Closure(start, end, times, near, far, (rewritten(Path(step, near, far), fresh),))
        case label:
            return Edge(label, (start, end))


def _may_stay(regexp: tree.RegExp) -> bool:
    """Whether a path of no steps matches."""
    match regexp:
        case tree.Inverse(step):
            return _may_stay(step)
        case tree.Sequence(steps):
            return all(map(_may_stay, steps))
        case tree.Alternative(choices):
            return any(map(_may_stay, choices))
        case tree.Repeat(step, times):
            return times != "+" or _may_stay(step)
    return False
