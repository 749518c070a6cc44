"""The analysis of a finished trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, special

from analysis.remarks import prior_alone
from sweep.console import as_rows
from sweep.errors import InputError, warn
from sweep.families.cells import model_of
from sweep.spec.resolve import Spec
from sweep.stats.mixture import posterior_weight
from sweep.stats.single_binary import TIE


def analyze(spec: Spec, observed: Sequence[tuple[str, float]]) -> dict[str, Any]:
    """`observed` names each arm's mean or number of responders, the control arm first."""
    axes = {name: np.atleast_1d(values) for name, values in spec.axes.items()}
    model = model_of(spec.family, spec.settings, axes, axes["weight"])
    sizes = model.sizes(model.rows)
    weight = model.weight[0, 0]
    cutoff = axes["cutoff"][0]
    arms = list(zip(observed, (size[0] for size in sizes.values()), strict=False))
    for (name, value), n in arms:
        if model.outcome.discrete and not (0 <= value <= n and value == int(value)):
            raise InputError(f"{name} = {value:g} must be a whole number from 0 to the arm's size, {n:.0f}.")
        if not abs(model.outcome.standard_data(value, n)[0]) < 1e7:
            raise InputError(f"{name} = {value:g} is out of all scale with sd. Give a finite mean in the same unit.")
    data = tuple(model.outcome.standard_data(value, n) for (_, value), n in arms)
    if remark := prior_alone(model.prior_probability().item(), cutoff):
        warn(remark)
    evidence = model.evidence(0, data, model.threshold[0])
    share = posterior_weight(weight, evidence.log_factor[0])
    mix = np.array([share, 1 - share])
    hull = model.hull(0, 0, data)[:, 0]
    probability = evidence.mixed(weight)[0]
    median = optimize.brentq(
        lambda x: model.evidence(0, data, x).mixed(weight)[0] - 0.5, *_inside(hull, model.outcome.discrete), xtol=1e-14
    )
    mean, median, *ends = model.natural_effect(np.array([[mix @ evidence.mean[:, 0], median, *hull]]))[0]
    # The posterior probability is the two parts' own, mixed by the posterior weight: solve that for the cutoff.
    informative, vague = evidence.probability[:, 0] - cutoff
    tips = (informative >= -TIE) != (vague >= -TIE)
    with np.errstate(divide="ignore"):
        tipping = (
            special.expit(np.log(abs(vague)) - np.log(abs(informative)) - evidence.log_factor[0]) if tips else np.nan
        )
    row = {
        "posterior_probability": probability,
        "cutoff": cutoff,
        "decision": "reject" if probability >= cutoff - TIE else "do not reject",
        "posterior_mean": mean,
        "posterior_median": median,
        "hpd_lower": min(ends),
        "hpd_upper": max(ends),
        "weight": weight,
        "posterior_weight": share,
        "prior_ess": model.outcome.ess(model.prior, model.split, model.weight).item(),
        "tipping_weight": tipping,
        "rejects_at": ("higher weights" if informative > vague else "lower weights")
        if tips
        else ("every weight" if vague >= -TIE else "no weight"),
    }
    return as_rows({name: np.array([value]) for name, value in row.items()})[0]


def _inside(hull: Any, rates: bool) -> tuple[float, float]:
    """The hull holds 95% of the mass, and so the median. A difference of rates must stay clear of ±1."""
    return (max(hull[0], -1 + 1e-12), min(hull[1], 1 - 1e-12)) if rates else tuple(hull)
