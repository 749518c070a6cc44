"""Plots of designs against the true effect."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from analysis.curves import curves_of
from analysis.design import Design
from analysis.plots import style
from analysis.tables import columns_of
from sweep.errors import InputError

_MOST_DRIFTS = 5


def named(design: Design, designs: Sequence[Design]) -> str:
    """The design's label, with its method if there are several to tell apart."""
    return f"{design.view.axis('method')[0]}: {design}" if len(designs) > 1 else str(design)


def _telling_drifts(values: xr.DataArray) -> list[int]:
    """The places of the drift nearest 0, and of those that raise and lower the values most.

    The ends of the range would flatter the design: there the prior has mostly stopped borrowing.
    """
    least = int(np.abs(values["drift"].values).argmin())
    change = (
        (values - values.isel(drift=least, drop=True)).transpose("drift", ...).values.reshape(values["drift"].size, -1)
    )
    return list(dict.fromkeys([least, int(change.max(axis=1).argmax()), int(change.min(axis=1).argmin())]))


def _series(designs: Sequence[Design], y: str, *outputs: str) -> style.Series:
    """A table for each design; for a hybrid one, for each of a few drifts."""
    series = []
    for design in designs:
        curves = curves_of(design, outputs)
        if "intervals" in outputs and "coverage" not in curves:
            raise InputError("This design is too large for HPD intervals. Plot its bias or its MSE instead.")
        if curves.sizes.get("drift", 1) > _MOST_DRIFTS:
            curves = curves.compute()
            curves = curves.isel(drift=_telling_drifts(curves[y]))
        table = pd.DataFrame(columns_of(curves))
        if "drift" in table:
            series += [(f"drift {drift:g}", part) for drift, part in table.groupby("drift", sort=False)]
        else:
            series.append((named(design, designs), table))
    return series


def _figure(designs: Sequence[Design], layers: list[Any], title: str, ylabel: str, **options: Any) -> hv.Overlay:
    first = designs[0]
    title += f" ({first})" if "drift" in first.view.ds.coords else ""
    xlabel = f"{first.view.long_name('theta').capitalize()}; the upright line is the null's border"
    return style.figure([*layers, style.upright(first.view.axis("threshold")[0])], title, xlabel, ylabel, **options)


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
    return _figure(designs, layers, "Posterior mean and 95% HPD interval", "Average over trials")


def bias(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "bias", "estimation")
    layers = [*style.lines(series, "theta", "bias"), style.level(0, "no bias", _span(series))]
    return _figure(designs, layers, "Bias", "Bias of the posterior mean")


def mse(designs: Sequence[Design]) -> hv.Overlay:
    layers = style.lines(_series(designs, "mse", "estimation"), "theta", "mse")
    return _figure(designs, layers, "Mean squared error", "MSE of the posterior mean", ylim=(0, None))


def coverage(designs: Sequence[Design]) -> hv.Overlay:
    series = _series(designs, "coverage", "intervals")
    layers = [*style.lines(series, "theta", "coverage"), style.level(0.95, "nominal 0.95", _span(series))]
    return _figure(designs, layers, "Coverage", "Coverage of the 95% HPD interval")
