"""`import trialsweep`, in folders where users keep files of the same names as its packages.

Each runs in a new process, so it tests whichever trialsweep is installed: in `.ci/installed`, a wheel.
"""

import subprocess
import sys

import pytest

import analysis
import sweep
import trialsweep

NEVER_RUN = "raise SystemExit('the user\\'s file was run')"
USE = """
import trialsweep
print(trialsweep.minimal_designs(trialsweep.evaluate("lupus")).n_current.values)
"""
ON_A_CLUSTER = """
import trialsweep
from distributed import Client
with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
    print(trialsweep.run("lupus", "s.zarr", client).status)
"""


def python(folder, files, *arguments):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=200)


def test_it_has_the_names_of_both_packages():
    assert sorted(trialsweep.__all__) == sorted([*sweep.__all__, *analysis.__all__])
    assert all(getattr(trialsweep, name) is getattr(own, name) for own in (sweep, analysis) for name in own.__all__)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "others"),
    [
        ("analysis.py", ["sweep.py"]),
        ("sweep.py", ["analysis/__init__.py"]),
        ("main.py", ["analysis.py", "sweep/notes.py"]),
    ],
)
def test_it_works_from_and_beside_a_users_files(tmp_path, script, others):
    result = python(tmp_path, {script: USE} | dict.fromkeys(others, NEVER_RUN), script)
    assert (result.returncode, result.stdout) == (0, "[21. 17.]\n"), result.stderr


@pytest.mark.slow
def test_so_do_the_program_and_its_workers(tmp_path):
    files = dict.fromkeys(["analysis.py", "sweep.py"], NEVER_RUN)
    assert "lupus" in python(tmp_path, files, "-m", "trialsweep", "example").stdout
    result = python(tmp_path, files, "-c", ON_A_CLUSTER)
    assert result.stdout == "complete\n", result.stderr


def test_a_users_module_that_is_already_imported_is_named(tmp_path):
    result = python(tmp_path, {"analysis.py": ""}, "-c", "import analysis, trialsweep")
    assert f"your own analysis ({tmp_path / 'analysis.py'}) is already imported" in result.stderr
