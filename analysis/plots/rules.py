"""Plots of what one design's rule decides, against the true effect. A hybrid is drawn at its least drift."""

from typing import Any

import holoviews as hv
import pandas as pd
import xarray as xr

from analysis.design.chosen import Design
from analysis.design.curves import curves_of
from analysis.plots import style
from analysis.plots.curves import control_axis
from sweep.errors import InputError
from sweep.interface import illustrations

_PROBABILITY = (-0.02, 1.02)


def _at_least_drift(design: Design, output: str) -> tuple[xr.Dataset, str]:
    """The curves, and the design in words."""
    curves = curves_of(design, (output,))
    axis = control_axis(design)
    if axis is None:
        return curves.compute(), str(design)
    if axis in curves.dims:
        distance = illustrations.distance_from_prior(design.exact, {axis: curves[axis].values})
        curves = curves.isel({axis: int(distance.argmin())})
    return curves.compute(), f"{design}, {axis.replace('_', ' ')} {curves[axis].item():g}"


def _line(values: xr.DataArray, label: str, colour: str, dash: str = "solid") -> Any:
    name = str(values.name)
    table = pd.DataFrame({"theta": values["theta"].values.ravel(), name: values.values.ravel()})
    return style.line(table, "theta", name, label, colour, dash)


def _require_looks(design: Design) -> None:
    if not design.view.spec.settings.looks:
        raise InputError(
            "This sweep has no looks, so its trials never stop early. Give looks in its spec, such as [0.5]."
        )


def decisions(design: Design) -> hv.Overlay:
    if not design.view.spec.has_no_go:
        raise InputError("This sweep's rule only rejects or does not. Plot its rejection curve instead.")
    curves, label = _at_least_drift(design, "operating")
    layers = [_line(curves["rejection_rate"], "go", style.GREEN)]
    if curves["consider_rate"].any():
        layers.append(_line(curves["consider_rate"], "consider", style.ORANGE, "dashed"))
    layers.append(_line(curves["no_go_rate"], "no-go", style.VERMILION, "dashdot"))
    return style.against_effect(design.view, layers, f"Decisions ({label})", "Probability", ylim=_PROBABILITY)


def stops(design: Design) -> hv.Overlay:
    _require_looks(design)
    curves, label = _at_least_drift(design, "stops")
    if "look" not in curves.dims:
        curves = curves.expand_dims("look")
    layers: list[Any] = []
    for reason, colour in (("success", style.GREEN), ("futility", style.VERMILION)):
        rates = curves[f"stop_{reason}"]
        if rates.any() or (reason == "futility" and not layers):
            for look in curves["look"].values:
                layers.append(_line(rates.sel(look=look), f"{reason} at look {look}", colour, style.DASHES[look - 1]))
    return style.against_effect(design.view, layers, f"Stops ({label})", "Probability of stopping", ylim=_PROBABILITY)


def expected_size(design: Design) -> hv.Overlay:
    _require_looks(design)
    curves, label = _at_least_drift(design, "operating")
    most = design.sizes[design.description.total]
    span = curves["theta"].values.ravel().tolist()
    layers = [_line(curves["expected_n"], "expected", style.BLUE), style.level(most, f"at most {most}", span)]
    ylabel = design.description.counted.capitalize()
    return style.against_effect(design.view, layers, f"Expected size ({label})", ylabel, ylim=(0, 1.05 * most))
