import contextlib
import gc
import os
import re
import shutil
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import sweep
from analysis.cli import main

gc.set_threshold(200_000, 20, 50)  # as the program does
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
PROGRESS = re.compile(r"^(Compiling .*|.* so far\.|.* blocks, .* left)\n", re.MULTILINE)
"""Notes that depend on the machine's speed."""

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def browser_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def needs(what, present):
    """Skip a test that needs more than Python. Under TRIALSWEEP_TEST_ALL, as in CI, nothing is skipped."""
    if not present:
        (pytest.fail if os.environ.get("TRIALSWEEP_TEST_ALL") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """The path of a bundled example's store, made once. Copy it before changing it."""
    own = tmp_path_factory.mktemp("stores")
    folder = tmp_path_factory.getbasetemp().parent if os.environ.get("PYTEST_XDIST_WORKER") else own

    def made(name):
        path = folder / f"{name}.zarr"
        if not path.exists():
            sweep.run(name, own / name)
            with contextlib.suppress(OSError):  # another process of this run was first
                (own / name).rename(path)
        return path

    return made


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the program in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [
            word
            for argument in arguments
            for word in (argument.split() if isinstance(argument, str) else [str(argument)])
        ]
        monkeypatch.setattr(sys, "argv", ["trialsweep", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert stopped.value.code == status, out + err
        return SimpleNamespace(out=out, err=PROGRESS.sub("", err))

    return run
