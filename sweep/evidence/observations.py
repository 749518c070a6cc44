"""From a table's numbers to the likelihood of each study, for the prior's subject."""

import math
from typing import NamedTuple

import numpy as np

from sweep.errors import warn
from sweep.evidence import effects
from sweep.evidence.estimates import estimates_of
from sweep.evidence.likelihoods import Binomial, Estimates, Likelihood, Poisson
from sweep.evidence.tables import names, pooled
from sweep.evidence.tables.studies import Arm, Studies

# In events, at 1:1: a log rate from one event has the variance 1, and a log ratio 4.
_UNIT_SD = {"log rate": 1.0, "log hazard": 1.0, "rate-ratio": 2.0, "hazard-ratio": 2.0}


class Observations(NamedTuple):
    likelihood: Likelihood
    patient_sd: float | None
    """Of one normal outcome: as given, or else pooled from the table."""
    unit_sd: float | None
    """The standard error that one unit of the ESS gives, if the components are normal and it is known."""


def observations_of(studies: Studies, sd: float | None) -> Observations:
    by_arm = {name: _likelihood(studies, arm, sd) for name, arm in studies.arms.items()}
    _check_pooled_rows(studies, by_arm)
    subject = studies.subject.name
    patient_sd = _patient_sd(studies, by_arm, sd) if subject in ("mean", "difference") else None
    unit_sd = _UNIT_SD.get(subject, patient_sd)
    if subject == "difference" and patient_sd is not None:
        unit_sd = 2 * patient_sd  # half a patient in each arm
    match by_arm.get("treated"), by_arm.get("control"):
        case Estimates() as treated, Estimates() as control:
            return Observations(effects.of_means(treated, control), patient_sd, unit_sd)
        case Binomial() as treated, Binomial() as control:
            effect = effects.of_responders(studies, treated, control)
            return Observations(effect, None, effects.unit_sd_of_responders(subject, control))
        case Poisson() as treated, Poisson() as control:
            return Observations(effects.of_events(studies, treated, control), None, unit_sd)
    (only,) = by_arm.values()
    return Observations(only, patient_sd, unit_sd)


def _likelihood(studies: Studies, arm: Arm, sd: float | None) -> Likelihood:
    if "responders" in arm.values:
        return Binomial(arm.values["responders"], arm.values["n"])
    if "events" in arm.values:
        return Poisson(arm.values["events"], arm.values["exposure"])
    return estimates_of(studies, arm, sd)


def _patient_sd(studies: Studies, by_arm: dict[str, Likelihood], sd: float | None) -> float | None:
    columns = [column for arm in studies.arms.values() for column in arm.columns.values()]
    if any(column.meaning.measure in names.STANDARDISED for column in columns):
        if sd not in (None, 1):
            warn(f"{studies.where} has standardised differences, which are in units of the sd, but sd = {sd:g}. Use 1.")
        return sd or 1.0
    if sd is not None or not all("n" in arm.values for arm in studies.arms.values()):
        return sd
    n = np.concatenate([arm.values["n"] for arm in studies.arms.values()])
    error = np.concatenate([likelihood.approximation().error for likelihood in by_arm.values()])
    return math.sqrt(np.average(error**2 * n, weights=n))


def _check_pooled_rows(studies: Studies, by_arm: dict[str, Likelihood]) -> None:
    chances = [_chance(likelihood, studies.arms[name]) for name, likelihood in by_arm.items()]
    warned = pooled.check_arithmetic(chances, studies.row_numbers, studies.unnamed, studies.where)
    if warned or len(studies.labels) < 3 or not all("n" in arm.values for arm in studies.arms.values()):
        return
    is_half = np.all([2 * arm.values["n"] == arm.values["n"].sum() for arm in studies.arms.values()], axis=0)
    for index in np.flatnonzero(is_half):
        warn(
            f"{studies.where} row {studies.row_numbers[index]} has as many patients as all other rows together. "
            "If it is a total, remove it."
        )


def _chance(likelihood: Likelihood, arm: Arm) -> pooled.Chance:
    if isinstance(likelihood, Binomial):
        return pooled.of_responders(likelihood)
    if isinstance(likelihood, Poisson):
        return pooled.of_events(likelihood)
    if "n" in arm.values:
        return pooled.of_means(likelihood, arm.values["n"])
    return pooled.of_estimates(likelihood)
