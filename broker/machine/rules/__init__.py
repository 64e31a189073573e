"""One evaluation function for each expression, from a batch of environments to batches.

The planner has rewritten `node` and plain paths as edges (rules 3 and 18 to 20) before they get here.
"""

from broker.graal import tree
from broker.machine import plan
from broker.machine.context import Rule
from broker.machine.rules import control, correlation, graph, modifiers, path, patterns, remote, values

RULES: dict[type, Rule] = {
    plan.Fetch: patterns.edge,
    tree.Filter: values.filter_,
    tree.And: control.and_,
    tree.Union: control.union,
    tree.Option: patterns.option,
    tree.Not: patterns.not_,
    tree.Exist: patterns.exist,
    tree.Query: patterns.query,
    plan.Within: graph.graph,
    plan.Closure: path.path,
    tree.Bind: values.bind,
    tree.Values: values.values,
    tree.Minus: patterns.minus,
    tree.Scope: patterns.scope,
    tree.Group: modifiers.group,
    tree.Order: modifiers.order,
    tree.Distinct: modifiers.distinct,
    tree.Slice: modifiers.slice_,
    plan.Delegate: remote.service,
    plan.Invoke: remote.invoke,
    plan.Parallel: control.parallel,
    plan.Early: control.early,
    plan.Forget: values.forget,
    plan.Correlated: correlation.correlated,
    plan.Recall: correlation.recall,
}
