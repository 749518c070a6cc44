"""The commands of SLURM, PBS, SGE and LSF, as far as a run uses them. Jobs are plain processes of this machine.

It is run as `stand_in_queue.py KIND FOLDER COMMAND ARGUMENTS...`, and keeps its state in FOLDER:

| file | meaning |
| --- | --- |
| `N.sh` | job N's script |
| `N.pid` | it was started, as this process group |
| `N.cancelled` | it was cancelled |
| `N.fault` | shell commands that it runs first |
| `hold` | while this exists, jobs stay pending |
| `mute` | while this exists, the queue cannot be listed |
| `listings` | a line for each time that it was listed |
"""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel"),
    "pbs": ("qsub", "qstat", "qdel"),
    "sge": ("qsub", "qstat", "qdel"),
    "lsf": ("bsub", "bjobs", "bkill"),
}
ROWS = {
    "slurm": "{number} PENDING",
    "pbs": "{number}.server  user  batch  dask-worker  --  1  1  1gb  00:30 Q  --",
    "sge": "    {number} 0.00000 dask-worke user  qw  01/01/2000 00:00:00  1",
    "lsf": "{number}  user  PEND  normal  login  -  dask-worker  Jan  1 00:00",
}
LOG_NAMES = {"slurm": "slurm-{number}.out", "pbs": "{number}.server.ER", "sge": "dask-worker.o{number}"}


def log_path(kind, script, number):
    directive = re.search(r"^#\S+ -e (.*)$", script, re.MULTILINE)
    named = "./"
    if directive:
        (named,) = shlex.split(directive[1])
    if named.endswith("/"):
        return Path(named, LOG_NAMES[kind].format(number=number))
    return Path(named.replace("%J", number))


def start(kind, folder, number):
    script = (folder / f"{number}.sh").read_text()
    fault = folder / f"{number}.fault"
    if fault.exists():
        script = f"{fault.read_text()}\n{script}"
    with log_path(kind, script, number).open("w") as log:
        job = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder if kind == "pbs" else None,  # for the home folder
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    (folder / f"{number}.pid").write_text(str(job.pid))


def numbers(folder):
    return sorted(script.stem for script in folder.glob("*.sh"))


def is_pending(folder, number):
    return not (folder / f"{number}.pid").exists() and not (folder / f"{number}.cancelled").exists()


def is_running(folder, number):
    import psutil

    with suppress(FileNotFoundError, psutil.NoSuchProcess):
        return psutil.Process(int((folder / f"{number}.pid").read_text())).status() != "zombie"
    return False


def cancel(folder, number):
    (folder / f"{number}.cancelled").touch()
    if is_running(folder, number):
        os.killpg(int((folder / f"{number}.pid").read_text()), signal.SIGKILL)


def main(kind, folder, command, arguments):
    submit, listing, _ = COMMANDS[kind]
    if command == submit:
        number = str(len(numbers(folder)) + 1)
        script = Path(arguments[0]).read_text() if arguments else sys.stdin.read()
        (folder / f"{number}.sh").write_text(script)
        print(number)
    elif command == listing:
        if (folder / "mute").exists():
            sys.exit("The server is down.")
        for number in numbers(folder):
            if is_pending(folder, number) or is_running(folder, number):
                print(ROWS[kind].format(number=number))
        with (folder / "listings").open("a") as file:
            print("listed", file=file)
    else:
        cancel(folder, arguments[0])
    for number in numbers(folder):
        if is_pending(folder, number) and not (folder / "hold").exists():
            start(kind, folder, number)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3], sys.argv[4:])
