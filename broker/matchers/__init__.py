"""The matchers beyond `strict`, which widen a query, and entailment between graphs."""

from broker.matchers.widening import widen

__all__ = ["widen"]
