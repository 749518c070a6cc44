"""The store: what it refuses, what it detects, and how it is resumed and repaired."""

import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
import xarray as xr

import analysis
import sweep
from analysis.design.curves import CURVES
from sweep.engine import folder, tasks
from sweep.engine.store import require
from sweep.files import to_toml
from sweep.spec.planning import plan_of
from sweep.spec.resolve import resolve
from tests.support import HYBRID_BINARY, PROGRAM, ROOT, contents, spec

SPEC = spec(
    n_current={"start": 5, "stop": 44},
    weight=[0, 0.3, 1],
    theta=[0, -0.5],
    method=["modified", "existing"],
    chunks={"method": 1, "n_current": 12},
)
BLOCKS = 8


@pytest.fixture
def whole(cli):
    """Makes spec.toml and its finished s.zarr, and gives that store's bytes."""
    Path("spec.toml").write_text(to_toml(SPEC))
    assert f"computed {BLOCKS} blocks" in cli("run spec.toml -o s.zarr").err
    return contents("s.zarr")


def test_a_finished_store_is_not_computed_again(cli, whole):
    sweep.run({**SPEC, "grid": SPEC["grid"] | {"n_current": list(range(5, 45))}, "chunks": {}}, "s.zarr")
    assert "computed 0 blocks" in cli("run spec.toml -o s.zarr").err
    assert contents("s.zarr") == whole


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_it_without_a_warning(whole, consolidated):
    ds = xr.open_zarr("s.zarr", consolidated=consolidated)
    xr.testing.assert_equal(ds, sweep.evaluate(SPEC))
    assert (ds.format_version, ds.status, json.loads(ds.spec)["grid"]["cutoff"]) == (1, "complete", 0.975)
    assert json.loads(ds.versions)["trialsweep"] == sweep.__version__


def test_a_store_of_scalars(tmp_path):
    xr.testing.assert_equal(sweep.run(spec(), tmp_path), sweep.evaluate(spec()))


def test_large_chunks_are_written_whole(tmp_path):
    data = os.urandom(2**22 + 12_345)
    folder.folder_at(tmp_path).write("a/0", data)
    assert contents(tmp_path) == {"a/0": data}


def test_another_spec_never_overwrites_it(cli, whole):
    with pytest.raises(sweep.InputError, match=r"differs in grid\.sd"):
        sweep.run({**SPEC, "grid": SPEC["grid"] | {"sd": 2}}, "s.zarr")
    assert "holds another spec" in cli("run lupus -o s.zarr", status=2).err
    assert contents("s.zarr") == whole


@pytest.mark.parametrize("name", ["notes.txt", ".zattrs", ".hidden"])
def test_a_folder_that_is_no_store_is_left_alone(cli, name):
    Path("mine").mkdir()
    Path("mine", name).write_text("{}")
    for command in ("run lupus -o mine", "designs mine", "status mine"):
        assert "not a trialsweep store" in cli(command, status=2).err
    assert contents("mine") == {name: b"{}"}


def test_a_full_disk_stops_the_run_and_a_rerun_computes_only_the_rest(cli, whole, monkeypatch):
    usual = Path.write_bytes

    def write_bytes(path, data):
        if len(list(Path("t.zarr/blocks").glob("[0-9]*"))) >= 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return usual(path, data)

    with monkeypatch.context() as patch, dask.config.set(num_workers=2):
        patch.setattr(Path, "write_bytes", write_bytes)
        assert "No space left on device. Finished blocks are kept" in cli("run spec.toml -o t.zarr", status=1).err
    done = json.loads(cli("status t.zarr --format json").out)[0]["blocks_done"]
    assert 0 < done < BLOCKS
    for command in ("designs", "curves", "verify", "report -o r.html", "export -o x.csv", "serve", "status --check"):
        assert f"{BLOCKS - done} of {BLOCKS} blocks" in cli(command, "t.zarr", status=1).err
    with pytest.raises(sweep.InputError, match="unfinished"):
        analysis.minimal_designs(xr.open_zarr("t.zarr"))
    assert f"computed {BLOCKS - done} blocks" in cli("run spec.toml -o t.zarr").err
    assert contents("t.zarr") == whole


def test_a_failed_run_waits_for_the_block_under_way_and_starts_no_other(cli, whole, monkeypatch):
    usual, turns = tasks.Write.__call__, itertools.count()

    def slow_and_then_failing(task):
        if next(turns):
            raise sweep.SweepError("Failed.")
        time.sleep(0.5)
        return usual(task)

    monkeypatch.setattr(tasks.Write, "__call__", slow_and_then_failing)
    with dask.config.set(num_workers=2), pytest.raises(sweep.SweepError, match="Failed"):
        sweep.run(SPEC, "t.zarr")
    assert (len(require(folder.folder_at("t.zarr")).recorded()), next(turns)) == (1, 2)


def test_a_block_that_outlives_its_run_does_not_bring_a_removed_store_back(whole, monkeypatch):
    """As after an interrupt in a notebook, where a thread cannot be stopped."""
    plan = plan_of(resolve(SPEC))
    late = tasks.Write.of(plan, require(folder.folder_at("s.zarr")).ledger, 0)
    step = type(plan.steps[0])
    usual = step.__call__
    monkeypatch.setattr(step, "__call__", lambda *given: shutil.rmtree("s.zarr", True) or usual(*given))
    with pytest.raises(sweep.SweepError, match="removed or replaced"):
        late()
    assert not Path("s.zarr").exists()


def test_the_chunks_of_unfinished_blocks_count_as_room(cli, whole, monkeypatch):
    Path("s.zarr/blocks/3").unlink()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=100))
    assert "has room for 100 B" in cli("run spec.toml -o t.zarr", status=2).err
    assert "computed 1 block " in cli("run spec.toml -o s.zarr").err


def truncate(path):
    path.write_bytes(path.read_bytes()[:-8])


def alter(path):
    path.write_bytes(b"\1" + path.read_bytes()[1:])


@pytest.mark.parametrize(("harm", "word"), [(Path.unlink, "missing"), (truncate, "truncated"), (alter, "altered")])
@pytest.mark.parametrize(("key", "recomputed"), [("power/1.2.0", 1), ("weight/0", 0), ("power/.zarray", 0)])
def test_damage_is_found_refused_and_repaired(cli, whole, harm, word, key, recomputed):
    harm(Path("s.zarr", key))
    for command in ("status s.zarr --check", "designs s.zarr"):
        assert f"{key} is {word}" in cli(command, status=1).err
    assert f"computed {recomputed} block" in cli("run spec.toml -o s.zarr").err
    assert contents("s.zarr") == whole


@pytest.mark.parametrize("harm", [Path.unlink, truncate])
@pytest.mark.parametrize("key", [".zattrs", ".zmetadata", "blocks/3", "blocks/skeleton"])
def test_damaged_bookkeeping_is_repaired(cli, whole, harm, key):
    harm(Path("s.zarr", key))
    cli("status s.zarr --check", status=1)
    cli("run spec.toml -o s.zarr")
    cli("status s.zarr --check")
    xr.testing.assert_equal(xr.open_zarr("s.zarr"), sweep.evaluate(SPEC))


def test_a_run_killed_at_its_first_files_blocks_nothing(cli, whole):
    for kept in ([], [".zattrs"]):
        Path("t.zarr").mkdir()
        Path("t.zarr", f"{folder.PARTIAL}0").write_text("{")
        for name in kept:
            shutil.copy(Path("s.zarr", name), "t.zarr")
        cli("run spec.toml -o t.zarr")
        assert contents("t.zarr") == whole
        shutil.rmtree("t.zarr")


def test_a_run_that_starts_at_the_same_moment_is_not_taken_for_a_foreign_folder(cli, whole, monkeypatch):
    """The other run's first files appear just before this one lists the folder."""
    usual = folder.Folder.names

    def names(self, *key):
        if not Path("t.zarr").exists():
            shutil.copytree("s.zarr", "t.zarr")
        return usual(self, *key)

    monkeypatch.setattr(folder.Folder, "names", names)
    cli("run spec.toml -o t.zarr")
    assert contents("t.zarr") == whole


@pytest.mark.slow
def test_every_process_writes_the_same_bytes(whole):
    for seed in "12":
        command = [*PROGRAM, "run", "spec.toml", "-o", seed]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
        assert contents(seed) == whole


def test_an_edited_spec_is_damage(cli, whole):
    attrs = Path("s.zarr/.zattrs")
    attrs.write_text(attrs.read_text().replace("lower", "higher"))
    for command in ("status s.zarr --check", "designs s.zarr"):
        assert "damaged" in cli(command, status=1).err
    assert "computed 0 blocks" in cli("run spec.toml -o s.zarr").err
    assert contents("s.zarr") == whole


def test_a_store_that_replaces_another_never_passes_for_it(whole):
    old = sweep.open_store("s.zarr")
    late = tasks.Write.of(plan_of(resolve(SPEC)), require(folder.folder_at("s.zarr")).ledger, 0)
    shutil.rmtree("s.zarr")
    sweep.run({**SPEC, "grid": SPEC["grid"] | {"external_mean": -1}}, "s.zarr")
    with pytest.raises(sweep.SweepError, match="another spec"):
        old.power.compute()
    with pytest.raises(sweep.SweepError, match="replaced during the run"):
        late()
    for key, data in whole.items():  # as if that block had been past its check
        if key in ("blocks/0", "power/0.0.0"):
            Path("s.zarr", key).write_bytes(data)
    with pytest.raises(sweep.SweepError, match="another spec"):
        sweep.open_store("s.zarr").power.compute()


def test_a_newer_format_is_refused(cli, whole):
    attrs = Path("s.zarr/.zattrs")
    attrs.write_text(json.dumps(json.loads(attrs.read_text()) | {"format_version": 2}))
    for command in ("designs s.zarr", "run spec.toml -o s.zarr", "status s.zarr"):
        assert "store format 2" in cli(command, status=2).err


def test_a_store_of_format_1_still_opens_whole(cli):
    """The archive stands for what users hold. Never write it again."""
    zipfile.ZipFile(ROOT / "tests" / "reference" / "format-1.zip").extractall()
    for name in ("single.zarr", "hybrid.zarr"):
        cli("status", name, "--check")
        ds = sweep.open_store(name)
        xr.testing.assert_identical(ds, xr.open_zarr(name))
        fresh = sweep.evaluate(json.loads(ds.attrs["spec"]))
        for variable, values in ds.items():  # each within the accuracy that the manual states
            xr.testing.assert_allclose(
                values, fresh[variable], rtol=0, atol=1e-4 if variable in CURVES["intervals"] else 1e-6
            )
        Path("spec.toml").write_text(cli("status", name, "--spec").out)
        assert "computed 0 blocks" in cli("run spec.toml -o", name).err
    best = analysis.minimal_designs(sweep.open_store("single.zarr")).sel({"method": "modified"})
    assert (best.n_current, best.weight) == (20, 0.2)


def test_a_dry_run_forecasts_and_writes_nothing(cli, whole):
    (forecast,) = json.loads(cli("run spec.toml -o t.zarr --dry-run --format json").out)
    chunks = [
        data for key, data in whole.items() if key.split("/")[0] in sweep.evaluate(SPEC).data_vars and "/.z" not in key
    ]
    assert (forecast["cells"], forecast["blocks"], forecast["bytes_on_disk"]) == (480, BLOCKS, sum(map(len, chunks)))
    assert forecast["cpu_seconds"] > 0
    assert not Path("t.zarr").exists()


def test_a_value_that_cannot_be_computed_is_an_error_and_not_a_nan():
    hopeless = spec(HYBRID_BINARY, n_external=100_000, threshold=0.3, null_centre="no-difference")
    with pytest.raises(sweep.InputError, match="null sampling prior has less than"):
        sweep.evaluate(hopeless).power.compute()


@pytest.mark.slow
def test_it_runs_where_no_compiled_code_can_be_cached(tmp_path):
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": f"{os.devnull}/cache"}
    check = "from sweep.stats.tally import tally; assert tally.stats.cache_path is None"
    run = f"import sweep; sweep.run({spec(theta=None)}, 's.zarr')"
    subprocess.run([sys.executable, "-c", f"{check}; {run}"], env=os.environ | nowhere, cwd=tmp_path, check=True)
    xr.testing.assert_allclose(sweep.open_store(tmp_path / "s.zarr"), sweep.evaluate(spec(theta=None)), rtol=1e-12)
