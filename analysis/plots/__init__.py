"""Plots. Each takes a dataset, loads only its own slice of it, and returns a HoloViews object.

The keywords are coordinates, which choose the scenario and may name a design, and the targets of
`minimal_designs`: `alpha`, `power`, `max_type1` and `drift_range`. Where no design is named, the minimal one is
drawn. The curves against the true effect draw every method that is left open. Of more than five control values they
draw the one nearest the assumed, and those that raise and lower the curve most.

>>> import sweep
>>> type(feasible_region(sweep.evaluate("lupus"), method="modified", power=0.9)).__name__
'Overlay'
"""

import os
from pathlib import Path
from typing import Any

import holoviews as hv
import xarray as xr

from analysis.charts import forest as forest_chart
from analysis.charts import paper
from analysis.charts.named import figure_named
from analysis.plots.screen import shown
from analysis.reading.view import View
from sweep.errors import InputError
from sweep.evidence.result import MapPrior
from sweep.files import check_ending, write_whole
from sweep.spec.targets import split_targets

__all__ = [
    "analysis_prior",
    "bias",
    "borrowing",
    "boundary",
    "coverage",
    "decisions",
    "drift",
    "expected_size",
    "feasible_region",
    "forest",
    "mse",
    "posterior_mean",
    "posterior_weight",
    "power_by_size",
    "rejection_curves",
    "required_size",
    "sampling_priors",
    "save",
    "stops",
    "weight_sensitivity",
]


def save(plot: hv.Overlay | hv.Layout, path: str | os.PathLike[str]) -> None:
    """Write a plot as .png, .svg or .pdf. It needs no browser."""
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"plot must be what a function of plots returns, not a {type(plot).__name__}.")
    form = check_ending(Path(path), *paper.ENDINGS).removeprefix(".")
    with paper.settings():
        canvas = hv.render(plot, backend="matplotlib")
        write_whole(Path(path), lambda partial: canvas.savefig(partial, format=form, dpi=200, bbox_inches="tight"))


def _plot(name: str, ds: xr.Dataset, keywords: dict[str, Any]) -> Any:
    view = View.of(ds)
    asked, at = split_targets(keywords)
    return shown(figure_named(name, view, at, view.targets(asked)))


def forest(prior: MapPrior) -> hv.Overlay:
    """The studies of a `map_prior`, and what they predict for a new one."""
    return shown(forest_chart.forest(prior.table))


def analysis_prior(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The analysis prior, with its informative and its vague part."""
    return _plot("analysis_prior", ds, at)


def bias(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The posterior mean's bias against the true effect; for a hybrid, against the true control value."""
    return _plot("bias", ds, at)


def borrowing(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The posterior's effective sample size less the trial's own, at each plausible result."""
    return _plot("borrowing", ds, at)


def boundary(ds: xr.Dataset, **at: Any) -> hv.Overlay | hv.Layout:
    """The treated arm's results that decide, against the controls', at each analysis."""
    return _plot("boundary", ds, at)


def coverage(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The coverage of the 95% HPD interval, drawn like `bias`."""
    return _plot("coverage", ds, at)


def decisions(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The probabilities of go, consider and no-go against the true effect."""
    return _plot("decisions", ds, at)


def drift(ds: xr.Dataset, **at: Any) -> hv.Layout:
    """A hybrid design's type I error and power against the true control value."""
    return _plot("drift", ds, at)


def expected_size(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected size of a trial with looks, against the true effect."""
    return _plot("expected_size", ds, at)


def feasible_region(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The sizes and weights that meet the targets, with the design marked if there is one."""
    return _plot("feasible_region", ds, at)


def mse(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The posterior mean's mean squared error, drawn like `bias`."""
    return _plot("mse", ds, at)


def posterior_mean(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected posterior mean against the true effect, within its expected 95% HPD interval."""
    return _plot("posterior_mean", ds, at)


def posterior_weight(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected posterior weight against the prior weight, at the design's size."""
    return _plot("posterior_weight", ds, at)


def power_by_size(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The average power against the size, at the design's weight and with no borrowing."""
    return _plot("power_by_size", ds, at)


def rejection_curves(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The rejection rate against the true effect."""
    return _plot("rejection_curves", ds, at)


def required_size(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The minimal number of patients across scenarios, beside the number without borrowing."""
    return _plot("required_size", ds, at)


def sampling_priors(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The null and the alternative sampling prior of the effect, truncated."""
    return _plot("sampling_priors", ds, at)


def stops(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The probability of stopping at each look, for success and for futility, against the true effect."""
    return _plot("stops", ds, at)


def weight_sensitivity(ds: xr.Dataset, **at: Any) -> hv.Layout:
    """Type I error and power against the weight, at the design's size."""
    return _plot("weight_sensitivity", ds, at)
