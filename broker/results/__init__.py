"""An answer as Python objects, and in its formats."""

from broker.results.result import Result
from broker.results.row import Row, rows

__all__ = ["Result", "Row", "rows"]
