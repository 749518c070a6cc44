"""Plots of one design as its weight or the drift moves."""

import holoviews as hv
import numpy as np
import pandas as pd

from analysis.design import Design
from analysis.plots import style
from sweep.errors import InputError

_WEIGHTS = np.arange(101) / 100
_WEIGHT_LABEL = "Prior weight on the informative part; the upright line is the design's"


def _error_and_power(
    design: Design, x: str, errors: style.Series, power: style.Series, title: str, xlabel: str, at: float
) -> hv.Layout:
    targets, span = design.targets, errors[0][1][x]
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
        style.figure(error, f"Type I error {title}", xlabel, "Type I error", ylim=(0, top), height=320),
        style.figure(enough, f"Power {title}", xlabel, "Power", height=280),
    )
    return hv.Layout(panels).cols(1).opts(shared_axes=False, toolbar=None)


def _table(x: str, values: np.ndarray, rate: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({x: values, "rate": rate.ravel()})


def weight_sensitivity(design: Design) -> hv.Layout:
    model = design.model_at(_WEIGHTS)
    rates = model.operating(np.zeros(1), np.zeros(1))
    border = model.frequentist_error(design.drift_range)
    where = "at the border, worst over drift" if "worst_drift" in border else "at the null's border"
    errors = [
        ("averaged over the null", _table("weight", _WEIGHTS, rates["type1_error"])),
        (where, _table("weight", _WEIGHTS, border["frequentist_type1_error"])),
    ]
    power = [("averaged over the alternative", _table("weight", _WEIGHTS, rates["power"]))]
    return _error_and_power(
        design, "weight", errors, power, f"against the weight ({design.size_in_words})", _WEIGHT_LABEL, design.weight
    )


def drift(design: Design) -> hv.Layout:
    cost, model = design.row, design.model
    if "worst_drift" not in cost:
        raise InputError(
            "drift is for hybrid designs, and this one has a single arm. Plot its rejection curve instead."
        )
    values = np.linspace(cost["drift_min"], cost["drift_max"], 161)
    border, target = cost["threshold"], design.target[0]
    possible = np.array([model.can_be_true(np.array([target]), np.array([value]))[0] for value in values])
    error = _table("drift", values, model.rejection(np.array([border]), values)["rejection_rate"])
    power = model.rejection(np.array([target]), values)["rejection_rate"].ravel()
    enough = [(f"at an effect of {target:.4g}", _table("drift", values[possible], power[possible]))]
    xlabel = "Drift of the controls from the prior's mean; the upright line is the worst"
    return _error_and_power(
        design,
        "drift",
        [("at the null's border", error)],
        enough,
        f"against drift ({design})",
        xlabel,
        cost["worst_drift"],
    )


def posterior_weight(design: Design) -> hv.Overlay:
    """Lines for truths from full agreement with the external data to plain conflict."""
    model, cost = design.model_at(_WEIGHTS), design.row
    if "worst_drift" in cost:
        name = "drift"
        values = np.linspace(0, max(cost["drift_min"], cost["drift_max"], key=abs), 4)
        kept = model.estimation(np.zeros(1), values)["posterior_weight"][0]
    else:
        name = "true effect"
        values = np.linspace(model.informative_mean[0], model.rows["threshold"][0], 4)
        kept = model.estimation(values, np.zeros(1))["posterior_weight"][0]
    series = [
        (f"{name} {value:.3g}", pd.DataFrame({"weight": _WEIGHTS, "posterior_weight": column}))
        for value, column in dict(zip(values, kept.T, strict=True)).items()
    ]
    same = hv.Curve([(0, 0), (1, 1)], label="unchanged").opts(color=style.GREY, line_width=1)
    layers = [*style.lines(series, "weight", "posterior_weight"), same, style.upright(design.weight)]
    title = f"Posterior against prior weight ({design.size_in_words})"
    return style.figure(layers, title, _WEIGHT_LABEL, "Expected posterior weight", height=400)
