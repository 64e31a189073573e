"""Where the server's log goes."""

import logging
import time

from aiohttp.http import HttpProcessingError
from aiohttp.web import RequestPayloadError

log = logging.getLogger("broker.server")
http_log = log.getChild("http")
"""For aiohttp, which would show a traceback for each request that is not valid HTTP."""


def log_to_standard_error() -> None:
    if not log.handlers:
        formatter = logging.Formatter("%(asctime)s pid=%(process)d %(message)s", "%Y-%m-%dT%H:%M:%SZ")
        formatter.converter = time.gmtime
        handler = logging.StreamHandler()
        handler.setFormatter(formatter)
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False


def _one_line(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, HttpProcessingError | RequestPayloadError):
        # Its text is left out, as it may quote a header that holds the token.
        record.msg, record.args, record.exc_info = "a request is not valid HTTP (%s)", (type(error).__name__,), None
    return True


http_log.addFilter(_one_line)
