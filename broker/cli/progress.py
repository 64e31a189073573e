"""A line on standard error that shows long work to be alive."""

import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from broker.cli.messages import harmless

_ERASE = "\r\x1b[K"


class Progress:
    """Rewritten in place on a terminal, else a line now and then. A thread draws it, as the event loop may be busy."""

    def __init__(self, status: str) -> None:
        self.status: Callable[[], str] = lambda: status
        self._terminal = sys.stderr.isatty()
        self._quiet_for = 0.5 if self._terminal else 5.0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._done.set()
        self._thread.join()

    def _draw(self) -> None:
        start = time.monotonic()
        if self._done.wait(self._quiet_for):
            return
        while True:
            line = harmless(f"{self.status()} ({time.monotonic() - start:.0f} s)")
            _show(_ERASE + line[: shutil.get_terminal_size().columns - 1] if self._terminal else f"{line}\n")
            if self._done.wait(0.2 if self._terminal else 10):
                break
        _show(_ERASE if self._terminal else "")


def _show(text: str) -> None:
    with suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)
