"""Running the command line, and measuring its process."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

KGRAM = [sys.executable, "-m", "broker"]


class Cost(NamedTuple):
    first_line: float
    seconds: float
    lines: int
    megabytes: float


def cost(command: list[str]) -> Cost:
    """The time to the second line of output (the first row) and to the end, and the most memory that was resident.

    Call it from a small process: Linux counts what a child shared with its parent before it started the command.
    """
    start, first, lines = time.perf_counter(), 0.0, 0
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while chunk := os.read(process.stdout.fileno(), 1 << 20):
            lines += chunk.count(b"\n")
            first = first or (time.perf_counter() - start if lines > 1 else 0.0)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command[:4]} ended with status {process.returncode}")
    return Cost(first, time.perf_counter() - start, lines, usage.ru_maxrss / 1000)
