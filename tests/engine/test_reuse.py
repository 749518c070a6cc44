"""Changing one's mind: `--reuse` and `--overwrite`."""

import math
import os
from pathlib import Path

import pytest
import xarray as xr

import sweep
from sweep.engine import tasks
from sweep.errors import InputError, SweepError, quietly
from sweep.files import to_toml
from sweep.trials.calculation import Calculation
from tests.support import HYBRID, HYBRID_BINARY, PROGRAM, SINGLE, computed, contents, running, spec, wait_until

OLD = {"n_current": [10, 20, 30], "weight": [0.1, 0.5], "theta": [0, -0.3], "chunks": {"n_current": 2}}
NEW = {"n_current": [5, 20, 30, 10], "weight": [0.1, 0.3, 0.5], "theta": [0, -0.3], "chunks": {"n_current": 3}}


@pytest.fixture
def rates_computed(monkeypatch):
    """How many rejection rates each call computed."""
    counts = []
    usual = Calculation.__call__

    def counted(calculation, cells):
        if calculation.method == "rejection":
            counts.append(math.prod(map(len, cells.values())))
        return usual(calculation, cells)

    monkeypatch.setattr(Calculation, "__call__", counted)
    return counts


def test_only_the_new_cells_are_computed(tmp_path, rates_computed):
    sweep.run(spec(**OLD), tmp_path / "old")
    before = contents(tmp_path / "old")
    rates_computed.clear()
    reused = sweep.run(spec(**NEW), tmp_path / "new", reuse=tmp_path / "old")
    assert sum(rates_computed) == 24 - 12
    xr.testing.assert_allclose(reused, computed(**NEW), rtol=0, atol=1e-12)
    assert reused.attrs == sweep.run(spec(**NEW), tmp_path / "fresh").attrs
    assert contents(tmp_path / "old") == before


@pytest.mark.parametrize(
    ("family", "shared", "changes"),
    [
        (SINGLE, {}, {"n_external": [20, 50], "theta": [-0.3, 0]}),
        (SINGLE, {"outputs": ["operating"]}, {"outputs": ["operating", "estimation"]}),
        (SINGLE, {"engine": "simulation", "draws": 500}, {"n_current": [10, 20], "weight": [0.1, 0.3]}),
        (SINGLE, {"looks": [0.5], "futility_cutoff": 0.6}, {"futility_cutoff": [0.5, 0.6]}),
        (
            SINGLE,
            {"design_priors": {"a": {"effect": {"point": 0}}}},
            {"design_priors": {"a": {"effect": {"point": -1}}}},
        ),
        (HYBRID, {"weight": "ess"}, {"n_control": [10, 20], "drift": [-0.3, 0.1]}),
        (HYBRID, {}, {"threshold": [0, 0.2]}),
        (HYBRID_BINARY, {"n_control": [8, 10, 12]}, {"n_control": 10}),
    ],
)
def test_the_result_is_that_of_a_fresh_run(tmp_path, family, shared, changes):
    with quietly():
        sweep.run(spec(family, **shared), tmp_path / "old")
        reused = sweep.run(spec(family, **shared | changes), tmp_path / "new", reuse=tmp_path / "old")
    xr.testing.assert_allclose(reused, computed(family, **shared | changes), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_after_a_kill_the_same_command_goes_on_reusing(cli, rates_computed):
    slow = {"engine": "simulation", "draws": 100_000, "outputs": ["operating"], "chunks": {"n_current": 1}}
    fresh = computed(n_current=range(1, 25), **slow)
    sweep.run(spec(n_current=range(1, 25, 2), **slow), "old.zarr")
    Path("spec.toml").write_text(to_toml(spec(n_current=list(range(1, 25)), **slow)))
    command = "run spec.toml -o new.zarr --reuse old.zarr"
    with running([*PROGRAM, *command.split()]):
        wait_until(Path("new.zarr/blocks/3").exists)
    new_sizes_left = sum(not Path(f"new.zarr/blocks/{block}").exists() for block in range(1, 24, 2))
    rates_computed.clear()
    cli(command)
    assert sum(rates_computed) == new_sizes_left > 0
    xr.testing.assert_equal(sweep.open_store("new.zarr"), fresh)


def test_an_unfinished_store_lends_what_it_has_and_a_damaged_one_nothing(tmp_path):
    sweep.run(spec(**OLD), tmp_path / "old")
    (tmp_path / "old/blocks/1").unlink()
    xr.testing.assert_allclose(sweep.run(spec(**NEW), tmp_path / "new", reuse=tmp_path / "old"), computed(**NEW))
    (tmp_path / "old/power/0.0").write_bytes(bytes(32))
    with pytest.raises(SweepError, match="altered"):
        sweep.run(spec(**OLD), tmp_path / "newer", reuse=tmp_path / "old")


def test_another_model_is_refused(tmp_path):
    sweep.run(spec(), tmp_path / "old")
    with pytest.raises(InputError, match="differs in priors"):
        sweep.run(spec(priors={"vague": {"mean": 0, "sd": 2}}), tmp_path / "new", reuse=tmp_path / "old")
    assert os.listdir(tmp_path) == ["old"]


def test_a_store_is_replaced_only_once_the_new_one_is_whole(tmp_path, monkeypatch):
    path = tmp_path / "s.zarr"
    sweep.run(spec(**OLD), path)
    before = contents(path)
    usual = tasks.Write.__call__

    def fail_at_the_second(task):
        if task.block:
            raise SweepError("Failed.")
        return usual(task)

    with monkeypatch.context() as patch, pytest.raises(SweepError, match="Failed"):
        patch.setattr(tasks.Write, "__call__", fail_at_the_second)
        sweep.run(spec(**NEW), path, overwrite=True)
    assert contents(path) == before
    xr.testing.assert_allclose(sweep.run(spec(**NEW), path, reuse=path, overwrite=True), computed(**NEW))
    assert os.listdir(tmp_path) == ["s.zarr"]


def test_nothing_but_a_store_is_replaced(cli):
    sweep.run(spec(), "s.zarr")
    for notes in (Path("s.zarr/notes.txt"), Path("thesis/notes.txt")):
        notes.parent.mkdir(exist_ok=True)
        notes.write_text("mine")
        for target in (notes, notes.parent):
            cli("run lupus --overwrite -o", target, status=2)
        assert notes.read_text() == "mine"
