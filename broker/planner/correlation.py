"""Inside `exist` and `not` the outer bindings are constants, so they also hold where other bindings do not pass."""

from dataclasses import replace

from broker.graal import tree
from broker.graal.tree import Exp, conjunction
from broker.graal.variables import Variables, read_by, usage
from broker.graal.walk import children, descendants, filter_expressions, map_children
from broker.machine.passing import joinable
from broker.machine.plan import Correlated, Recall

_CLOSED = tree.Scope | tree.Group | tree.Order | tree.Distinct | tree.Slice
_APART = tree.Minus | tree.Service | tree.Exist | tree.Not


def correlated(exp: Exp) -> Exp:
    """The operand of a test. It is left to run for whole batches, unless a part would miss an outer binding."""
    if not any(isinstance(step, _CLOSED) for step in descendants(exp)):
        return exp
    recalled: set[str] = set()

    def opened(exp: Exp, visible: Variables) -> Exp:
        if isinstance(exp, _APART):
            return exp
        visible &= _reached(exp)
        changed = map_children(exp, lambda child: opened(child, visible))
        if isinstance(changed, _CLOSED) and (missed := visible & _missed(changed)):
            recalled.update(missed)
            return replace(changed, exp=conjunction(Recall(tuple(sorted(missed))), changed.exp))
        return changed

    exp = _uncut(exp)
    exp = opened(exp, _reached(exp))
    return Correlated(tuple(sorted(recalled)), exp) if recalled else exp


def _uncut(exp: Exp) -> Exp:
    """Without the modifiers that cannot change whether there is a solution."""
    match exp:
        case tree.Slice(0, limit, inner) if limit != 0:
            return _uncut(inner)
        case tree.Distinct(inner) | tree.Order(_, inner):
            return _uncut(inner)
        case tree.Query():
            return map_children(exp, _uncut)
    return exp


def _missed(exp: _CLOSED) -> Variables:
    """The variables for which it is not enough to merge the outer value in afterwards."""
    if isinstance(exp, tree.Scope):
        return frozenset(exp.hidden)
    return _reached(exp) if isinstance(exp, tree.Slice) else _reached(exp) - joinable(exp.exp)


def _reached(exp: Exp) -> Variables:
    """The variables whose outer value matters somewhere inside."""
    if _reached not in exp.known:
        inside = [_reached(child) for child in children(exp) if not isinstance(exp, tree.Minus | tree.Service)]
        found = usage(exp).mentioned.union(*inside, *map(read_by, filter_expressions(exp)))
        shared = exp.nodes if isinstance(exp, tree.Query) else exp.keys if isinstance(exp, tree.Group) else found
        exp.known[_reached] = found.intersection(shared)
    reached: Variables = exp.known[_reached]
    return reached
