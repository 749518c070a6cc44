"""What differs between machines: Windows' files in use, the wheels for Intel Macs, and a CPU's last digits."""

import errno
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from packaging.requirements import Requirement

import sweep
from sweep import files
from sweep.engine import records, tasks
from sweep.engine.folder import folder_at
from sweep.engine.store import require
from sweep.spec.planning import plan_of
from sweep.spec.resolve import resolve
from tests.support import ROOT, spec


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(files, "_WINDOWS", True)
    monkeypatch.setattr(files, "_PAUSES", (0,) * len(files._PAUSES))


def refuse(monkeypatch, owner, name, times):
    """Have a function fail as on a file in use, so many times."""
    usual = getattr(owner, name)
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * times

    def in_use(*arguments, **options):
        if refusals:
            raise refusals.pop()
        return usual(*arguments, **options)

    monkeypatch.setattr(owner, name, in_use)


def test_a_store_outlasts_a_virus_scanner(windows, monkeypatch, tmp_path):
    refuse(monkeypatch, os, "replace", 3)
    refuse(monkeypatch, Path, "read_bytes", 3)
    folder = folder_at(tmp_path)
    folder.write("a", b"new")
    assert folder.read("a") == b"new"
    refuse(monkeypatch, Path, "unlink", 3)
    folder.remove("a")
    assert folder.names() == []


def test_an_output_outlasts_a_virus_scanner(windows, monkeypatch, tmp_path):
    refuse(monkeypatch, os, "replace", 3)
    files.write_whole(tmp_path / "a.csv", lambda partial: partial.write_text("new"))
    assert (tmp_path / "a.csv").read_text() == "new"


def test_a_file_open_in_excel_is_named_as_such_and_kept(windows, monkeypatch, tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("old")
    refuse(monkeypatch, os, "replace", 100)
    with pytest.raises(sweep.SweepError, match=r"Cannot write .*a\.csv: it is open in another program, such as Excel"):
        files.write_whole(table, lambda partial: partial.write_text("new"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    refuse(monkeypatch, Path, "open", 1)
    with pytest.raises(sweep.InputError, match=r"Cannot read .*a\.csv: it is open in another program, such as Excel"):
        files.read_text(table)


def test_elsewhere_a_refusal_is_final(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "_WINDOWS", False)
    (tmp_path / "a.csv").write_text("old")
    refuse(monkeypatch, os, "replace", 1)
    with pytest.raises(sweep.SweepError, match="Access is denied"):
        files.write_whole(tmp_path / "a.csv", lambda partial: partial.write_text("new"))


def applying(lines, platform, machine):
    """By package, the versions that these requirements allow on a machine."""
    environment = {"sys_platform": platform, "platform_machine": machine}
    allowed = {}
    for requirement in map(Requirement, lines):
        if requirement.marker is None or requirement.marker.evaluate(environment):
            allowed[requirement.name] = requirement.specifier & allowed.get(requirement.name, "")
    return allowed


@pytest.mark.parametrize(
    ("platform", "machine", "has_new_numba"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True), ("win32", "AMD64", True)],
)
def test_the_pins_meet_the_requirements_and_only_intel_macs_keep_an_old_numba(platform, machine, has_new_numba):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    required = applying(project["dependencies"] + extras["s3"] + extras["cluster"], platform, machine)
    pinned = applying((ROOT / "constraints.txt").read_text().splitlines(), platform, machine)
    assert ("0.63" in required["numba"]) == has_new_numba
    for name, versions in required.items():
        (pin,) = pinned[name]
        assert pin.version in versions, name


@pytest.mark.parametrize("command", ["run", "status", "designs"])
def test_the_installed_typer_names_a_missing_argument(cli, command):
    assert "Missing argument" in cli(command, status=2).err


def test_a_chunk_from_one_cpu_under_the_record_from_another_is_refused_and_repaired(cli, monkeypatch):
    """Two runs do the same block. The other one, whose last digits differ, writes its chunks last and is killed."""
    document = spec(n_current=[10, 20, 30], chunks={"n_current": 1})
    Path("spec.toml").write_text(files.to_toml(document))
    expected = sweep.run(document, "s.zarr").compute()
    block = tasks.Write.of(plan_of(resolve(document)), require(folder_at("s.zarr")).ledger, 1)
    encode = tasks._encode
    with monkeypatch.context() as other_run:
        other_run.setattr(tasks, "_encode", lambda values, chunk: encode(np.nextafter(values, np.inf), chunk))
        other_run.setattr(records.Ledger, "write", lambda *arguments: None)
        block()

    with pytest.raises(sweep.SweepError, match="power/1 is altered"):
        sweep.open_store("s.zarr").power.compute()
    assert "power/1 is altered" in cli("status s.zarr --check", status=1).err
    xr.testing.assert_allclose(xr.open_zarr("s.zarr"), expected, rtol=1e-15, atol=0)
    assert "computed 1 block " in cli("run spec.toml -o s.zarr").err
    xr.testing.assert_equal(sweep.open_store("s.zarr"), expected)
