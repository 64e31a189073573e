"""Query graphs against definitions 3 and 7 to 9, read literally: list the developed graphs, and try every map."""

import asyncio
from collections import Counter
from dataclasses import dataclass
from itertools import count, product

from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from broker import Broker, ConceptualGraph
from tests.support.conceptual import rows

ABOVE = {"A": ["T"], "B": ["T"], "C": ["A", "B"], "q": ["p"], "r": ["p"], "u": ["t"]}
ARITY = {"p": 2, "q": 2, "r": 2, "t": 3, "u": 3, "v": 1}
TYPES, INDIVIDUALS = ["T", "A", "B", "C"], ["a", "b", "c"]


@dataclass
class Block:
    """A concept is (name, type, marker), and a relation (name, type, names of concepts)."""

    kind: str
    concepts: list
    relations: list
    blocks: list


def is_below(label, other):
    return label == other or any(is_below(parent, other) for parent in ABOVE.get(label, []))


def developed(block):
    """Definitions 7 and 8."""
    if block.kind == "Either":
        return [graph for child in block.blocks for graph in developed(child)]
    graphs = [
        (block.concepts + [c for cs, _ in choice for c in cs], block.relations + [r for _, rs in choice for r in rs])
        for choice in product(*map(developed, block.blocks))
    ]
    return [*graphs, ([], [])] if block.kind == "Option" else graphs


def projections(graph, types, facts):
    """Definition 3, each projection as a set of (node, image)."""
    concepts, relations = graph
    images = [
        [node for node, held in types.items() if marker in (None, node) and any(is_below(t, label) for t in held)]
        for _, label, marker in concepts
    ]
    for chosen in product(*images):
        image = dict(zip([name for name, _, _ in concepts], chosen, strict=True))
        options = [
            [(name, fact) for fact in facts if is_below(fact[0], label) and fact[1:] == tuple(map(image.get, nodes))]
            for name, label, nodes in relations
        ]
        yield from (frozenset([*image.items(), *pairs]) for pairs in product(*options))


def answers(root, types, facts):
    """Definition 9."""
    found = {projection for graph in developed(root) for projection in projections(graph, types, facts)}
    return [dict(projection) for projection in found if not any(projection < other for other in found)]


def text(block, named):
    parts = [f"[{label}: {marker or ''} *{name}]" for name, label, marker in block.concepts]
    for name, label, nodes in block.relations:
        parts.append(f"({label}{f': *{name}' * named} {' '.join('?' + node for node in nodes)})")
    return " ".join(parts + [f"[{child.kind}: {text(child, named)}]" for child in block.blocks])


def every(block):
    return [block, *(inner for child in block.blocks for inner in every(child))]


@st.composite
def query_graphs(draw):
    numbers, concepts_left = count(), iter(range(5))

    def block(kind, visible, depth):
        if kind == "Either":
            kinds = st.sampled_from(["Or", "Or", "Option", "Either"] if depth < 2 else ["Or", "Option"])
            return Block(kind, [], [], [block(draw(kinds), visible, depth + 1) for _ in range(2)])
        own, relations = [], []
        blocks_only = 0 < depth < 3 and draw(st.integers(0, 3)) == 0
        if not blocks_only:
            for _ in zip(range(draw(st.integers(0 if visible else 1, 2))), concepts_left, strict=False):
                marker = draw(st.sampled_from([None, None, None, *INDIVIDUALS]))
                own.append((f"c{next(numbers)}", draw(st.sampled_from(["T", *TYPES])), marker))
            visible = visible + [name for name, _, _ in own]
            for _ in range(draw(st.integers(0 if own else 1, 1))):
                label = draw(st.sampled_from(["p", *ARITY]))
                nodes = [draw(st.sampled_from(visible)) for _ in range(ARITY[label])]
                relations.append((f"r{next(numbers)}", label, nodes))
        size = draw(st.integers(int(blocks_only or depth == 0), 2 if depth < 2 else 1)) if depth < 3 else 0
        kinds = st.sampled_from(["Option", "Option", "Either", "Standard"] if depth < 2 else ["Option"])
        return Block(kind, own, relations, [block(draw(kinds), visible, depth + 1) for _ in range(size)])

    return block("Standard", [], 0)


def about_x(kind, label):
    return Block(kind, [], [(f"r{label}", label, ["x"] * ARITY[label])], [])


# Where neither option holds, the first alternative's projection is extended by the second's.
ONLY_OPTIONS = Block("Or", [], [], [about_x("Option", "q"), about_x("Option", "r")])
OPTIONS_OR_ELSE = Block(
    "Standard", [("x", "T", None)], [], [Block("Either", [], [], [ONLY_OPTIONS, about_x("Or", "v")])]
)

conjunctions = st.lists(st.sampled_from(TYPES), min_size=1, max_size=2, unique=True)
relations = st.sampled_from(list(ARITY)).flatmap(
    lambda label: st.tuples(st.just(label), *[st.sampled_from(INDIVIDUALS)] * ARITY[label])
)


@settings(max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    query_graphs(),
    st.fixed_dictionaries(dict.fromkeys(INDIVIDUALS, conjunctions)),
    st.dictionaries(relations, st.integers(0, 1), min_size=3, max_size=16),
    st.booleans(),
)
@example(OPTIONS_OR_ELSE, {"a": ["A"], "b": ["A"], "c": ["A"]}, {("p", "a", "b"): 0, ("v", "b"): 1}, False)
def test_answers_are_the_projections_that_no_other_extends(root, types, placed, named):
    facts = list(placed)
    orders = [{label: ABOVE[label] for label in labels} for labels in ("ABC", "qru")]
    halves = [ConceptualGraph(types=orders[0]), ConceptualGraph(relations=orders[1])]
    for number, (node, held) in enumerate(types.items()):
        halves[number % 2].concept(held, node)
    for fact in facts:
        halves[placed[fact]].relation(*fact)
    names = [node[0] for block in every(root) for node in block.concepts + block.relations * named]
    query = f"select {' '.join('?' + name for name in names)} where {{ {text(root, named)} }}"

    broker = Broker.from_dict({"sources": {"one": halves[0], "other": halves[1]}})
    # The image of a relation shows as its type, and that of a concept as its one-letter marker.
    expected = Counter(tuple(image.get(name, [None])[0] for name in names) for image in answers(root, types, facts))
    assert asyncio.run(rows(broker, query)) == expected, query


def test_figure_3_has_four_developed_graphs():
    def leaf(kind, name):
        return Block(kind, [(name, "T", None)], [], [])

    either = Block("Either", [], [], [leaf("Or", "adult"), leaf("Or", "emancipated")])
    graphs = developed(Block("Standard", [], [], [leaf("Option", "nick"), either]))
    assert sorted(" ".join(name for name, _, _ in concepts) for concepts, _ in graphs) == [
        "adult",
        "emancipated",
        "nick adult",
        "nick emancipated",
    ]
