"""A process for work whose length a visitor decides. Unlike a thread, it can be stopped when its time is up."""

import asyncio
import multiprocessing
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from sweep.errors import SweepError

MOST_SECONDS = 120.0
MOST_WAITING = 4


class Worker:
    """It does one thing at a time."""

    def __init__(self, most_seconds: float = MOST_SECONDS) -> None:
        self._most_seconds = most_seconds
        self._running: tuple[Any, Connection] | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def do(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._waiting >= MOST_WAITING:
            raise SweepError("The server is busy with other trials. Try again in a minute.")
        self._waiting += 1
        try:
            async with self._turn:
                return await asyncio.to_thread(self._do, function, arguments)
        finally:
            self._waiting -= 1

    def _do(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if self._running is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        _, connection = self._running
        try:
            connection.send((function, arguments))
            if not connection.poll(self._most_seconds):
                raise TimeoutError
            result, refusal = connection.recv()
        except (OSError, EOFError) as error:
            self.stop()
            reason = f"takes more than {self._most_seconds:g} seconds" if isinstance(error, TimeoutError) else "failed"
            raise SweepError(
                f"This trial {reason} here. Make it smaller, or size it with the trialsweep command."
            ) from None
        if refusal:
            raise SweepError(refusal)
        return result

    def stop(self) -> None:
        if self._running is not None:
            process, connection = self._running
            self._running = None
            process.kill()
            process.join()
            connection.close()


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server stops it
    while True:
        try:
            function, arguments = connection.recv()
        except EOFError:
            return
        try:
            connection.send((function(*arguments), ""))
        except SweepError as error:
            connection.send((None, str(error)))
