"""Plots, for the screen and for documents."""

import re
from pathlib import Path

import holoviews as hv
import numpy as np
import pytest
from matplotlib import image
from pytest import approx

import analysis
import sweep
from analysis import plots
from sweep.engine import datasets
from tests.analysis.sweeps import PAPER, SWEEPS
from tests.support import computed

OF_RULES = {"decisions", "stops", "expected_size"}


@pytest.mark.filterwarnings("ignore:The sweep has no theta")
@pytest.mark.parametrize("family", SWEEPS, ids="-".join)
def test_every_plot_draws_every_family_with_worded_axes(family):
    ds = computed(family, **SWEEPS[family])
    names = set(plots.__all__) - OF_RULES - {"forest", "save", "boundary"}
    names -= {"borrowing"} if SWEEPS[family].get("n_control") == 0 else set()
    for name in names - ({"drift"} if family[0] != "hybrid" else set()):
        plot = getattr(plots, name)(ds)
        for panel in plot if isinstance(plot, hv.Layout) else [plot]:
            figure = hv.render(panel)
            assert figure.title.text and figure.renderers, name
            # The rows of `required_size` are named by their ticks.
            axes = figure.xaxis if name == "required_size" else figure.axis
            assert all(re.match("[A-Z][^_]+$", axis.axis_label) for axis in axes), name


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


def test_a_hybrids_estimate_is_drawn_against_the_control_mean(store):
    ds = sweep.open_store(store("hybrid")).sel(n_external=50)
    control, bias = next(iter(plots.bias(ds))).array().T
    stored = ds.bias.sel(n_control=26, theta=-0.6)
    assert np.interp(ds.drift, control, bias) == approx(stored.values, abs=2e-3)
    assert bias.max() > 0.14


def test_a_hybrids_curves_show_its_worst_drifts(store):
    ds = sweep.open_store(store("hybrid")).sel(n_external=50)
    curves = [curve for curve in plots.posterior_mean(ds) if curve.label.startswith("control mean")]
    drawn = np.concatenate([curve.dimension_values(1) - curve.dimension_values(0) for curve in curves])
    stored = ds.bias.sel(n_control=26).values
    assert (drawn.min(), drawn.max()) == approx((stored.min(), stored.max()), abs=1e-14) and drawn.max() > 0.14


def test_every_plot_is_saved_without_a_browser(store, tmp_path):
    ds = sweep.open_store(store("crohn-two-stage"))
    for name in set(plots.__all__) - {"forest", "save", "coverage", "posterior_mean", "required_size"}:
        plots.save(getattr(plots, name)(ds, n_control=20, weight=1), tmp_path / "plot.svg")
        assert "<path" in (tmp_path / "plot.svg").read_text(), name
    for name in ("coverage", "posterior_mean", "required_size"):
        plots.save(getattr(plots, name)(sweep.open_store(store("lupus")), method="modified"), tmp_path / "plot.svg")
        assert "<path" in (tmp_path / "plot.svg").read_text(), name
    plots.save(plots.forest(analysis.map_prior("crohn")), tmp_path / "forest.pdf")
    assert (tmp_path / "forest.pdf").read_bytes().startswith(b"%PDF")


def test_the_regions_keep_their_colours_in_a_file(cli, store):
    region = plots.feasible_region(sweep.open_store(store("lupus")), method="modified")
    plots.save(region, "python.png")
    cli("plot", store("lupus"), "feasible-region --at method=modified -o command.png")
    on_screen = {layer.opts.get(backend="bokeh").kwargs["color"] for layer in region if type(layer) is hv.Rectangles}
    assert len(on_screen) == 4
    for name in ("python.png", "command.png"):
        pixels = (255 * image.imread(name)[::4, ::4, :3]).round().astype(int).reshape(-1, 3)
        colours, counts = np.unique(pixels, axis=0, return_counts=True)
        assert on_screen <= {"#{:02X}{:02X}{:02X}".format(*colour) for colour in colours[counts > 100]}


def test_plots_that_cannot_be(cli, store):
    assert "Did you mean 'bias'" in cli("plot", store("lupus"), "bais -o x.png", status=2).err
    assert "must end in .png" in cli("plot", store("lupus"), "bias -o x.jpg", status=2).err
    assert "holds no studies" in cli("plot", store("lupus"), "forest -o x.png", status=2).err
    assert not list(Path().iterdir())
