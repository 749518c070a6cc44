"""What a batch queue tells about its jobs: which are still in it, and what their logs say."""

import getpass
import os
import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_ANSWER_SECONDS = 30
_LOG_BYTES = 100_000
_ERROR = re.compile(r"error|exception|not found|no such file|denied|killed|cancelled", re.IGNORECASE)


@dataclass(frozen=True)
class Queue:
    cluster_class: str
    """Its name in dask-jobqueue."""
    listing: tuple[str, ...]
    """Followed by a user's name, the command that prints a row for each of their jobs, with the job's number first."""
    state_column: int
    over: tuple[str, ...]
    """The states of a job that is listed but will not run any more."""
    elsewhere: str | None = None
    """Matches a directive that sends the job to another server, whose jobs are not listed."""

    def live_jobs(self, header: str) -> set[str] | None:
        """The numbers of the jobs that wait or run; None if the queue cannot tell, for jobs with this header."""
        if self.elsewhere is not None and re.search(self.elsewhere, header):
            return None
        # These variables filter what squeue lists.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        try:
            answer = subprocess.run(
                [*self.listing, getpass.getuser()],
                env=environment,
                capture_output=True,
                check=True,
                timeout=_ANSWER_SECONDS,
            )
            return self.live_in(answer.stdout.decode(errors="replace"))
        except (OSError, LookupError, subprocess.SubprocessError):
            return None

    def live_in(self, listing: str) -> set[str]:
        live = set()
        for row in listing.splitlines():
            number = re.match(r"\s*(\d+)\S*\s+\S", row)
            if number and row.split()[self.state_column] not in self.over:
                live.add(number[1])
        return live


QUEUES = {
    "slurm": Queue(
        "SLURMCluster",
        listing=("squeue", "--all", "--noheader", "--format=%i %T", "--user"),
        state_column=1,
        over=(),
        elsewhere=r"#SBATCH\s+(-M|--clusters?\b)",
    ),
    "pbs": Queue(
        "PBSCluster", listing=("qstat", "-u"), state_column=-2, over=("C", "F"), elsewhere=r"#PBS\s+-q\s*\S*@"
    ),
    "sge": Queue("SGECluster", listing=("qstat", "-u"), state_column=4, over=("Eqw",)),
    "lsf": Queue("LSFCluster", listing=("bjobs", "-a", "-w", "-u"), state_column=2, over=("DONE", "EXIT")),
}


@dataclass(frozen=True)
class Log:
    path: Path
    lines: list[str]

    @property
    def errors(self) -> list[str]:
        """The lines that name an error, once each. A traceback's indented lines only quote code."""
        found = [line for line in self.lines if _ERROR.search(line) and not line[0].isspace()]
        causes = [line for line in found if "above exception" not in line]
        return list(dict.fromkeys(causes))

    @property
    def cause(self) -> str:
        """The last few errors, since one often sets off others; failing those, the last line."""
        telling = self.errors[-3:] or self.lines[-1:]
        return "\n".join(f"    {line[:300]}" for line in telling)


def log_of(number: str, folder: Path) -> Log | None:
    """The job's most telling log, if it has written any.

    The names are `NAME-7.err` and `NAME-7.out` under SLURM and LSF, `7.SERVER.ER` and `7.SERVER.OU` under PBS, and
    `NAME.e7` and `NAME.o7` under PBS and SGE.
    """
    name = re.compile(rf".*-{number}\.(err|out)|{number}\..*(ER|OU)|.*\.[eo]{number}")
    logs = []
    for path in sorted(folder.glob(f"*{number}*")):
        if name.fullmatch(path.name) and (lines := _last_lines(path)):
            logs.append(Log(path, lines))
    return max(logs, key=lambda log: bool(log.errors), default=None)


def _last_lines(path: Path) -> list[str]:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - _LOG_BYTES, 0))
        text = file.read().decode(errors="replace")
        return [line.rstrip() for line in text.splitlines() if line.strip()]
    return []
