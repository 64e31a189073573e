"""Counters in Prometheus's text format.

They lie in memory that forked workers share. Each worker writes a row of its own, and any of them can add the rows up.
"""

import mmap
from collections.abc import Iterable, Iterator

from broker.machine.report import Report

OUTCOMES = ("complete", "incomplete", "invalid", "busy", "timeout", "memory", "failed", "cancelled")
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, float("inf"))
_OF_SOURCES = {
    "requests": "Requests sent to a source.",
    "failures": "Requests to a source that failed.",
    "bytes": "Bytes read from a source.",
    "seconds": "Time that the requests to a source took.",
}
_RUNNING = "kgram_queries_running"


class Metrics:
    """Made before the workers are forked."""

    def __init__(self, sources: Iterable[str], workers: int = 1) -> None:
        self._sources = frozenset(sources)
        self._families = list(_families(sorted(self._sources)))
        series = [name for *_, names in self._families for name in names]
        self._columns = {name: column for column, name in enumerate(series)}
        self._cells = memoryview(mmap.mmap(-1, 8 * len(series) * workers)).cast("d")
        self._row = 0

    def take_row(self, worker: int) -> None:
        """Write as this worker from now on. It may replace one that died with queries running."""
        self._row = worker * len(self._columns)
        self._cells[self._row + self._columns[_RUNNING]] = 0.0

    def begin(self) -> None:
        self._add(_RUNNING, 1)

    def end(self, outcome: str, seconds: float, report: Report) -> None:
        self._add(_RUNNING, -1)
        self._add(_of_outcome(outcome), 1)
        self._add("kgram_rows_total", report.rows)
        self._add("kgram_query_seconds_sum", seconds)
        self._add("kgram_query_seconds_count", 1)
        for bound in _BUCKETS:
            self._add(_bucket(bound), seconds <= bound)
        for exchange in report.exchanges:
            if exchange.source in self._sources:
                amounts = (1, exchange.error is not None, exchange.bytes, exchange.seconds)
                for measure, amount in zip(_OF_SOURCES, amounts, strict=True):
                    self._add(_of_source(measure, exchange.source), amount)

    def text(self) -> str:
        lines = []
        for family, kind, meaning, series in self._families:
            lines += [f"# HELP {family} {meaning}", f"# TYPE {family} {kind}"]
            lines += [f"{name} {sum(self._cells[self._columns[name] :: len(self._columns)]):.15g}" for name in series]
        return "\n".join(lines) + "\n"

    def _add(self, series: str, amount: float) -> None:
        self._cells[self._row + self._columns[series]] += amount


def _families(sources: list[str]) -> Iterator[tuple[str, str, str, list[str]]]:
    """Each metric's name, type, meaning and series."""
    yield "kgram_queries_total", "counter", "Queries, by how they ended.", [_of_outcome(name) for name in OUTCOMES]
    yield _RUNNING, "gauge", "Queries that are running now.", [_RUNNING]
    totals = ["kgram_query_seconds_sum", "kgram_query_seconds_count"]
    yield "kgram_query_seconds", "histogram", "Time from a request to its end.", [*map(_bucket, _BUCKETS), *totals]
    yield "kgram_rows_total", "counter", "Rows in answers.", ["kgram_rows_total"]
    for measure, meaning in _OF_SOURCES.items():
        yield f"kgram_source_{measure}_total", "counter", meaning, [_of_source(measure, name) for name in sources]


def _of_outcome(outcome: str) -> str:
    return f'kgram_queries_total{{outcome="{outcome}"}}'


def _bucket(bound: float) -> str:
    return f'kgram_query_seconds_bucket{{le="{str(bound).replace("inf", "+Inf")}"}}'


def _of_source(measure: str, source: str) -> str:
    label = source.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'kgram_source_{measure}_total{{source="{label}"}}'
