"""A real trial's results, as people give them, as the data of its analysis."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from sweep.errors import InputError, warn
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import LEVEL
from sweep.trials import checks
from sweep.trials.layouts.base import Data
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.estimated import as_data
from sweep.trials.trial import Trial

Observations = Mapping[str, Any]
"""By flag, with underscores: each arm's `observed` and `time`, or `estimate` with `se` or `interval`."""

_OF_ESTIMATE = {"estimate", "se", "interval"}


def observed_data(trial: Trial, given: Observations) -> Data:
    data = _from_estimate(trial, given) if _OF_ESTIMATE & given.keys() else _from_summaries(trial, given)
    if not all(abs(arm.value.item()) < 1e7 for arm in data):
        raise InputError("The observed result is out of all scale with the design. Give it in the same unit.")
    return data


def as_flag(name: str) -> str:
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
    remedy = f"Give {' and '.join(map(as_flag, needed))}: an arm's {outcome.summary}."
    for name, value in given.items():
        if name not in needed + times:
            raise InputError(f"{as_flag(name)} is not for this {outcome.name} {trial.layout.design} design. {remedy}")
        if not math.isfinite(value) or (name in times and value <= 0):
            raise InputError(
                f"{as_flag(name)} = {value:g} must be a finite number{' above 0' if name in times else ''}."
            )
    for name in needed:
        if name not in given:
            raise InputError(f"{as_flag(name)} is missing. {remedy}")
    summaries = {
        arm: Summary(
            n, given[f"observed{end}"], as_flag(f"observed{end}"), given.get(f"time{end}"), as_flag(f"time{end}")
        )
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
        raise InputError(f"{as_flag(name)} and an estimate are both given. Give each arm's summary, or the estimate.")
    if "estimate" not in given or ("se" in given) == ("interval" in given):
        raise InputError("An estimate needs --estimate, and either --se or its 95% --interval LOW HIGH.")
    is_logged = trial.layout.description.is_logged

    def linked(name: str, value: float) -> float:
        if not math.isfinite(value) or (is_logged and value <= 0):
            bound = f" above 0.{checks.log_hint(value)}" if is_logged else "."
            raise InputError(f"{as_flag(name)} = {value:g} must be a finite number{bound}")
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
