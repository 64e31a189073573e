"""The Evaluator: SPARQL's operators, functions and aggregates over XSD values."""

from broker.filters.evaluator import XsdEvaluator

__all__ = ["XsdEvaluator"]
