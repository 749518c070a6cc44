"""Plots. Each takes a dataset, loads only its own slice of it, and returns a HoloViews object.

The keywords are coordinates, which choose the scenario and may name a design, and the targets of
`minimal_designs`: `alpha`, `power`, `max_type1` and `drift_range`. Where no design is named, the minimal one is
drawn. The curves against the true effect draw every method that is left open. Of more than five drifts they
draw the one nearest 0, and those that raise and lower the curve most.

>>> import sweep
>>> type(feasible_region(sweep.evaluate("lupus"), method="modified", power=0.9)).__name__
'Overlay'
"""

from typing import Any

import holoviews as hv
import xarray as xr

from analysis.design.chosen import SEARCHED, Design
from analysis.plots import curves, priors, region, rules, sensitivity
from analysis.plots.forest import forest
from analysis.reading.view import NoDesign, View
from analysis.search.in_sweep import designs_of
from sweep.grid import Role
from sweep.spec.targets import split_targets

__all__ = [
    "bias",
    "coverage",
    "decisions",
    "drift",
    "expected_size",
    "feasible_region",
    "forest",
    "mse",
    "posterior_mean",
    "posterior_weight",
    "rejection_curves",
    "required_size",
    "sampling_priors",
    "stops",
    "weight_sensitivity",
]


def _design(ds: xr.Dataset, keywords: dict[str, Any]) -> Design:
    view = View.of(ds)
    asked, at = split_targets(keywords)
    return Design.find(view, at, view.targets(asked))


def _by_method(ds: xr.Dataset, keywords: dict[str, Any]) -> list[Design]:
    view = View.of(ds)
    if "method" not in view.ds.coords:
        return [_design(ds, keywords)]
    methods = view.at({"method": keywords["method"]} if "method" in keywords else {}).axis("method")
    return [_design(ds, keywords | {"method": method}) for method in methods]


def rejection_curves(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The rejection rate against the true effect."""
    return curves.rejection_curves(_by_method(ds, at))


def decisions(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The probabilities of go, consider and no-go against the true effect."""
    return rules.decisions(_design(ds, at))


def stops(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The probability of stopping at each look, for success and for futility, against the true effect."""
    return rules.stops(_design(ds, at))


def expected_size(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected size of a trial with looks, against the true effect."""
    return rules.expected_size(_design(ds, at))


def posterior_mean(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected posterior mean against the true effect, within its expected 95% HPD interval."""
    return curves.posterior_mean(_by_method(ds, at))


def bias(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The posterior mean's bias against the true effect."""
    return curves.bias(_by_method(ds, at))


def mse(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The posterior mean's mean squared error against the true effect."""
    return curves.mse(_by_method(ds, at))


def coverage(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The coverage of the 95% HPD interval against the true effect."""
    return curves.coverage(_by_method(ds, at))


def posterior_weight(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The expected posterior weight against the prior weight, at the design's size."""
    return sensitivity.posterior_weight(_design(ds, at))


def weight_sensitivity(ds: xr.Dataset, **at: Any) -> hv.Layout:
    """Type I error and power against the weight, at the design's size."""
    return sensitivity.weight_sensitivity(_design(ds, at))


def drift(ds: xr.Dataset, **at: Any) -> hv.Layout:
    """A hybrid design's type I error and power against drift."""
    return sensitivity.drift(_design(ds, at))


def sampling_priors(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The null and the alternative sampling prior of the effect, truncated."""
    return priors.sampling_priors(View.of(ds).at(split_targets(at)[1]).single(Role.SCENARIO))


def feasible_region(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The sizes and weights that meet the targets, with the design marked if there is one."""
    asked, coordinates = split_targets(at)
    view = View.of(ds)
    targets = view.targets(asked)
    searched = view.spec.names(*SEARCHED)
    scenario = view.at({name: value for name, value in coordinates.items() if name not in searched}).single(
        Role.SCENARIO
    )
    try:
        design = _design(ds, at)
    except NoDesign:
        design = None
    return region.feasible_region(scenario, targets, design)


def required_size(ds: xr.Dataset, **at: Any) -> hv.Overlay:
    """The minimal number of patients across scenarios, beside the number without borrowing."""
    asked, coordinates = split_targets(at)
    view = View.of(ds).at(coordinates)
    targets = view.targets(asked)
    return region.required_size(view, targets, designs_of(view, targets))
