"""Plots of designs against the true effect."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import holoviews as hv
import pandas as pd
import xarray as xr

from analysis.design.chosen import Design
from analysis.design.curves import curves_of
from analysis.plots import style
from analysis.reading.tables import columns_of
from sweep.errors import InputError
from sweep.grid import Role
from sweep.interface import illustrations

_MOST_DRIFTS = 5


def named(design: Design, designs: Sequence[Design]) -> str:
    """The design's label, with its method if there are several to tell apart."""
    return f"{design.view.axis('method')[0]}: {design}" if len(designs) > 1 else str(design)


def control_axis(design: Design) -> str | None:
    """What a hybrid's curves run along beside the effect."""
    return next((name for name in design.view.names(Role.TRUTH) if name != "theta"), None)


def _telling_places(design: Design, values: xr.DataArray, axis: str) -> list[int]:
    """The places of the least drift, and of those that raise and lower the values most.

    The ends of the range would flatter the design: there the prior has mostly stopped borrowing.
    """
    least = int(illustrations.distance_from_prior(design.exact, {axis: values[axis].values}).argmin())
    change = values - values.isel({axis: least}, drop=True)
    by_place = change.transpose(axis, ...).values.reshape(values[axis].size, -1)
    return list(dict.fromkeys([least, int(by_place.max(axis=1).argmax()), int(by_place.min(axis=1).argmin())]))


def _series(designs: Sequence[Design], y: str, *outputs: str) -> style.Series:
    """A table for each design; for a hybrid one, for each of a few drifts."""
    series = []
    for design in designs:
        curves = curves_of(design, outputs)
        if "intervals" in outputs and "coverage" not in curves:
            raise InputError("This design is too large for HPD intervals. Plot its bias or its MSE instead.")
        axis = control_axis(design)
        if axis is None:
            series.append((named(design, designs), pd.DataFrame(columns_of(curves))))
            continue
        if curves.sizes.get(axis, 1) > _MOST_DRIFTS:
            curves = curves.compute()
            curves = curves.isel({axis: _telling_places(design, curves[y], axis)})
        label = "drift" if axis == "drift" else f"control {design.description.noun}"
        groups = pd.DataFrame(columns_of(curves)).groupby(axis, sort=False)
        series += [(f"{label} {value:g}", part) for value, part in groups]
    return series


def _figure(designs: Sequence[Design], layers: list[Any], title: str, ylabel: str, **options: Any) -> hv.Overlay:
    first = designs[0]
    if control_axis(first):
        title += f" ({first})"
    return style.against_effect(first.view, layers, title, ylabel, **options)


def _estimate(designs: Sequence[Design]) -> str:
    return "the log" if designs[0].description.is_logged else "the posterior mean"


def _span(series: style.Series) -> list[float]:
    return [value for _, table in series for value in table["theta"]]


def rejection_curves(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "rejection_rate", "operating")
    targets = designs[0].targets
    layers = [
        *style.lines(series, "theta", "rejection_rate"),
        style.level(targets.power, f"power target {targets.power:g}", _span(series), "dashed"),
        style.level(targets.alpha, f"type I error target {targets.alpha:g}", _span(series)),
    ]
    return _figure(designs, layers, "Rejection rate", "Probability of rejecting the null", ylim=(-0.02, 1.02))


def posterior_mean(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "posterior_mean", "estimation", "intervals")
    bands = [
        table.sort_values("theta").hvplot.area(
            x="theta", y="hpd_lower", y2="hpd_upper", color=colour, alpha=0.15, line_alpha=0, hover=False
        )
        for (_, table), colour in zip(series, cycle(style.COLOURS), strict=False)
    ]
    ends = min(_span(series)), max(_span(series))
    truth = hv.Curve([(end, end) for end in ends], label="no bias").opts(
        color=style.GREY, line_dash="dotted", line_width=1.5
    )
    layers = [*bands, *style.lines(series, "theta", "posterior_mean"), truth]
    is_logged = designs[0].description.is_logged
    ylabel = "Geometric average over trials" if is_logged else "Average over trials"
    return _figure(designs, layers, "Posterior mean and 95% HPD interval", ylabel, logy=is_logged)


def bias(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "bias", "estimation")
    layers = [*style.lines(series, "theta", "bias"), style.level(0, "no bias", _span(series))]
    return _figure(designs, layers, "Bias", f"Bias of {_estimate(designs)}")


def mse(designs: Sequence[Design]) -> hv.Overlay:
    layers = style.lines(_series(designs, "mse", "estimation"), "theta", "mse")
    return _figure(designs, layers, "Mean squared error", f"MSE of {_estimate(designs)}", ylim=(0, None))


def coverage(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "coverage", "intervals")
    layers = [*style.lines(series, "theta", "coverage"), style.level(0.95, "nominal 0.95", _span(series))]
    return _figure(designs, layers, "Coverage", "Coverage of the 95% HPD interval")
