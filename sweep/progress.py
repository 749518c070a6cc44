"""A sweep's progress, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Lock, Thread

from sweep.console import note

_FIRST_NOTE = 2.0
_LOG_EVERY = 10.0


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in [("days", 86400), ("h", 3600), ("min", 60), ("s", 1)] if seconds >= 2 * s or s == 1
    )
    return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"


@contextmanager
def show(phase: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; in a log, a line every ten seconds."""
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
    """For work with no known end. After two seconds, and then every ten, it says so, with the latest detail given."""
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


class _Log:
    def __init__(self, phase: str, done: int, total: int) -> None:
        self.phase, self.before, self.done, self.total = phase, done, done, total
        self.start = self.last = time.monotonic()
        self.lock = Lock()

    def __call__(self, count: int) -> None:
        with self.lock:
            self.done, now = self.done + count, time.monotonic()
            if now - self.last >= _LOG_EVERY:
                self.last = now
                left = (now - self.start) * (self.total - self.done) / (self.done - self.before)
                note(f"{self.phase}: {self.done:,} of {self.total:,} blocks, {duration(left)} left")
