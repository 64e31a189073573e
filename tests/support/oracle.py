"""The 22 rules of Corby and Faron-Zucker (LMO 2010), transcribed naively. An environment is a dict.

`G` is the current graph, a set of facts, and `graphs` the named ones. Two things are added, as in SPARQL: a starred
path gives each pair of ends once, and a constant end of a starred path matches itself even if no edge has it.
"""

from itertools import count

from broker.graal import tree

_fresh = count()


def evaluate_list(lenv, exp, G, graphs):
    return [found for env in lenv for found in evaluate(env, exp, G, graphs)]  # [1] [2]


def evaluate(env, exp, G, graphs):
    def run(env, exp):
        return evaluate(env, exp, G, graphs)

    match exp:
        case tree.Node(label):  # [3]
            return merge(env, match([label], [(node,) for node in nodes(G)]))
        case tree.Edge(label, arguments):  # [4]
            return merge(env, match([label, *arguments], G))
        case tree.Filter(test):  # [5] [6]
            return [env] if holds(env, test) else []
        case tree.And((a, b)):  # [7] [8]
            return evaluate_list(run(env, a), b, G, graphs)
        case tree.Union((a, b)):  # [9]
            return run(env, a) + run(env, b)
        case tree.Option(a):  # [10] [11]
            return run(env, a) or [env]
        case tree.Not(a):  # [12] [13]
            return [] if run(env, a) else [env]
        case tree.Exist(a):  # [14] [15]
            return [env] if run(env, a) else []
        case tree.Query(lnode, a):  # [16]
            return merge(env, [select(found, lnode) for found in run(select(env, lnode), a)])
        case tree.Graph(name, a):  # [17]
            entered = [(e, graphs[g]) for g in graphs for e in merge(env, match([name], [(g,)]))]
            return [found for e, G2 in entered for found in evaluate(e, a, G2, graphs)]
        case tree.Path(str(label), n1, n2):  # [18]
            return run(env, tree.Edge(label, (n1, n2)))
        case tree.Path(tree.Sequence((exp1, exp2)), n1, n2):  # [19]
            ni = f"?.{next(_fresh)}"
            return run(env, tree.And((tree.Path(exp1, n1, ni), tree.Path(exp2, ni, n2))))
        case tree.Path(tree.Alternative((exp1, exp2)), n1, n2):  # [20]
            return run(env, tree.Path(exp1, n1, n2)) + run(env, tree.Path(exp2, n1, n2))
        case tree.Path(tree.Repeat(step, "*"), n1, n2):
            pairs = {(node, node) for node in nodes(G) | {n for n in (n1, n2) if n[0] != "?"}}  # [22]
            steps = {(e["?a"], e["?b"]) for e in run({}, tree.Path(step, "?a", "?b"))}
            while longer := {(a, c) for a, b in steps for b2, c in pairs if b == b2} - pairs:  # [21]
                pairs |= longer
            return merge(env, match([n1, n2], pairs))
    raise AssertionError(exp)


def nodes(G):
    return {node for fact in G for node in fact[1:]}


def match(labels, facts):
    lenv = []
    for fact in facts:
        env = {}
        if len(fact) == len(labels) and all(
            (env.setdefault(label, held) if label[0] == "?" else label) == held
            for label, held in zip(labels, fact, strict=True)
        ):
            lenv.append(env)
    return lenv


def merge(env, lenv):
    return [env | other for other in lenv if all(env.get(v, value) == value for v, value in other.items())]


def select(env, lnode):
    return {v: env[v] for v in lnode if v in env}


def holds(env, test):
    values = [env.get(term) if term[0] == "?" else term for term in test.arguments]
    if test.name == "bound":
        return values[0] is not None
    return None not in values and (values[0] == values[1]) == (test.name == "=")
