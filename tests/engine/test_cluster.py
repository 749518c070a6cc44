"""Real processes, all on loopback. Whatever dies, the same command ends with an undisturbed run's values."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from subprocess import PIPE

import psutil
import pytest
import xarray as xr
from distributed import Client

import sweep
from sweep.engine import runner
from sweep.engine.folder import folder_at
from sweep.engine.remote import Remote, Tended
from sweep.files import to_toml
from sweep.spec.planning import plan_of
from sweep.spec.resolve import resolve
from tests.conftest import needs
from tests.engine.slurm import one_node_slurm
from tests.support import PROGRAM, ROOT, free_port, is_listening, listening_addresses, running, spec, wait_until

pytestmark = pytest.mark.slow

# Simulated, to be slow enough to interrupt; it also shows that the numbers do not depend on the workers.
SPEC = spec(
    engine="simulation",
    draws=50_000,
    outputs=["operating"],
    n_current={"start": 1, "stop": 60},
    weight=[0.1, 0.5],
    chunks={"n_current": 1},
)
BLOCKS, RUN = 60, [*PROGRAM, "run", "spec.toml", "-o", "s.zarr"]
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return sweep.run(SPEC, tmp_path_factory.mktemp("undisturbed")).compute()


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_spec(tmp_path, monkeypatch, undisturbed):
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(to_toml(SPEC))


def done():
    return sum(path.name.isdecimal() for path in Path("s.zarr/blocks").glob("*"))


def run(*flags, status=0, **options):
    result = subprocess.run([*RUN, *flags], capture_output=True, text=True, timeout=200, **options)
    assert (result.returncode, "Traceback" in result.stderr) == (status, False), result.stderr
    return result.stderr


def ends(process, status, seconds=200):
    error = process.communicate(timeout=seconds)[1]
    assert (process.returncode, "Traceback" in error) == (status, False), error
    return error


def assert_whole(undisturbed):
    xr.testing.assert_equal(sweep.open_store("s.zarr"), undisturbed)
    assert not list(Path("s.zarr").rglob(".partial-*"))


def dask_command(setup=""):
    """Dask's program, in whose process `setup` has run first."""
    start = f"import gc; gc.set_threshold(200_000, 20, 50)\n{setup}\nfrom dask.__main__ import main\nmain()"
    return [sys.executable, "-c", start]


@contextmanager
def scheduler():
    port = free_port()
    with running([*dask_command(), "scheduler", "--port", port, *QUIET]) as process:
        wait_until(lambda: is_listening(port))
        yield f"tcp://127.0.0.1:{port}", process


def worker(address, setup="", **options):
    return running([*dask_command(setup), "worker", address, "--nthreads", 1, "--no-nanny", *QUIET], **options)


def wait_for_workers(address, count):
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=60)


def test_workers_may_be_killed_and_may_join(undisturbed):
    with scheduler() as (address, _), running([*RUN, "--scheduler", address], stderr=PIPE) as client:
        with worker(address):
            wait_until(lambda: done() >= 3)
        assert done() < BLOCKS  # leaving the block sent SIGKILL
        with worker(address), worker(address):
            ends(client, 0)
    assert_whole(undisturbed)


def test_a_killed_client_leaves_nothing_in_the_way(undisturbed):
    with running([*RUN, "--workers", 2]) as client:
        wait_until(lambda: done() >= 3)
        assert listening_addresses(client.pid) == {"127.0.0.1"}
        children = psutil.Process(client.pid).children(recursive=True)
        client.kill()
        wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 30)
    left = BLOCKS - done()
    assert left > 0
    assert f"computed {left} blocks" in run("--workers", "1")
    assert_whole(undisturbed)


def test_a_killed_scheduler_is_a_clear_error(undisturbed):
    with (
        scheduler() as (address, process),
        worker(address),
        running([*RUN, "--scheduler", address], stderr=PIPE) as client,
    ):
        wait_until(lambda: done() >= 3)
        process.kill()
        assert "scheduler" in ends(client, 1, seconds=40)
    assert done() < BLOCKS
    with scheduler() as (address, _), worker(address):
        run("--scheduler", address)
    assert_whole(undisturbed)


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]])
def test_ctrl_c_stops_and_says_how_to_go_on(undisturbed, flags):
    with running(
        [*RUN, *flags],
        stderr=PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as client:
        wait_until(lambda: done() >= 2)
        os.killpg(client.pid, signal.SIGINT)  # as a terminal does
        assert "run the same command again" in ends(client, 1, seconds=15)
    assert done() < BLOCKS
    run()
    assert_whole(undisturbed)


def test_two_runs_at_once_are_harmless(undisturbed):
    with running(RUN, stderr=PIPE) as first, running([*RUN, "--workers", 1], stderr=PIPE) as second:
        ends(first, 0)
        ends(second, 0)
    assert_whole(undisturbed)


def test_a_write_that_fails_on_a_worker(undisturbed):
    def tiny_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8, 8))

    with scheduler() as (address, _):
        with worker(address, preexec_fn=tiny_files):
            assert "Cannot write" in run("--scheduler", address, status=1)
        assert done() == 0
        with worker(address):
            run("--scheduler", address)
    assert_whole(undisturbed)


ONE_SLOW_BLOCK_AND_THE_REST_FAIL = """
import time, sweep, sweep.engine.tasks as tasks
usual = tasks.Write.__call__
def call(task):
    if task.block:
        raise sweep.SweepError('Failed.')
    time.sleep(3)
    return usual(task)
tasks.Write.__call__ = call
"""


def test_a_failed_run_waits_for_the_blocks_under_way():
    setup = ONE_SLOW_BLOCK_AND_THE_REST_FAIL
    with scheduler() as (address, _), worker(address, setup), worker(address, setup):
        wait_for_workers(address, 2)
        assert "Failed" in run("--scheduler", address, status=1)
        assert done() == 1


# As on a machine with a disk of its own: the store's path leads to another, empty folder.
ELSEWHERE = """
import pathlib, sweep.engine.folder as folder
folder.Path = lambda first, *rest: pathlib.Path(first + '.elsewhere', *rest)
"""
OLDER = "import sweep.version; sweep.version.__version__ = '0.0.1'"
NONE = "import sys; sys.modules['sweep'] = None"


@pytest.mark.parametrize(
    ("setup", "message"),
    [(ELSEWHERE, "cannot see the store"), (OLDER, "has trialsweep 0.0.1"), (NONE, "has no trialsweep")],
    ids=["store", "version", "package"],
)
def test_an_unfit_worker_is_an_error_before_any_block_is_done(setup, message):
    with scheduler() as (address, _), worker(address), worker(address, setup):
        wait_for_workers(address, 2)
        assert message in run("--scheduler", address, status=1)
    assert done() == 0


def test_an_unfit_worker_that_joins_later_is_caught_too(undisturbed):
    with scheduler() as (address, _), running([*RUN, "--scheduler", address], stderr=PIPE) as client:
        assert "Waiting for workers" in client.stderr.readline()
        with worker(address, ELSEWHERE):
            assert "cannot see the store" in ends(client, 1)
    assert done() == 0
    assert not Path("s.zarr.elsewhere").exists()
    run()
    assert_whole(undisturbed)


def test_a_client_from_python_gets_no_results_and_few_tasks_at_a_time(undisturbed, monkeypatch):
    with scheduler() as (address, _), worker(address), Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        submit, futures, most = client.submit, [], []

        def watched(*arguments, **options):
            futures.append(submit(*arguments, **options))
            most.append(sum(not future.done() for future in futures))
            return futures[-1]

        monkeypatch.setattr(client, "submit", watched)
        sweep.run(SPEC, "s.zarr", client=client)
        assert max(most) <= 4 < len(futures)
        assert [future.result() for future in futures] == [[]] * len(futures)
    assert_whole(undisturbed)


def test_a_result_that_dies_with_the_last_worker_does_not_keep_new_ones_away(monkeypatch):
    with scheduler() as (address, _), Client(address, set_as_default=False) as client, ExitStack() as stack:
        workers = [stack.enter_context(worker(address))]
        fetch = Remote._result

        def fetch_too_late(remote, future):
            workers[0].kill()
            workers[0].wait()
            return fetch(remote, future)

        def replace_the_worker():
            if workers[-1].poll() is not None:
                workers.append(stack.enter_context(worker(address)))

        watchdog = threading.Timer(90, client.close)
        watchdog.start()
        stack.callback(watchdog.cancel)
        monkeypatch.setattr(Remote, "_result", fetch_too_late)
        runner.complete(plan_of(resolve(spec())), folder_at("s.zarr"), Remote(Tended(client, replace_the_worker)))
    assert (len(workers), done()) == (2, 1)


def test_no_scheduler_is_a_clear_error():
    assert "No scheduler answered" in run("--scheduler", f"127.0.0.1:{free_port()}", status=1)
    assert "not an address" in run("--scheduler", "nonsense", status=2)
    assert not Path("s.zarr").exists()


def test_the_tls_recipe(undisturbed, monkeypatch):
    needs("openssl", shutil.which("openssl"))
    recipes, port = ROOT / "cluster" / "tls", free_port()
    subprocess.run([recipes / "certificates.sh", "keys"], check=True, capture_output=True)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    keyed = {"env": os.environ | {"DASK_CONFIG": str(Path("keys/dask.yaml").absolute())}}
    address = f"tls://127.0.0.1:{port}"
    with (
        running([recipes / "scheduler.sh", "127.0.0.1", port], **keyed) as first,
        running([recipes / "worker.sh", address, "127.0.0.1", 2], **keyed) as second,
    ):
        wait_until(lambda: is_listening(port))
        assert "certificates" in run("--scheduler", address, status=2)
        run("--scheduler", address, **keyed)
        assert listening_addresses(first.pid) | listening_addresses(second.pid) == {"127.0.0.1"}
    assert_whole(undisturbed)


def test_the_slurm_recipe(monkeypatch):
    needs("TRIALSWEEP_TEST_ALL, as root, to start a private SLURM", os.environ.get("TRIALSWEEP_TEST_ALL"))
    recipe = (ROOT / "cluster" / "slurm.toml").read_text().replace('"ib0"', '"lo"')
    Path("slurm.toml").write_text(recipe)
    slower = SPEC | {"draws": 150_000}  # cancelling a job takes a while
    Path("spec.toml").write_text(to_toml(slower))
    Path("refused.toml").write_text(recipe.replace('# queue = "batch"', 'queue = "absent"'))
    with one_node_slurm(monkeypatch) as jobs:
        assert "partition" in run("--cluster", "refused.toml", status=1)
        with running([*RUN, "--cluster", "slurm.toml"], stderr=PIPE) as client:
            wait_until(lambda: done() >= 2)
            assert listening_addresses(client.pid) == {"127.0.0.1"}
            assert len(jobs()) == 2
            subprocess.run(["scancel", "--signal=KILL", "--full", *jobs()], check=True)  # as at a time limit
            assert done() < BLOCKS
            ends(client, 0)
        wait_until(lambda: not jobs(), 60)
    assert_whole(sweep.evaluate(slower))
    assert not list(Path().glob(".tls-*"))
