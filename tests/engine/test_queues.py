"""Jobs that wait, die and end, in stand-ins for the batch queues. The workers are real, and on loopback."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

import sweep
from sweep.engine.jobs import MOST_FAILURES
from sweep.engine.queues import QUEUES, log_of
from sweep.engine.recipes import Recipe
from sweep.files import to_toml
from tests.engine import stand_in_queue
from tests.support import PROGRAM, running, spec, wait_until

RUN = ["run", "spec.toml", "-o", "s.zarr", "--cluster", "cluster.toml"]


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Makes a queue of some kind and its cluster file, in a folder with a space in its name. Gives its state."""
    state = tmp_path / "queue"
    state.mkdir()
    (tmp_path / "my trial").mkdir()
    monkeypatch.chdir(tmp_path / "my trial")
    monkeypatch.setenv("PATH", f"{state}:{os.environ['PATH']}")
    Path("spec.toml").write_text(to_toml(spec()))

    def made(kind, **options):
        for command in stand_in_queue.COMMANDS[kind]:
            words = [sys.executable, stand_in_queue.__file__, kind, str(state), command]
            (state / command).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
            (state / command).chmod(0o755)
        Path("cluster.toml").write_text(to_toml({"kind": kind, "options": {"cores": 1, "memory": "1GB", **options}}))
        return state

    yield made
    for number in stand_in_queue.numbers(state):
        stand_in_queue.cancel(state, number)


def ends(client, status):
    said = client.communicate(timeout=90)[1]
    assert (client.returncode, "Traceback" in said) == (status, False), said
    return said


def lines_in(path):
    return len(path.read_text().splitlines()) if path.exists() else 0


@pytest.mark.slow
def test_jobs_start_from_home_with_spaces_in_every_path_and_an_interface_from_dask(queue, monkeypatch):
    state = queue("pbs", log_directory="my logs", local_directory="$HOME/my scratch")
    monkeypatch.setenv("DASK_JOBQUEUE__PBS__INTERFACE", "lo")
    (state / "1.fault").write_text(f"export HOME={state}")
    Path("my python").symlink_to(sys.prefix)
    python = Path("my python/bin/python").absolute()
    with running([python, "-m", "analysis", *RUN], stderr=PIPE) as client:
        ends(client, 0)
    assert sweep.open_store("s.zarr").status == "complete"
    assert stand_in_queue.numbers(state) == ["1"]
    assert "tls://127.0.0.1" in Path("my logs/1.server.ER").read_text()
    assert (state / "my scratch").is_dir()


@pytest.mark.slow
def test_a_pending_job_is_waited_for_and_one_bad_node_is_survived(queue):
    state = queue("slurm")
    (state / "hold").touch()
    (state / "1.fault").write_text("echo 'Error: this node has no disk'; exit 1")
    with running([*PROGRAM, *RUN], stderr=PIPE) as client:
        wait_until(lambda: lines_in(state / "listings") >= 1, 60)
        (state / "hold").unlink()
        assert stand_in_queue.numbers(state) == ["1"]
        assert "this node has no disk" in ends(client, 0)
    assert stand_in_queue.numbers(state) == ["1", "2"]
    assert (state / "2.cancelled").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options", "mute", "cause"),
    [
        ("pbs", {"python": "/absent/python"}, False, "/absent/python: No such file"),
        ("sge", {"job_script_prologue": ["exit 1"]}, False, "left no log"),
        ("lsf", {"python": "absent-python", "log_directory": "logs"}, True, "absent-python: command not found"),
    ],
    ids=["with a log", "with no log", "in a queue that cannot be listed"],
)
def test_jobs_that_die_at_their_start_end_the_run_with_the_cause(queue, kind, options, mute, cause):
    state = queue(kind, **options)
    if mute:
        (state / "mute").touch()
    with running([*PROGRAM, *RUN], stderr=PIPE) as client:
        assert cause in ends(client, 1).partition("Error: ")[2]
    assert len(stand_in_queue.numbers(state)) == MOST_FAILURES
    assert not list(Path().glob(".tls-*"))


@pytest.mark.slow
def test_an_interface_that_this_machine_lacks_is_named(queue):
    queue("slurm", interface="absent0")
    with running([*PROGRAM, *RUN], stderr=PIPE) as client:
        assert "'absent0' is not a valid network interface" in ends(client, 2)


PBS_LISTING = """
head-node:
                                                            Req'd  Req'd   Elap
Job ID          Username Queue    Jobname    SessID NDS TSK Memory Time  S Time
--------------- -------- -------- ---------- ------ --- --- ------ ----- - -----
11.head-node    user     batch    dask-work*   4321   1   4    4gb 01:00 R 00:02
12.head-node    user     batch    dask-work*     --   1   4    4gb 01:00 Q   --
13.head-node    user     batch    dask-work*   4322   1   4    4gb 01:00 C   --
"""
SGE_LISTING = """job-ID  prior   name       user  state submit/start at     queue    slots ja-task-ID
-------------------------------------------------------------------------------------
     11 0.55500 dask-worke user  r     01/01/2000 00:00:00 all.q@n1     1
     12 0.00000 dask-worke user  qw    01/01/2000 00:00:00              1
     13 0.00000 dask-worke user  Eqw   01/01/2000 00:00:00              1
"""
LSF_LISTING = """JOBID USER STAT QUEUE  FROM_HOST EXEC_HOST JOB_NAME    SUBMIT_TIME
11    user RUN  normal login     4*n1      dask-worker Jan  1 00:00
12    user PEND normal login     -         dask-worker Jan  1 00:00
13    user EXIT normal login     4*n2      dask-worker Jan  1 00:00
"""
LISTINGS = {"slurm": "11 RUNNING\n12_[1-4] PENDING\n", "pbs": PBS_LISTING, "sge": SGE_LISTING, "lsf": LSF_LISTING}


@pytest.mark.parametrize("kind", QUEUES)
def test_a_listing_gives_the_jobs_that_wait_or_run(kind):
    assert QUEUES[kind].live_in(LISTINGS[kind]) == {"11", "12"}


@pytest.mark.parametrize(("kind", "directive"), [("slurm", "#SBATCH -M other"), ("pbs", "#PBS -q batch@other")])
def test_a_job_sent_to_another_server_is_not_missed_on_this_one(queue, kind, directive):
    queue(kind)
    assert QUEUES[kind].live_jobs("") == set()
    assert QUEUES[kind].live_jobs(directive) is None


def test_a_log_gives_the_errors_of_its_own_job_without_their_tracebacks(tmp_path):
    chained = "try: open('absent.pem')\nexcept OSError as error: raise RuntimeError('No start.') from error"
    traceback = subprocess.run([sys.executable, "-c", chained], capture_output=True, cwd=tmp_path).stderr
    (tmp_path / "worker-7.err").write_bytes(traceback + b"INFO - End worker \xff\n")
    (tmp_path / "worker-7.out").write_text("Welcome to the cluster.\n")
    (tmp_path / "worker-17.err").write_text("Error: another job's\n")
    assert log_of("7", tmp_path).cause.split("\n") == [
        "    FileNotFoundError: [Errno 2] No such file or directory: 'absent.pem'",
        "    RuntimeError: No start.",
    ]
    assert log_of("1", tmp_path) is None


@pytest.mark.parametrize(
    ("name", "value"),
    [("processes", 0), ("security", False), ("scheduler_options", 1), ("worker_extra_args", "-x"), ("interface", 0)],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(sweep.InputError, match=f"options.{name} = {value!r}"):
        Recipe.of({"kind": "slurm", "options": {name: value}})
