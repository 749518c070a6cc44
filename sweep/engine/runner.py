"""Bring a store to completion: check what is there, then compute what is not."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Protocol

from sweep import progress
from sweep.engine import records, store
from sweep.engine.folder import PARTIAL, Folder
from sweep.engine.plan import Plan
from sweep.engine.tasks import Check, Task, Write
from sweep.errors import InputError, SweepError

Done = Callable[[int, list[str]], None]
"""Hears how many more tasks have finished, and the faults that they found."""


class Executor(Protocol):
    def run(self, folder: Folder, tasks: Iterable[Task], count: int, done: Done) -> None:
        """Run the tasks, taking only a bounded number from the iterable at a time.

        If one fails, those under way finish before its error is raised, so the store has stopped changing by then.
        An interrupt does not wait.
        """


def cores() -> int:
    from dask.system import CPU_COUNT

    return CPU_COUNT


class Threads:
    """Dask's threads, on every core."""

    def run(self, folder: Folder, tasks: Iterable[Task], count: int, done: Done) -> None:
        from dask.threaded import get
        from threadpoolctl import threadpool_limits

        failures: list[Exception] = []

        def perform(task: Task) -> None:
            try:
                if not failures:
                    done(1, task())
            except Exception as error:  # Dask would raise it at once, with the other threads still writing
                failures.append(error)

        remaining = iter(tasks)
        while window := list(islice(remaining, 256 * cores())):
            graph = {("block", task.block): (perform, task) for task in window}
            with threadpool_limits(1, "blas"):  # its own threads would only spin beside Dask's
                get(graph, list(graph))
            if failures:
                raise failures[0]


def human_bytes(count: float) -> str:
    power = min(max(len(f"{count:.0f}") - 1, 0) // 3, 5)
    return f"{count / 1000**power:.3g} {['B', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}"


def preflight(plan: Plan, folder: Folder) -> float:
    """Refuse a store of another spec or a disk too small, writing nothing. Returns the share left to do."""
    found = store.find_for(folder, plan)
    needed = plan.bytes if found is None else found.attrs["bytes"]
    if needed > (room := folder.room(needed)):
        raise InputError(
            f"grid: its {plan.values:,} values need {human_bytes(needed)}, but the disk of {folder.label} has room "
            f"for {human_bytes(room)}. Free some, or use fewer grid values or outputs."
        )
    return 1.0 if found is None else 1 - len(found.recorded()) / found.layout.blocks


def check(found: store.Store, executor: Executor, *, forget: bool = False) -> list[str]:
    """The faults in the recorded blocks."""
    blocks, faults = sorted(found.recorded()), []
    if blocks:
        with progress.show("checking", 0, len(blocks)) as advance:

            def done(count: int, more: list[str]) -> None:
                faults.extend(more)
                advance(count)

            executor.run(found.folder, (Check(found.ledger, block, forget) for block in blocks), len(blocks), done)
    return sorted(faults)


def complete(plan: Plan, folder: Folder, executor: Executor) -> tuple[int, list[str]]:
    """Returns how many blocks were computed, and the faults that were repaired.

    A second run at the same time cannot make a value wrong, since a file appears whole or not at all. On another CPU
    its last digits can differ: its chunk under this run's record then reads as damage, which the next run repairs.
    """
    preflight(plan, folder)
    found = store.claim(folder, plan)
    found = replace(found, attrs=store.with_preferences(found.attrs, plan))
    plan = plan.with_layout(found.layout)
    total = found.layout.blocks
    faults = found.skeleton_faults()
    if found.ledger.is_foreign(records.SKELETON):  # its attributes were edited: put the spec back
        found = replace(found, attrs=found.attrs | store.attributes(plan))
    if faults:
        from sweep.engine.datasets import skeleton_files

        found.write_skeleton(skeleton_files(plan))
    faults = (faults if found.recorded() else []) + check(found, executor, forget=True)
    finished = found.recorded()
    if len(finished) < total:
        found.mark(store.UNFINISHED)
        tasks = (Write.of(plan, found.ledger, block) for block in range(total) if block not in finished)
        with progress.show("computing", len(finished), total) as advance:
            try:
                executor.run(folder, tasks, total - len(finished), lambda count, _: advance(count))
            except InputError:  # running again would not help
                raise
            except SweepError as error:
                raise SweepError(f"{error} Finished blocks are kept: run the same command again to go on.") from None
    found.require_complete()
    found.mark(store.COMPLETE)
    _tidy(folder)
    return total - len(finished), faults


def _tidy(folder: Folder) -> None:
    """Remove what killed runs have left."""
    leftovers = [name for name in folder.names() if name.startswith(PARTIAL)]
    leftovers += [f"{records.FOLDER}/{name}" for name in folder.names(records.FOLDER) if name.startswith(PARTIAL)]
    for key in leftovers:
        folder.remove(key)


def estimate_seconds(plan: Plan) -> float:
    """CPU time to compute the plan, from timing a block in the middle of the grid."""
    position = {dim: (count - 1) // 2 for dim, count in plan.layout.counts.items()}
    seconds = 0.0
    for step in plan.steps:
        cells = plan.cells(step, position)
        step({name: values[:1] for name, values in cells.items()})  # compile first
        start = time.process_time()
        step(cells)
        seconds += (time.process_time() - start) * plan.chunks_of(step)
    return seconds
