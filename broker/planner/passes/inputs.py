"""A source that needs inputs, such as a web API, is called once they are bound.

It takes part where the edges on one subject name all its inputs, and in later edges on that subject. Elsewhere it
is left out, as it cannot be listed; if no other source has such an edge, that is an error.
"""

from collections import defaultdict
from dataclasses import replace

from broker.errors import QueryError
from broker.graal.terms import Term, is_variable
from broker.graal.tree import And, Exp, conjunction
from broker.graal.variables import Variables, usage
from broker.graal.walk import descendants
from broker.machine.plan import Fetch, Invoke, Plan
from broker.machine.source import Source
from broker.planner.estimates import Flow, descend
from broker.planner.schedule import Schedule

Star = tuple[Source, Term]


def inputs(exp: Exp, plan: Plan) -> Exp:
    if not any(_stars(step) for step in descendants(exp)):
        return exp
    return _arranged(exp, Flow(), frozenset())


def _stars(exp: Exp) -> list[Star]:
    if not isinstance(exp, Fetch) or not exp.edges[0].nodes:
        return []
    return [(target.source, exp.edges[0].nodes[0]) for target in exp.targets if target.source.producer.inputs]


def _arranged(exp: Exp, flow: Flow, called: frozenset[Star]) -> Exp:
    if not isinstance(exp, And | Fetch):
        return descend(exp, flow, lambda child, inner: _arranged(child, inner, called))
    parts = list(exp.parts) if isinstance(exp, And) else [exp]
    edges: dict[Star, list[Fetch]] = defaultdict(list)
    for part in parts:
        for star in _stars(part) if isinstance(part, Fetch) else ():
            edges[star].append(part)  # type: ignore[arg-type]
    named = {star: given for star, fetches in edges.items() if (given := _given(star[0], fetches))}
    schedule, done = Schedule(parts), []
    while schedule.waiting:
        ready = schedule.ready()
        unmet = {n: [star for star in _stars(parts[n]) if _unbound(named.get(star, {}), flow.bound)] for n in ready}
        free = [n for n in ready if not unmet[n]]
        spare = [n for n in ready if not any(_only(source, f) for source, s in unmet[n] for f in edges[source, s])]
        number = (free or spare or ready)[0]
        for star in unmet[number]:
            missing = _unbound(named.pop(star), flow.bound)
            if number not in spare:
                raise QueryError(f"source '{star[0].name}' needs its input {missing}, which nothing else binds")
        schedule.place(number)
        part = parts[number]
        if isinstance(part, Fetch):
            part = _called(part, named, called, edges)
            called |= {star for star in _stars(parts[number]) if star in named}
        else:
            part = _arranged(part, flow, called)
        done.append(part)
        # An input may be bound in some rows only; the machine says so if it comes to that.
        flow = replace(flow, bound=flow.bound | usage(part).possible)
    return conjunction(*done)


def _given(source: Source, fetches: list[Fetch]) -> dict[str, Term]:
    """The term that a star gives each input, if it gives them all."""
    objects = {edge.label: edge.nodes[1] for fetch in fetches for edge in fetch.edges if len(edge.nodes) == 2}
    wanted = source.producer.inputs
    return {name: objects[label] for name, label in wanted.items()} if objects.keys() >= {*wanted.values()} else {}


def _unbound(given: dict[str, Term], bound: Variables) -> str:
    return ", ".join(f"'{name}' ({term})" for name, term in given.items() if is_variable(term) and term not in bound)


def _only(source: Source, fetch: Fetch) -> bool:
    return all(target.source is source for target in fetch.targets) and not is_variable(fetch.edges[0].label)


def _called(
    fetch: Fetch, named: dict[Star, dict[str, Term]], called: frozenset[Star], edges: dict[Star, list[Fetch]]
) -> Exp:
    calls = []
    for star in _stars(fetch):
        source, subject = star
        if star in named:
            calls.append(star)
        elif star in called:
            fetch = replace(fetch, after=(subject,) if is_variable(subject) else ())
        elif _only(source, fetch):
            labels = {edge.label for other in edges[star] for edge in other.edges}
            name, label = next((pair for pair in source.producer.inputs.items() if pair[1] not in labels), ("", ""))
            cause = f"its input '{name}': add an edge {subject} {label} with a bound value" if name else "its inputs"
            raise QueryError(f"only source '{source.name}' can have {fetch.edges[0].label}, and it needs {cause}")
        else:
            fetch = replace(fetch, targets=tuple(target for target in fetch.targets if target.source is not source))
    exp: Exp = fetch
    for star in calls:
        exp = Invoke(star[0], tuple(named[star].items()), exp)
    return exp
