"""Run tasks on a distributed cluster, whose workers may join, leave and die."""

import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sweep.console import note
from sweep.engine import records
from sweep.engine.folder import PARTIAL, Folder
from sweep.engine.runner import Done
from sweep.engine.tasks import Task
from sweep.errors import SweepError
from sweep.version import build

TASK_SECONDS = 1.0
"""Blocks are sent in batches of about this much work, since each task costs the scheduler milliseconds."""

_FETCH_SECONDS = 3.0


def _entry_point() -> Callable[..., Any]:
    """The function that workers run.

    It is nested so that it is pickled by value, and its payload is bytes. So the scheduler need not have
    trialsweep, and a worker with none or another version says so instead of failing to unpickle.
    """

    def trialsweep(expected: str, payload: bytes) -> Any:
        import importlib
        import pickle

        try:
            importlib.import_module("trialsweep")  # which passes over a user's own sweep.py
            from sweep.version import build
        except ImportError:
            return "has no trialsweep. Install the same version on every worker."
        if build() != expected:
            return f"has trialsweep {build()}, and this client {expected}. Install the same version on every worker."
        function, arguments = pickle.loads(payload)
        return function(*arguments)

    return trialsweep


def _perform(folder: Folder, token: str, batch: list[Task]) -> list[str] | str:
    """The faults found; or, as text, why this worker must not work."""
    unseen = f"cannot see the store at {folder.location}. Use a file system that all workers mount at that path, or S3."
    try:
        if folder.read(token) is None:
            return unseen
    except SweepError as error:
        return f"{unseen} {error}"
    return [fault for task in batch for fault in task()]


@dataclass(frozen=True)
class Tended:
    """A client whose workers come only as long as `tend` is called. That raises if none ever will."""

    client: Any
    tend: Callable[[], None]


class Remote:
    def __init__(self, client: Any) -> None:
        """`client` is a `distributed.Client`, or a `Tended` one."""
        self.client = client
        self.tend: Callable[[], None] | None = None
        if isinstance(client, Tended):
            self.client = client.client
            self.tend = client.tend

    def run(self, folder: Folder, tasks: Iterable[Task], count: int, done: Done) -> None:
        # Only a worker that sees this very store, and not a copy at the same path, can read the token.
        token = f"{records.FOLDER}/{PARTIAL}{uuid.uuid4().hex}"
        folder.write(token, b"run")

        def call(batch: list[Task]) -> tuple[Any, ...]:
            return _entry_point(), build(), pickle.dumps((_perform, (folder, token, batch)))

        try:
            for address, answer in self._ask(lambda: self.client.run(*call([]), on_error="ignore")).items():
                if isinstance(answer, str):
                    raise SweepError(f"The worker at {address} {answer}")
            self._drive(iter(tasks), count, call, done)
        except SweepError:
            if folder.read(token) is not None:  # else another run has finished the store and tidied up
                raise
        finally:
            with suppress(SweepError):
                folder.remove(token)

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            if self.client.status == "running":
                return question()
        except (OSError, RuntimeError, TimeoutError):
            pass
        raise SweepError("The connection to the scheduler was lost.")

    def _drive(self, tasks: Iterator[Task], count: int, call: Callable[..., tuple[Any, ...]], done: Done) -> None:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        flying: dict[Any, int] = {}
        failures: list[Exception] = []
        threads, looked, waiting = 0, -float("inf"), False
        try:
            while count or flying:
                if time.monotonic() - looked > 1:
                    threads = sum(self._ask(self.client.nthreads).values())
                    looked = time.monotonic()
                    if not threads and failures:  # nothing is under way
                        break
                    if self.tend is not None and not failures:
                        self.tend()
                    if not threads and not waiting:
                        note("Waiting for workers to join.")
                    waiting = not threads
                while count and len(flying) < 2 * threads + 2:
                    batch = _batch(tasks, max(count // (4 * max(threads, 1)), 1))
                    future = self._ask(lambda batch=batch: self.client.submit(*call(batch), pure=False))  # type: ignore[misc]
                    flying[future], count = len(batch), count - len(batch)
                    future.add_done_callback(finished.put)
                with suppress(queue.Empty):
                    future = finished.get(timeout=0.5)
                    try:
                        faults = self._result(future)
                        if faults is None:
                            finished.put(future)
                        else:
                            done(flying.pop(future), faults)
                    except Exception as error:  # send no more, and wait for what was sent
                        flying.pop(future, None)
                        failures.append(error)
                        count = 0
        finally:
            for future in flying:
                future.release()
        if failures:
            raise failures[0]

    def _result(self, future: Any) -> list[str] | None:
        """None if it cannot be had yet. A result dies with its worker, and is computed again once there is another."""
        from distributed import KilledWorker

        if future.cancelled():
            raise SweepError("The scheduler dropped the work, or the connection to it was lost.")
        try:
            answer = future.result(timeout=_FETCH_SECONDS)
        except KilledWorker:
            raise SweepError("Several workers died on the same blocks. Give each worker at least 1 GB.") from None
        except Exception as error:
            if isinstance(error, TimeoutError) and future.status != "error":  # else the task itself raised it
                return None
            if isinstance(error, SweepError) or self.client.status == "running":
                raise
            raise SweepError("The connection to the scheduler was lost.") from None
        if isinstance(answer, str):
            raise SweepError(f"A worker that joined {answer}")
        return answer


def _batch(tasks: Iterator[Task], most: int) -> list[Task]:
    batch, seconds = [], 0.0
    for task in tasks:
        batch.append(task)
        seconds += max(task.seconds, 0.01)
        if seconds >= TASK_SECONDS or len(batch) >= most:
            break
    return batch
