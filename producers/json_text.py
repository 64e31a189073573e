"""JSON text, with errors that name their line."""

import json
from typing import Any

from broker.errors import DataError


def loads(text: str, file: str) -> Any:
    """The one value of a JSON text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise broken(error, text, file) from None


def broken(error: ValueError | RecursionError, text: str, file: str, line: int | None = None) -> DataError:
    """The error for what Python's decoder raised."""
    if isinstance(error, json.JSONDecodeError):
        cause = f"not valid JSON: {error.msg.removesuffix(' at').removesuffix(' starting')}"
        return DataError(cause, file=file, line=error.lineno, column=error.colno, text=text)
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
    return DataError(f"not read as JSON: {cause}", file=file, line=line)
