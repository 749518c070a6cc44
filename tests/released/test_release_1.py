"""The two promises, held against what the first release wrote and answered. Never record either file again."""

import json
import zipfile
from pathlib import Path

import pytest
import typer
import xarray as xr
from pytest import approx

import sweep
from analysis.cli import app
from tests.released import program
from tests.support import REFERENCE

# The archived designs are odd in ways that now earn a remark.
pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")

RECORD = json.loads((REFERENCE / "release-1.json").read_text())
UNFINISHED = ["simulated", "simulated-binary", "margin"]

# Intervals are traced to 1e-4, a maximum's place is located to 1e-5, and mixtures are fitted by an optimiser.
TOLERANCES = {"hpd_lower": 1e-4, "hpd_upper": 1e-4, "coverage": 1e-4, "worst_drift": 1e-5}
FITTED = {"components", "ess", "moment_ess", "max_cdf_error"}

# Results that were wrong in that release, by store, with the right ones.
CORRECTED = {
    # These grids end before twice n_stable, so they cannot vouch for it.
    "hybrid-binary": {"n_stable": None},
    "simulated-binary": {"n_stable": None},
}


@pytest.fixture(autouse=True)
def _among_the_archived_stores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zipfile.ZipFile(REFERENCE / "release-1.zip").extractall()


def assert_kept(now, then, where, tolerance=1e-9, *, ordered=False):
    """All that was there is still there. In a table's rows, new columns come after the old ones."""
    if isinstance(then, dict):
        if ordered:
            assert list(now)[: len(then)] == list(then), where
        for key, value in then.items():
            own = 1e-4 if key in FITTED else TOLERANCES.get(key, tolerance)
            assert_kept(now[key], value, f"{where}: {key}", own)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for item_now, item_then in zip(now, then, strict=True):
            assert_kept(item_now, item_then, where, tolerance, ordered=True)
    elif isinstance(then, float):
        assert now == approx(then, rel=tolerance, abs=tolerance), where
    else:
        assert now == then, where


def test_the_api():
    expected = json.loads(json.dumps(RECORD["api"]))
    for store, values in CORRECTED.items():
        for name, value in values.items():
            expected[f"minimal_designs {store}"]["variables"][name]["values"] = value
    found = program.api()
    assert_kept(found, expected, "api")
    for name, parameters in expected.items():
        if "." in name:
            positional = [key for key, kind in parameters.items() if kind == "POSITIONAL_OR_KEYWORD"]
            assert list(found[name])[: len(positional)] == positional, name


def test_the_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in RECORD["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name


def test_the_commands(cli):
    expected = json.loads(json.dumps(RECORD["commands"]))
    for store, values in CORRECTED.items():
        expected[f"designs {store}.zarr"][0] |= values
    assert_kept(program.commands(lambda line: cli(line).out), expected, "commands")


@pytest.mark.slow
def test_the_routes():
    assert_kept(program.routes(), RECORD["routes"], "routes")


@pytest.mark.parametrize("name", program.FINISHED)
def test_a_store_opens_whole_and_is_not_computed_again(cli, name):
    store = f"{name}.zarr"
    cli("status", store, "--check")
    xr.testing.assert_identical(sweep.open_store(store), xr.open_zarr(store))
    Path("own.toml").write_text(cli("status", store, "--spec").out)
    for spec in ("own.toml", f"{name}.toml"):
        assert "computed 0 blocks" in cli("run", spec, "-o", store).err


def assert_same_values(now, then):
    assert set(now) == set(then)
    for name, values in then.items():
        xr.testing.assert_allclose(now[name], values, rtol=0, atol=TOLERANCES.get(name, 1e-9))


@pytest.mark.parametrize("name", program.FINISHED)
def test_a_stores_own_spec_gives_its_values_again(cli, name):
    Path("own.toml").write_text(cli("status", f"{name}.zarr", "--spec").out)
    assert_same_values(sweep.evaluate("own.toml").compute(), sweep.open_store(f"{name}.zarr"))


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_store_resumes_to_what_that_release_would_have_made(cli, name):
    store = f"{name}-unfinished.zarr"
    assert "unfinished" in cli("designs", store, status=1).err
    assert_same_values(sweep.run(f"{name}.toml", store), sweep.open_store(f"{name}.zarr"))
