"""The analysis of a finished trial."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from sweep.errors import InputError, warn
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import LEVEL
from sweep.stats.mixtures import take
from sweep.stats.robust import posterior_weight
from sweep.trials import checks
from sweep.trials.designs import Designs
from sweep.trials.layouts.base import Data
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.estimated import as_data
from sweep.trials.posterior import Evidence, posterior
from sweep.trials.trial import Trial

Observations = Mapping[str, Any]
"""By flag, with underscores: each arm's `observed` and `time`, or `estimate` with `se` or `interval`."""

_OF_ESTIMATE = {"estimate", "se", "interval"}


def analyse(designs: Designs, given: Observations) -> dict[str, Any]:
    """The posterior and the decision of one design at one weight."""
    from scipy import optimize  # slow to import

    trial = designs.trial
    data = _from_estimate(trial, given) if _OF_ESTIMATE & given.keys() else _from_summaries(trial, given)
    if not all(abs(arm.value.item()) < 1e7 for arm in data):
        raise InputError("The observed result is out of all scale with the design. Give it in the same unit.")
    weight = designs.weight.item()
    success = take(trial.rule.success, 0)
    whole = posterior(trial, data)
    evidence = whole.evidence(success.threshold)
    share = posterior_weight(weight, evidence.log_factor)
    probability = evidence.probability.mixed(share).item()
    hull = take(whole.hull(weight), 0)

    def excess_over_half(effect: float) -> float:
        return whole.evidence(effect).probability_at(weight).item() - 0.5

    # The hull holds the median. Its very ends may be impossible effects.
    margin = 1e-9 * (hull.upper - hull.lower)
    median = optimize.brentq(excess_over_half, hull.lower + margin, hull.upper - margin, xtol=1e-14)

    def natural(effect: Any) -> float:
        return trial.arms.effect_units.natural(np.reshape(effect, 1)).item()

    ends = natural(hull.lower), natural(hull.upper)
    return {
        "posterior_probability": probability,
        "cutoff": float(success.cutoff),
        "decision": "reject" if probability >= success.least_probability else "do not reject",
        "posterior_mean": natural(evidence.mean.mixed(share)),
        "posterior_median": natural(median),
        "hpd_lower": min(ends),
        "hpd_upper": max(ends),
        "weight": weight,
        "posterior_weight": share.item(),
        "prior_ess": trial.borrowing.ess().item(),
        **_tipping_point(evidence, success.cutoff, success.least_probability),
    }


def _tipping_point(evidence: Evidence, cutoff: float, least_probability: float) -> dict[str, Any]:
    """The posterior probability is the two parts' own, mixed by the posterior weight: solve that for the cutoff."""
    informative, vague = take(evidence.probability, 0)
    informative_rejects = informative >= least_probability
    if informative_rejects == (vague >= least_probability):
        return {"tipping_weight": math.nan, "rejects_at": "every weight" if informative_rejects else "no weight"}
    with np.errstate(divide="ignore"):
        posterior_log_odds = np.log(abs(vague - cutoff)) - np.log(abs(informative - cutoff))
    return {
        "tipping_weight": float(special.expit(posterior_log_odds - evidence.log_factor.item())),
        "rejects_at": "higher weights" if informative_rejects else "lower weights",
    }


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _from_summaries(trial: Trial, given: Observations) -> Data:
    outcome = trial.outcome
    sizes = {name: size.item() for name, size in trial.arms.sizes.arms.items()}
    if "n_current" in sizes:
        arms = {Arm.TREATED: ("", sizes["n_current"])}
    else:  # a trial that is sized by its events has no use for its patients
        arms = {arm: (f"_{arm.value}", sizes.get(f"n_{arm.value}", math.inf)) for arm in Arm}
        arms = {arm: (suffix, n) for arm, (suffix, n) in arms.items() if n > 0}
    needed = [f"observed{suffix}" for suffix, _ in arms.values()]
    times = [f"time{suffix}" for suffix, _ in arms.values()] if outcome.is_timed else []
    remedy = f"Give {' and '.join(map(_flag, needed))}: an arm's {outcome.summary}."
    for name, value in given.items():
        if name not in needed + times:
            raise InputError(f"{_flag(name)} is not for this {outcome.name} {trial.layout.design} design. {remedy}")
        if not math.isfinite(value) or (name in times and value <= 0):
            raise InputError(f"{_flag(name)} = {value:g} must be a finite number, and a time must be above 0.")
    for name in needed:
        if name not in given:
            raise InputError(f"{_flag(name)} is missing. {remedy}")
    summaries = {
        arm: Summary(n, given[f"observed{end}"], _flag(f"observed{end}"), given.get(f"time{end}"), _flag(f"time{end}"))
        for arm, (end, n) in arms.items()
    }
    return trial.arms.observed(summaries)


def _from_estimate(trial: Trial, given: Observations) -> Data:
    if trial.layout.description.has_drift or isinstance(trial.arms.law, CountLaw):
        raise InputError(
            f"--estimate is not for a {trial.outcome.name} {trial.layout.design} design, whose analysis needs each "
            f"arm's {trial.outcome.summary}. Give that, or borrow on the effect with --design two-arm."
        )
    for name in given.keys() - _OF_ESTIMATE:
        raise InputError(f"{_flag(name)} and an estimate are both given. Give each arm's summary, or the estimate.")
    if "estimate" not in given or ("se" in given) == ("interval" in given):
        raise InputError("An estimate needs --estimate, and either --se or its 95% --interval LOW HIGH.")
    is_logged = trial.layout.description.is_logged

    def linked(name: str, value: float) -> float:
        if not math.isfinite(value) or (is_logged and value <= 0):
            bound = f" above 0.{checks.log_hint(value)}" if is_logged else "."
            raise InputError(f"{_flag(name)} = {value:g} must be a finite number{bound}")
        return math.log(value) if is_logged else value

    estimate = linked("estimate", given["estimate"])
    if "se" in given:
        error = given["se"]
        if not 1e-9 < error / trial.arms.units.unit.item() < 1e9:
            raise InputError(f"--se = {error:g} must be above 0, and in the unit of the estimate or of its log.")
    else:
        low, high = (linked("interval", end) for end in given["interval"])
        if not low < estimate < high:
            raise InputError(
                f"--interval = {given['interval']} must hold --estimate = {given['estimate']:g}, lower end first."
            )
        error = (high - low) / (2 * special.ndtri((1 + LEVEL) / 2))
        if abs((low + high) / 2 - estimate) > error / 4:
            scale = " on the log scale" if is_logged else ""
            warn(
                f"The estimate is not midway in its interval{scale}, so a normal law fits it poorly. Check the numbers."
            )
    return (as_data(Estimate(np.array([estimate]), np.array([error**2])), trial.arms.units),)
