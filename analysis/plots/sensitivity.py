"""Plots of one design as its weight or the drift moves."""

import holoviews as hv
import numpy as np
import pandas as pd

from analysis.design.chosen import Design
from analysis.plots import style
from sweep.errors import InputError
from sweep.interface import illustrations

_WEIGHTS = np.arange(101) / 100
_WEIGHT_LABEL = "Prior weight on the informative part; the upright line is the design's"


def _error_and_power(
    design: Design,
    x: str,
    errors: style.Series,
    power: style.Series,
    title: str,
    xlabel: str,
    at: float,
    logx: bool = False,
) -> hv.Layout:
    targets = design.targets
    span = [value for _, table in errors for value in table[x]]
    title = style.titled(design.view, title)
    levels = [style.level(targets.alpha, f"target {targets.alpha:g}", span)]
    if targets.max_type1 is not None:
        levels.append(style.level(targets.max_type1, f"cap {targets.max_type1:g}", span, "dashed"))
    # Full borrowing can send the error to 1, which would flatten the part that matters.
    top = 3 * max(design.row["frequentist_type1_error"], targets.alpha, targets.max_type1 or 0)
    top = min(top, 1.1 * max(targets.alpha, targets.max_type1 or 0, *(table["rate"].max() for _, table in errors)))
    error = [*style.lines(errors, x, "rate"), *levels, style.upright(at)]
    enough = [
        *style.lines(power, x, "rate"),
        style.level(targets.power, f"target {targets.power:g}", span),
        style.upright(at),
    ]
    panels = (
        style.figure(error, f"Type I error {title}", xlabel, "Type I error", ylim=(0, top), height=320, logx=logx),
        style.figure(enough, f"Power {title}", xlabel, "Power", height=280, logx=logx),
    )
    return hv.Layout(panels).cols(1).opts(shared_axes=False, toolbar=None)


def _table(x: str, values: np.ndarray, rate: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({x: values, "rate": rate.ravel()})


def weight_sensitivity(design: Design) -> hv.Layout:
    designs = design.at_weights(_WEIGHTS)
    rates = designs.operating()
    border = designs.frequentist_error(design.criteria.guarded)
    where = "at the border, worst over drift" if design.description.has_drift else "at the null's border"
    errors = [
        ("averaged over the null", _table("weight", _WEIGHTS, rates["type1_error"])),
        (where, _table("weight", _WEIGHTS, border["frequentist_type1_error"])),
    ]
    power = [("averaged over the alternative", _table("weight", _WEIGHTS, rates["power"]))]
    return _error_and_power(
        design, "weight", errors, power, f"against the weight ({design.size_in_words})", _WEIGHT_LABEL, design.weight
    )


def drift(design: Design) -> hv.Layout:
    description = design.description
    if not description.has_drift:
        raise InputError(
            f"drift is for hybrid designs, and this one is {description.design}. Plot its rejection curve instead."
        )
    row = design.row
    spaced = np.geomspace if description.drift_is_ratio else np.linspace
    drifts = spaced(row["drift_min"], row["drift_max"], 161)
    on_border = {"drift": drifts, "theta": np.array([row["threshold"]])}
    at_target = {"drift": drifts, "theta": np.array([design.target_effect])}
    error = _table("drift", drifts, design.exact.type1_errors(on_border))
    power = _table("drift", drifts, design.exact.rejection(at_target)["rejection_rate"])
    return _error_and_power(
        design,
        "drift",
        [("at the null's border", error)],
        [(f"at an effect of {design.target_effect:.4g}", power[illustrations.is_possible(design.exact, at_target)])],
        f"against drift ({design})",
        "Drift of the controls from the prior's mean; the upright line is the worst",
        row["worst_drift"],
        logx=description.drift_is_ratio,
    )


def posterior_weight(design: Design) -> hv.Overlay:
    """Lines for truths from full agreement with the external data to plain conflict."""
    farthest = None
    if design.description.has_drift:
        ends = np.array([design.row["drift_min"], design.row["drift_max"]])
        farthest = ends[illustrations.distance_from_prior(design.exact, {"drift": ends}).round(9).argmax()]
    conflict = illustrations.conflict(design.exact, farthest, count=4)
    (kept,) = design.at_weights(_WEIGHTS).estimation(conflict.along)["posterior_weight"]
    series = [
        (f"{conflict.label} {value:.3g}", pd.DataFrame({"weight": _WEIGHTS, "posterior_weight": column}))
        for value, column in dict(zip(conflict.values, kept.T, strict=True)).items()
    ]
    same = hv.Curve([(0, 0), (1, 1)], label="unchanged").opts(color=style.GREY, line_width=1)
    layers = [*style.lines(series, "weight", "posterior_weight"), same, style.upright(design.weight)]
    title = style.titled(design.view, f"Posterior against prior weight ({design.size_in_words})")
    return style.figure(layers, title, _WEIGHT_LABEL, "Expected posterior weight", height=400)
