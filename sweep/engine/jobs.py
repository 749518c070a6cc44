"""Keep a number of jobs in a batch queue: wait for pending ones, replace those that end, give up on those that fail.

Dask's `adapt` cannot do it. It never notices the end of a job that has several processes, nor of one whose workers
never joined.
"""

import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.console import note
from sweep.engine.queues import Log, log_of
from sweep.engine.recipes import Recipe, new_job
from sweep.errors import SweepError

MOST_FAILURES = 3
"""After this many jobs in a row were refused or died at their start, no more are submitted. One may be a bad node."""

# Seconds between two questions to the queue. The pause doubles while nothing changes, to spare a shared server.
_SHORTEST_PAUSE = 1.0
_LONGEST_PAUSE = 30.0


@dataclass
class _Job:
    submission: Any
    """The job as dask-jobqueue has it."""
    last_seen: float | None = None
    """When it last had a worker at the scheduler; None if it never had."""

    @property
    def log_folder(self) -> Path:
        return Path(self.submission.log_directory or ".").absolute()

    def log(self) -> Log | None:
        return log_of(self.submission.job_id, self.log_folder)

    def cause_of_death(self) -> str:
        died = f"Job {self.submission.job_id} ended before any of its workers joined"
        log = self.log()
        if log is None:
            return (
                f"{died}, and left no log in {self.log_folder}. It may have been cancelled; if not, set "
                "options.log_directory to a folder that the nodes can write to."
            )
        return f"{died}. Its log, {log.path}, says:\n{log.cause}"


class Jobs:
    def __init__(self, cluster: Any, recipe: Recipe) -> None:
        import dask
        from dask.utils import parse_timedelta

        self._cluster = cluster
        self._recipe = recipe
        self._restart_seconds = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._jobs: dict[int, _Job] = {}
        self._submitted = 0
        self._staffed: set[int] = set()
        self._failures: list[str] = []
        self._pause = _SHORTEST_PAUSE
        self._looked = time.monotonic()

    def start(self) -> None:
        """Submit the jobs. Raises if the queue refuses the very first."""
        self._fill()

    def tend(self) -> None:
        """To be called every second or so. Raises once no job is left and no more will be tried."""
        self._take_attendance()
        all_at_work = len(self._staffed) == self._recipe.jobs
        if all_at_work or time.monotonic() - self._looked < self._pause:
            return
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        for number in self._ended():
            self._retire(number)
        self._fill()
        self._looked = time.monotonic()
        if not self._jobs and len(self._failures) >= MOST_FAILURES:
            raise SweepError(
                f"{len(self._failures)} jobs in a row failed to start. {self._failures[-1]}\n"
                "Mend that, or the cluster file."
            )

    def cancel(self) -> None:
        for job in self._jobs.values():
            self._cancel(job)

    def _take_attendance(self) -> None:
        """Find the jobs that have a worker. Its name is the job's, with a further number if there are several."""

        async def worker_names() -> list[str]:
            return [str(worker.name) for worker in self._cluster.scheduler.workers.values()]

        endings = [re.search(r"-job(\d+)(-\d+)?$", name) for name in self._cluster.sync(worker_names)]
        staffed = {int(ending[1]) for ending in endings if ending} & self._jobs.keys()
        for number in staffed:
            self._jobs[number].last_seen = time.monotonic()
        if staffed != self._staffed:  # so some job did start
            self._failures.clear()
            self._pause = _SHORTEST_PAUSE
        self._staffed = staffed

    def _ended(self) -> list[int]:
        absent = {number: job for number, job in self._jobs.items() if number not in self._staffed}
        if not absent:
            return []
        live = self._recipe.queue.live_jobs(self._cluster.job_header)
        return [number for number, job in absent.items() if self._has_ended(job, live)]

    def _has_ended(self, job: _Job, live: set[str] | None) -> bool:
        """For a job with no worker at the scheduler."""
        if live is not None and job.submission.job_id not in live:
            return True
        if job.last_seen is not None:  # its nannies have had time to restart their workers
            return time.monotonic() - job.last_seen > self._restart_seconds
        if live is None:  # only its log can tell it from a pending job
            log = job.log()
            return log is not None and bool(log.errors)
        return False

    def _retire(self, number: int) -> None:
        job = self._jobs.pop(number)
        self._cancel(job)
        if job.last_seen is None:
            self._count_failure(job.cause_of_death())

    def _count_failure(self, cause: str) -> None:
        if not self._failures:  # the next job may wait for hours before it fails the same way
            note(cause)
        self._failures.append(cause)

    def _fill(self) -> None:
        while len(self._jobs) < self._recipe.jobs and len(self._failures) < MOST_FAILURES:
            self._submitted += 1
            submission = new_job(self._cluster, f"{self._cluster.name}-job{self._submitted}")
            try:
                self._cluster.sync(submission.start)
            except (OSError, RuntimeError, ValueError) as error:
                refusal = f"The queue refused the job: {str(error).strip().splitlines()[-1]}"
                if self._submitted == 1:
                    raise SweepError(refusal) from None
                self._count_failure(refusal)
                return
            self._jobs[self._submitted] = _Job(submission)
            self._pause = _SHORTEST_PAUSE

    def _cancel(self, job: _Job) -> None:
        with suppress(OSError):
            self._cluster.sync(job.submission.close)
