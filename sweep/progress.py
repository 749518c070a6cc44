"""A sweep's progress, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Lock, Thread

from sweep.console import note

_FIRST_NOTE = 2.0
_LOG_EVERY = 10.0
_IS_WATCHED = ContextVar("is_watched", default=False)


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in [("days", 86400), ("h", 3600), ("min", 60), ("s", 1)] if seconds >= 2 * s or s == 1
    )
    return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"


@contextmanager
def show(phase: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; in a log, a line after two seconds and then every ten."""
    if not sys.stderr.isatty():
        yield _Log(phase, done, total)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "blocks,",
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(phase, total=total, completed=done)
        yield lambda count: bar.advance(task, count)


@contextmanager
def working(phase: str) -> Iterator[Callable[[str], None]]:
    """For work with no known end. After two seconds, and then every ten, it says so, with the latest detail given.

    Within other such work it is silent.
    """
    if _IS_WATCHED.get():
        yield lambda detail: None
        return
    watched = _IS_WATCHED.set(True)
    start = time.monotonic()
    details = [""]
    finished = Event()

    def report() -> None:
        pause = _FIRST_NOTE
        while not finished.wait(pause):
            note(f"{phase}{details[-1]}: {duration(time.monotonic() - start)} so far.")
            pause = _LOG_EVERY

    Thread(target=report, daemon=True).start()
    try:
        yield lambda detail: details.append(f", {detail}")
    finally:
        finished.set()
        _IS_WATCHED.reset(watched)


class _Log:
    def __init__(self, phase: str, done: int, total: int) -> None:
        self._phase = phase
        self._done_before = done
        self._done = done
        self._total = total
        self._start = time.monotonic()
        self._next_note = self._start + _FIRST_NOTE
        self._lock = Lock()

    def __call__(self, count: int) -> None:
        with self._lock:
            self._done += count
            now = time.monotonic()
            if now >= self._next_note and self._done < self._total:
                self._next_note = now + _LOG_EVERY
                left = (now - self._start) * (self._total - self._done) / (self._done - self._done_before)
                note(f"{self._phase}: {self._done:,} of {self._total:,} blocks, {duration(left)} left")
