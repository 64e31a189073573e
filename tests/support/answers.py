"""Answers and results made from given rows."""

from broker.machine.answer import Answer
from broker.machine.report import Report
from broker.results import Result

PREFIXES = {"ex": "http://example.org/", "xsd": "http://www.w3.org/2001/XMLSchema#"}


def answer(form, variables, *batches):
    async def stream():
        for batch in batches:
            yield batch

    return Answer(form, tuple(variables.split()), stream(), Report(), PREFIXES)


def result(form, variables, rows):
    return Result(answer(form, variables), rows)
