"""Each study's treatment effect, treated against control, as a normal estimate with Wald's standard error."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.likelihoods import Binomial, Estimates, Poisson
from sweep.evidence.tables.studies import Studies


class _Transformed(NamedTuple):
    """An arm's result on the scale on which the effect is a difference."""

    value: Array
    variance: Array


def _contrast(treated: _Transformed, control: _Transformed) -> Estimates:
    return Estimates(treated.value - control.value, np.sqrt(treated.variance + control.variance))


def of_means(treated: Estimates, control: Estimates) -> Estimates:
    return Estimates(treated.estimate - control.estimate, np.hypot(treated.error, control.error))


def _transformed_rate(scale: str, rate: Array, n: Array) -> _Transformed:
    if scale == "odds-ratio":
        return _Transformed(np.log(rate / (1 - rate)), 1 / (n * rate * (1 - rate)))
    if scale == "risk-ratio":
        return _Transformed(np.log(rate), (1 - rate) / (n * rate))
    return _Transformed(rate, rate * (1 - rate) / n)


def of_responders(studies: Studies, treated: Binomial, control: Binomial) -> Estimates:
    """A table with an empty cell gets 0.5 added to all four."""
    scale = studies.subject.name
    responders = treated.responders + control.responders
    if scale != "risk-difference":
        _refuse_uninformative(studies, responders == 0, "no responders in either arm")
    if scale == "odds-ratio":
        _refuse_uninformative(studies, responders == treated.n + control.n, "only responders in both arms")
    cells = [treated.responders, treated.n - treated.responders, control.responders, control.n - control.responders]
    added = _correction(studies, np.min(cells, axis=0) == 0)

    def transformed(arm: Binomial) -> _Transformed:
        n = arm.n + 2 * added
        return _transformed_rate(scale, (arm.responders + added) / n, n)

    return _contrast(transformed(treated), transformed(control))


def of_events(studies: Studies, treated: Poisson, control: Poisson) -> Estimates:
    """The log ratio of two rates, which is the log hazard ratio if each hazard is constant."""
    _refuse_uninformative(studies, treated.events + control.events == 0, "no events in either arm")
    added = _correction(studies, np.minimum(treated.events, control.events) == 0)

    def transformed(arm: Poisson) -> _Transformed:
        events = arm.events + added
        return _Transformed(np.log(events / arm.exposure), 1 / events)

    return _contrast(transformed(treated), transformed(control))


def unit_sd_of_responders(scale: str, control: Binomial) -> float:
    """The standard error from one patient in all, at 1:1, no effect and the pooled control rate."""
    rate = (control.responders.sum() + 0.5) / (control.n.sum() + 1)
    half_a_patient = _transformed_rate(scale, rate, np.array(0.5))
    return float(_contrast(half_a_patient, half_a_patient).error)


def _rows(studies: Studies, which: Array) -> str:
    return f"{studies.where} row {', '.join(str(studies.row_numbers[index]) for index in np.flatnonzero(which))}"


def _refuse_uninformative(studies: Studies, which: Array, finding: str) -> None:
    if which.any():
        raise InputError(
            f"{_rows(studies, which)}: a study with {finding} says nothing of the {studies.subject.noun}. Remove it."
        )


def _correction(studies: Studies, has_empty_cell: Array) -> Array:
    if has_empty_cell.any():
        warn(
            f"{_rows(studies, has_empty_cell)}: a count is 0, so 0.5 was added to each of that study's counts. "
            "With so few events the normal approximation is rough."
        )
    return np.where(has_empty_cell, 0.5, 0.0)
