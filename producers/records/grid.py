"""Rows of cells under a header, as in CSV files and spreadsheets."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from broker.errors import DataError
from producers.records.mapping import field_key
from producers.records.producer import RecordSettings
from producers.records.table import Cell, Table

Line: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SAMPLE = 100
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt)\s*:?")
# Few enough that rows are freed before the garbage collector sees them: its full passes walk every column.
_CHUNK = 100


class GridSettings(RecordSettings):
    """The keys of a table with a header."""

    header: Annotated[int, Field(ge=1, strict=True)] | Literal[False] | None = None
    """The line of the column names, or false for none. By default the first line below any title."""


def read_grid(
    rows: Iterable[Line], file: str, table: Table, header: int | None, notes: list[str], ragged: bool = False
) -> None:
    """Add the rows below the header to a table. Only `ragged` rows may stop short of it or run past it."""
    filled: Iterator[Line] = (row for row in rows if "".join(row[1]).strip() and row[0] >= (header or 0))
    sample = list(islice(filled, SAMPLE))
    if not sample:
        notes.append(f"{file}: it is empty")
        return
    at = 0 if header is not None else _header_index(sample)
    if at:
        notes.append(f"{file}, line {sample[at][0]}: taken as the header, below a title; `header` settles it")
    names = [""] * len(sample[0][1]) if header is False else sample[at][1]
    filled = chain(sample[at + (header is not False) :], filled)
    lines, columns = _transposed(
        filled, names, 0 if ragged else len(names) if header is False else _extent(names), file
    )
    keys = _keys(names + [""] * (len(columns) - len(names)))
    if lines and (last := next(filter(None, (column[-1] for column in columns)), "")) and _TOTAL.fullmatch(str(last)):
        notes.append(f"{file}, line {lines[-1]}: '{last}' looks like a row of totals, and is read as a record")
    named = dict(zip(keys, columns, strict=True))
    unnamed = set(keys) - {key for key, name in zip(keys, names, strict=False) if name.strip() or header is False}
    table.extend(file, lines, {key: column for key, column in named.items() if key not in unnamed or any(column)})


def _transposed(rows: Iterator[Line], names: list[str], least: int, file: str) -> tuple[list[int], list[list[Cell]]]:
    """The rows' lines, and their columns, in which equal texts are one object. With no `least`, any width will do."""
    lines: list[int] = []
    columns: list[list[Cell]] = [[] for _ in names]
    seen: list[dict[str, str]] = [{} for _ in names]
    while chunk := list(islice(rows, _CHUNK)):
        numbers, cells = zip(*chunk, strict=True)
        for _ in range(0 if least else max(map(len, cells)) - len(columns)):
            columns.append([None] * len(lines))
            seen.append({})
        if set(map(len, cells)) != {len(columns)}:
            cells = tuple(_fitted(row, least, len(columns), file) for row in chunk)
        for column, known, texts in zip(columns, seen, zip(*cells, strict=True), strict=True):
            trimmed = list(map(str.strip, texts))
            column.extend(map(known.setdefault, trimmed, trimmed))
        lines.extend(numbers)
    return lines, columns


def _extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _header_index(sample: Sequence[Line]) -> int:
    """A title is narrower than the table, and is one cell, a comment, mostly empty, or set apart by an empty row."""
    extents = [_extent(cells) for _, cells in sample]
    counts = Counter(extent for extent in extents if extent > 1)
    width = max(counts, key=lambda extent: (counts[extent], extent), default=1)
    for index, (_, cells) in enumerate(sample[:-1]):
        filled = sum(1 for cell in cells if cell.strip())
        apart = sample[index + 1][0] > sample[index][0] + 1 and (index > 0 or extents[1] >= width > 3)
        titled = filled * 2 <= width or cells[0].startswith("#") or (apart and filled <= 2)
        if extents[index] >= width or not titled:
            return index
    return len(sample) - 1 if extents[-1] > 1 else 0


def _keys(names: Sequence[str]) -> list[str]:
    keys: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        key = field_key(name) or f"column_{position}"
        while key in keys:
            key += f"_{position}"
        keys[key] = None
    return list(keys)


def _fitted(row: Line, least: int, width: int, file: str) -> list[str]:
    line, cells = row
    if len(cells) < least or _extent(cells) > width:
        cause = f"the record has {len(cells)} fields where the header has {width}"
        raise DataError(f"{cause}; check its quotes, or give `header` or `delimiter`", file=file, line=line)
    return cells[:width] + [""] * (width - len(cells))
