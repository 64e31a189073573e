"""From a configuration to a listening server, and back down."""

import asyncio
import errno
import gc
import ipaddress
import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress

from aiohttp import web

from broker.api import Broker
from broker.config.configuration import Configuration
from broker.errors import ConfigError, KgramError
from broker.server.app import application
from broker.server.exposure import exposures
from broker.server.logs import http_log, log, log_to_standard_error
from broker.server.metrics import Metrics
from broker.server.protocol import encoded_size
from broker.server.queries import Queries
from broker.server.workers import Supervisor

_BACKLOG = 1024


def serve(
    configuration: Configuration, *, host: str | None = None, port: int | None = None, workers: int | None = None
) -> None:
    """Answer until SIGTERM or Ctrl-C, then let the running queries end. What is None comes from the key `server:`."""
    settings = configuration.server
    workers = workers or settings.workers
    sockets = listen(host or settings.host, settings.port if port is None else port, workers)
    metrics = Metrics((declaration.place.name for declaration in configuration.declarations), workers)
    log_to_standard_error()

    def work(number: int, listener: socket.socket, on_ready: Callable[[], None]) -> None:
        metrics.take_row(number)
        asyncio.run(_work(configuration, listener, metrics, on_ready, warns=number == 0))

    def announce() -> None:
        print(_announcement(sockets[0], workers, settings.token is not None), file=sys.stderr, flush=True)

    with ExitStack() as stack:
        for listener in sockets:
            stack.enter_context(listener)
        if workers == 1:
            work(0, sockets[0], announce)
        else:
            Supervisor(sockets, work).run(announce)


def listen(host: str, port: int, workers: int = 1) -> list[socket.socket]:
    """A listening socket for each worker."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        first = socket.create_server(address, family=family, backlog=_BACKLOG)
        if workers == 1 or sys.platform != "linux":
            return [first] * workers
        # Linux deals connections evenly over sockets that share a port. The first, which shares with nobody, has shown
        # that the port is free.
        with first:
            address = first.getsockname()
        return [socket.create_server(address, family=family, backlog=_BACKLOG, reuse_port=True) for _ in range(workers)]
    except (socket.gaierror, UnicodeError):
        raise ConfigError(f"cannot listen on '{host}': no such host") from None
    except OSError as error:
        advice = "; choose another with --port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else ""
        raise KgramError(f"cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}{advice}") from None


@asynccontextmanager
async def serving(broker: Broker, listener: socket.socket, metrics: Metrics) -> AsyncIterator[Queries]:
    """Answers on the socket while the block runs, and drains at its end."""
    queries = Queries(broker, metrics)
    runner = web.AppRunner(
        application(queries, metrics, loopback=_is_loopback(listener)),
        handler_cancellation=True,
        access_log=None,
        logger=http_log,
        shutdown_timeout=1,
        max_line_size=encoded_size(queries.settings.query_size),
    )
    await runner.setup()
    try:
        site = web.SockSite(runner, listener, backlog=_BACKLOG)
        await site.start()
        yield queries
        await site.stop()
        await queries.drain()
    finally:
        await runner.cleanup()


async def _work(
    configuration: Configuration, listener: socket.socket, metrics: Metrics, on_ready: Callable[[], None], warns: bool
) -> None:
    async with Broker(configuration) as broker, serving(broker, listener, metrics) as queries:
        for warning in exposures(broker.sources if warns else ()):
            log.warning("warning: %s", warning)
        # The loaded files stay for good, and each full collection that walked them would stall every query.
        gc.freeze()
        stop = _stop_event(queries)
        on_ready()
        await stop.wait()


def _stop_event(queries: Queries) -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def interrupted() -> None:
        if stop.is_set():
            queries.cancel()
        stop.set()

    def orphaned(sentinel: int) -> None:
        loop.remove_reader(sentinel)
        stop.set()

    # Windows has no such handlers, and there Ctrl-C cancels the task.
    with suppress(NotImplementedError):
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        if supervisor := multiprocessing.parent_process():
            loop.add_reader(supervisor.sentinel, orphaned, supervisor.sentinel)
        else:
            loop.add_signal_handler(signal.SIGINT, interrupted)
    return stop


def _is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def _announcement(listener: socket.socket, workers: int, has_token: bool) -> str:
    host, port, *_ = listener.getsockname()
    shown = "localhost" if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
    lines = [f"The page is at http://{shown}:{port}/", f"The SPARQL endpoint is at http://{shown}:{port}/sparql"]
    if workers > 1:
        lines.append(f"Each of the {workers} workers has the sources' whole `rate` and `concurrency` to itself.")
    if not _is_loopback(listener) and not has_token:
        lines.append(f"Listening on {host} with no `server.token`: whoever can reach the port can query the sources.")
    return "\n".join(lines)
