"""Plots, the report and exported files, without a browser."""

import csv
import io
import json
import re
from pathlib import Path

import holoviews as hv
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import analysis
import sweep
from analysis import plots
from analysis.sharing import export
from sweep.console import write_csv
from sweep.engine import datasets
from tests.support import HYBRID, HYBRID_BINARY, SINGLE, SINGLE_BINARY, computed, spec, text_of

WEIGHTS = {"start": 0, "stop": 1, "step": 0.1}
SWEEPS = {
    SINGLE: {
        "n_current": range(10, 40),
        "weight": WEIGHTS,
        "theta": [-0.6, -0.3, 0],
        "better": "higher",
        "external_mean": 0.6,
    },
    SINGLE_BINARY: {"n_current": range(20, 70), "weight": WEIGHTS, "theta": None},
    HYBRID: {"n_control": range(20, 40), "weight": "ess", "theta": [-0.6, 0], "drift": [-0.5, 0]},
    HYBRID_BINARY: {
        "n_control": range(15, 30),
        "allocation": [2, 3],
        "theta": [-0.3, 0],
        "priors": {"null": {"point": 0}},
        "weight": 0.2,
    },
}
# Each further layout, and each way of putting an effect.
SWEEPS |= {
    ("single-arm", "survival"): {"n_current": range(30, 70, 2), "weight": WEIGHTS, "theta": None},
    ("hybrid", "count"): {"n_control": [30, 40], "weight": 0.3, "drift": None, "control_mean": [1.5, 2, 2.5]},
    ("hybrid", "poisson", "rate-ratio"): {"n_control": 0, "allocation": None, "n_treated": [30, 40], "weight": 1},
    ("two-arm", "binary"): {"n_control": range(40, 100, 10), "weight": WEIGHTS, "theta": None},
    ("two-arm", "survival"): {"n_events": range(50, 120), "weight": WEIGHTS, "control_mean": 0.1, "follow_up": 9},
}
PAPER = {"method": "modified", "external_mean": -0.6, "n_external": 200}


@pytest.mark.filterwarnings("ignore:The sweep has no theta")
@pytest.mark.parametrize("family", SWEEPS, ids="-".join)
def test_every_plot_draws_every_family_with_worded_axes(family):
    ds = computed(family, **SWEEPS[family])
    for name in set(plots.__all__) - {"forest"} - ({"drift"} if family[0] != "hybrid" else set()):
        plot = getattr(plots, name)(ds)
        for panel in plot if isinstance(plot, hv.Layout) else [plot]:
            figure = hv.render(panel)
            assert figure.title.text and figure.renderers, name
            assert all(re.match("[A-Z][^_]+$", axis.axis_label) for axis in figure.axis), name


def test_plots_show_the_stored_values_and_load_only_their_slice(store, monkeypatch):
    ds = sweep.open_store(store("paper"))
    read = []
    usual = datasets._Read.__call__
    monkeypatch.setattr(
        datasets._Read, "__call__", lambda self, block_id: read.append((self.name, block_id)) or usual(self, block_id)
    )
    line = next(iter(plots.bias(ds, **PAPER)))
    assert sorted(name for name, _ in set(read) if name in ("bias", "power")) == ["bias", "power"]
    assert line.label == "n = 20, weight 0.20"
    np.testing.assert_array_equal(line["bias"], ds.bias.sel({**PAPER, "n_current": 20, "weight": 0.2}))
    assert [layer.label for layer in plots.rejection_curves(ds, external_mean=-0.6, n_external=200)][:2] == [
        "psioda-ibrahim: n = 22, weight 0.71",
        "modified: n = 20, weight 0.20",
    ]


@pytest.mark.parametrize("cap", [None, 0.04])
def test_the_region_is_exactly_the_designs_that_work(store, cap):
    ds = sweep.open_store(store("paper")).sel(PAPER)
    layers = {layer.label: layer for layer in plots.feasible_region(ds, max_type1=cap)}
    x0, y0, x1, y1 = layers["meets the targets"].array().T
    works = (ds.type1_error <= 0.025) & (ds.power >= 0.8) & (ds.rejection_rate.sel(theta=0) <= (cap or 1))
    assert ((x1 - x0) * (y1 - y0)).sum() == approx(0.01 * int(works.sum()))
    assert "meets the targets" not in [layer.label for layer in plots.feasible_region(ds, power=1 - 1e-9)]


def test_sampling_priors_are_densities_in_the_outcomes_unit(store):
    null, alternative = (
        layer
        for layer in plots.sampling_priors(sweep.open_store(store("lupus")), method="modified")
        if type(layer) is hv.Curve
    )
    assert null["density"].max() == approx(2 / (38.2 / 26**0.5) / (2 * np.pi) ** 0.5, rel=1e-3)
    assert (null["theta"].min(), alternative["theta"].max()) == approx((-14.5, -14.5))


def test_a_hybrids_curves_show_its_worst_drifts(store):
    ds = sweep.open_store(store("hybrid")).sel(n_external=50)
    drawn = np.concatenate([curve.dimension_values(1) for curve in plots.bias(ds) if curve.label.startswith("drift")])
    stored = ds.bias.sel(n_control=26).values
    assert (drawn.min(), drawn.max()) == (stored.min(), stored.max()) and drawn.max() > 0.14


def test_the_report_states_the_design(cli, store, tmp_path):
    cli("report", store("paper"), "-o one.html --at method=modified external_mean=-0.6 n_external=200")
    text = text_of(tmp_path / "one.html")
    for phrase in (
        "n = 20, weight 0.20",
        "θ ≥ 0",
        "at most -0.3894",
        "N(-0.6, 0.070711²)",
        "0.040801",
        "21.399",
        "All agree",
        "n_external = [50, 200]",
        "no claim",
    ):
        assert phrase in text
    cli("report", store("paper"), "-o all.html")
    assert "Overview of 16 scenarios" in text_of(tmp_path / "all.html")


@pytest.mark.parametrize("family", SWEEPS, ids="-".join)
def test_the_report_of_every_family_keeps_a_title_as_text(family, tmp_path):
    analysis.write_report(computed(family, title="<b>x</b>", **SWEEPS[family]), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<b>x</b>" not in page and "<h1>&lt;b&gt;x&lt;/b&gt;</h1>" in page
    assert "All agree" in page and not re.search(
        r"<(script|link)[^>]+(src|href)=\"(?!data:)", re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    )


def test_the_report_flags_a_named_design_and_a_wrong_value(tmp_path):
    ds = computed(**SWEEPS[SINGLE])
    analysis.write_report(ds.assign(power=ds.power * 0.9), tmp_path / "r.html", n_current=12, weight=0.5)
    assert "does not meet the targets" in (text := text_of(tmp_path / "r.html")) and "Do not use this report" in text


def test_the_report_of_a_slice_says_so_and_its_command_reproduces_it(cli, store):
    ds = sweep.open_store(store("lupus")).sel({"method": "modified"}).sel(weight=slice(0, 0.1))
    analysis.write_report(ds, "slice.html")
    assert "n = 23, weight 0.10. It has the fewest patients among the designs selected" in text_of(Path("slice.html"))
    options = re.search(r"-o report.html (.*)</pre>", Path("slice.html").read_text())[1]
    cli("report", store("lupus"), "-o again.html", options)
    assert text_of(Path("again.html")) == text_of(Path("slice.html"))
    cli("report", store("lupus"), "-o overview.html --at weight=0.1")
    assert "fewest patients among the designs selected" in text_of(Path("overview.html"))


def test_the_report_repeats_the_warnings_of_its_own_scenario(tmp_path):
    ds = computed(SINGLE_BINARY, external_mean=[0, 0.2])
    for rate in (0, 0.2):
        analysis.write_report(ds, tmp_path / "r.html", external_mean=rate)
        assert ("understates the prior" in text_of(tmp_path / "r.html")) == (rate == 0)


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
