"""Where an answer is written: standard output, or a file that appears only when it is whole."""

import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from broker.errors import ConfigError, KgramError


@contextmanager
def opened(path: Path | None) -> Iterator[BinaryIO]:
    """The stream to write to. After an error, a file that was there is as it was."""
    if path is None:
        if sys.stdout is None:
            raise KgramError("standard output is closed; give a file with --output")
        yield sys.stdout.buffer
    elif os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must not be replaced by a file.
        with _created(path, "wb", path) as stream:
            yield stream
    else:
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".kgram-{secrets.token_hex(6)}.part")
        stream = _created(draft, "xb", path)
        try:
            with stream:
                if target.exists():
                    shutil.copymode(target, draft)
                yield stream
            with _writing(path):
                os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def send(stream: BinaryIO, data: bytes, path: Path | None) -> None:
    with _writing(path or "standard output"):
        left = memoryview(data)
        while left:
            left = left[stream.write(left) :]
        stream.flush()


def _created(path: Path, mode: str, shown: Path) -> BinaryIO:
    try:
        return io.FileIO(path, mode)
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror}", file=shown) from error


@contextmanager
def _writing(name: Path | str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise KgramError(f"{name}: cannot be written: {error.strerror}") from error
