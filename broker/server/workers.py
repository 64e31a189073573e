"""Several processes on one port. The first process only starts them, replaces them and stops them."""

import multiprocessing
import signal
import socket
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import FrameType
from typing import TypeAlias

from broker.errors import ConfigError, KgramError
from broker.server.logs import log

Work: TypeAlias = Callable[[int, socket.socket, Callable[[], None]], None]
"""Serves as the worker of this number on this socket, and calls the function once it is ready."""


class Supervisor:
    def __init__(self, sockets: list[socket.socket], work: Work) -> None:
        if "fork" not in multiprocessing.get_all_start_methods():
            raise ConfigError("more than one worker needs a system with fork; run several servers instead")
        self._sockets, self._work = sockets, work
        self._workers: dict[int, BaseProcess] = {}
        self._stopping = False

    def run(self, on_ready: Callable[[], None]) -> None:
        before = {number: signal.signal(number, self._on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            for pipe in [self._start(number) for number in range(len(self._sockets))]:
                self._await_ready(pipe)
            if not self._stopping:
                on_ready()
            while not self._stopping:
                wait([worker.sentinel for worker in self._workers.values()])
                self._replace_dead()
        finally:
            self._stop()
            for worker in self._workers.values():
                worker.join()
            for number, handler in before.items():
                signal.signal(number, handler)

    def _start(self, number: int) -> Connection:
        context = multiprocessing.get_context("fork")
        reader, writer = context.Pipe(duplex=False)
        worker = context.Process(target=self._be_worker, args=(number, writer))
        worker.start()
        writer.close()
        self._workers[number] = worker
        if self._stopping:
            worker.terminate()
        return reader

    def _be_worker(self, number: int, pipe: Connection) -> None:
        # Ctrl-C reaches the whole process group, and only the supervisor is to act on it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for other in set(self._sockets) - {self._sockets[number]}:
            other.close()
        try:
            self._work(number, self._sockets[number], lambda: pipe.send(None))
        except KgramError as error:
            pipe.send((str(error), error.exit_status))
            sys.exit(error.exit_status)

    def _await_ready(self, pipe: Connection) -> None:
        with pipe:
            try:
                failure = pipe.recv()
            except EOFError:
                failure = ("a worker died while it was starting", 1)
        if failure and not self._stopping:
            message, status = failure
            raise ConfigError(message) if status == ConfigError.exit_status else KgramError(message)

    def _replace_dead(self) -> None:
        for number, worker in list(self._workers.items()):
            if not worker.is_alive() and not self._stopping:
                log.warning("worker %s ended with status %s; starting another", worker.pid, worker.exitcode)
                self._await_ready(self._start(number))

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._stopping and number == signal.SIGINT:
            for worker in self._workers.values():
                worker.kill()
        self._stop()

    def _stop(self) -> None:
        if self._stopping:
            return
        self._stopping = True
        for listener in self._sockets:
            listener.close()
        for worker in self._workers.values():
            worker.terminate()
