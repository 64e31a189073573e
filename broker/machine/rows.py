"""Taking columns out of rows at the speed of C."""

from collections.abc import Callable, Sequence
from operator import itemgetter

from broker.machine.interfaces import Row


def picker(columns: Sequence[int]) -> Callable[[Row], Row]:
    """A function that gives these columns of a row, always as a tuple."""
    if len(columns) > 1:
        return itemgetter(*columns)
    return itemgetter(slice(columns[0], columns[0] + 1) if columns else slice(0))
