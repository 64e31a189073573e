"""The sources and their health."""

import asyncio
import time
from typing import Any

from aiohttp import web

from broker.api import Broker
from broker.config.kinds import is_url
from broker.server.failures import Redactor

_FRESH = 5.0


class Sources:
    """Clients share one check, and its result for a few seconds, so that they cannot flood the sources with checks."""

    def __init__(self, broker: Broker, redact: Redactor) -> None:
        self._broker, self._redact = broker, redact
        self._checking: asyncio.Task[list[dict[str, Any]]] | None = None
        self._expiry = 0.0

    async def statuses(self, request: web.Request) -> web.Response:
        if self._checking is None or (self._checking.done() and time.monotonic() > self._expiry):
            self._checking = asyncio.create_task(self._check())
        return web.json_response(await asyncio.shield(self._checking))

    async def close(self, app: web.Application) -> None:
        if self._checking:
            self._checking.cancel()
            await asyncio.gather(self._checking, return_exceptions=True)

    async def _check(self) -> list[dict[str, Any]]:
        statuses = await self._broker.check()
        self._expiry = time.monotonic() + _FRESH
        return [
            {
                "name": status.name,
                "type": status.type,
                "url": status.url if status.url and is_url(status.url) else None,
                "graph": status.graph,
                "detail": self._redact(status.detail),
                "seconds": round(status.seconds, 4),
                "notes": [self._redact(note) for note in status.notes],
                "error": self._redact(str(status.error)) if status.error else None,
            }
            for status in statuses
        ]
