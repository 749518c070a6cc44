"""Exported files."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import analysis
import sweep
from analysis.sharing import export
from sweep.console import write_csv
from tests.support import spec

pytestmark = pytest.mark.quick

READERS = {
    "csv": pd.read_csv,
    "xlsx": pd.read_excel,
    "parquet": pd.read_parquet,
    "nc": lambda path: xr.load_dataset(path).to_dataframe().reset_index(),
}


@pytest.mark.parametrize("suffix", READERS)
def test_exports_read_back(cli, store, suffix, monkeypatch):
    monkeypatch.setattr(export, "_SLAB", 50)
    ds = sweep.open_store(store("lupus"))
    cli("export", store("lupus"), f"-o d.{suffix}")
    assert READERS[suffix](f"d.{suffix}")[["method", "n_current", "weight", "status"]].values.tolist() == [
        ["psioda-ibrahim", 21, 0.61, "found"],
        ["modified", 17, 0.45, "found"],
    ]
    cli("export", store("lupus"), f"-o c.{suffix} --table cells --at weight=0.45 --variable power --variable prior_ess")
    table = READERS[suffix](f"c.{suffix}")
    np.testing.assert_allclose(table["power"], ds.power.sel(weight=0.45).values.ravel(), rtol=1e-15)
    assert table["n_current"].tolist() == [*range(1, 61)] * 2
    cli("export", store("hybrid"), f"-o k.{suffix} --table curves --at n_external=50 --drift-range -1 1")
    assert len(READERS[suffix](f"k.{suffix}")) == 21 * 13


def test_text_stays_text_in_spreadsheets(cli):
    sweep.run(spec(title="=1+1"), "=1+1.zarr")
    cli("export =1+1.zarr -o x.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook("x.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    write_csv([{"title": "=1+1", "mean": -1.5}], text := io.StringIO())
    assert list(csv.reader(text.getvalue().splitlines()))[1] == ["'=1+1", "-1.5"]


def test_exports_that_cannot_be(cli, store, tmp_path):
    assert "limit for .xlsx" in cli("export", store("paper"), "-o x.xlsx --table cells", status=2).err
    assert "must end in .csv or .xlsx" in cli("export", store("lupus"), "-o x.xls", status=2).err
    assert "must end in .html" in cli("report", store("lupus"), "-o spec.toml", status=2).err
    for suffix in READERS:
        assert "Cannot write" in cli("export", store("lupus"), f"-o absent/x.{suffix}", status=2).err
    assert not list(tmp_path.iterdir())


def test_tables_print_at_full_precision_with_no_nan(cli, store):
    rows = list(csv.DictReader(cli("designs", store("lupus"), "--format csv").out.splitlines()))
    assert float(rows[1]["power"]) == sweep.open_store(store("lupus")).power.sel(
        {"method": "modified", "n_current": 17, "weight": 0.45}
    )
    result = cli("designs", store("lupus"), "--power 0.9999 --format json")
    assert [(row["n_current"], row["status"]) for row in json.loads(result.out)] == [(None, "none")] * 2
    assert "no design on this grid" in result.err


def test_python_exports_what_the_command_does(cli, store):
    cli("export", store("lupus"), "-o command.csv --table borrowing --at method=modified --power 0.9")
    analysis.export(sweep.open_store(store("lupus")), "python.csv", "borrowing", method="modified", power=0.9)
    assert Path("python.csv").read_text() == Path("command.csv").read_text()
    assert "ess_borrowed" in pd.read_csv("python.csv")
