"""Columns of means or estimates, as normal estimates on the scale of the meta-analysis."""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.likelihoods import Estimates
from sweep.evidence.tables import names
from sweep.evidence.tables.columns import Column
from sweep.evidence.tables.studies import Arm, Studies

_LOPSIDED = 0.15
"""An estimate this far from the middle of its interval, as a share of the width, is not normal."""


def estimates_of(studies: Studies, arm: Arm, sd: float | None) -> Estimates:
    """`sd` is that of one outcome, for a table of means that has no error of its own."""
    role = "mean" if "mean" in arm.values else "estimate"
    if studies.subject.link == "log":
        estimate = _on_log_scale(studies, arm, role, _holds_logs(studies, arm))
    else:
        estimate = arm.values[role]
        _check_plain_scale(studies, arm, role)
    return Estimates(estimate, _error(studies, arm, role, estimate, sd))


def _error(studies: Studies, arm: Arm, role: str, estimate: Array, sd: float | None) -> Array:
    values = arm.values
    if "se" in values:
        return values["se"]
    if "variance" in values:
        return np.sqrt(values["variance"])
    if "lower" in values:
        return _error_of_interval(studies, arm, role, estimate)
    if "sd" in values:
        return values["sd"] / np.sqrt(values["n"])
    if sd is None:
        raise InputError(
            f"sd is missing: {studies.source} has means and sizes only. Give one sd, or add a column sd or se."
        )
    return sd / np.sqrt(values["n"])


def _is_log(column: Column) -> bool:
    return column.meaning.log or column.meaning.name in names.ON_ANALYSIS_SCALE


def _holds_logs(studies: Studies, arm: Arm) -> bool:
    """Whether the estimates of a ratio or a rate are already logs. Its error must be the log's in either case."""
    estimate = arm.columns["estimate"]
    if estimate.meaning.role != "ratio" and _is_log(estimate):
        return True
    _refuse_negative(studies, arm, "estimate")
    error = arm.columns.get("se") or arm.columns.get("variance")
    if error is None:
        return False
    if estimate.meaning.role != "ratio":
        raise InputError(
            f"{studies.where}: {estimate} could hold the {studies.subject.noun} or its log. "
            f"{_name_it(studies, 'Name it')}; the error must be that of the log."
        )
    if not _is_log(error):
        raise InputError(
            f"{studies.where}: {error} could be the error of {estimate} itself, or of its log. If it is the log's, "
            f"name it log_{error.meaning.role}. If not, give the confidence interval as lower and upper."
        )
    return False


def _name_it(studies: Studies, start: str) -> str:
    name = "ratio" if studies.subject.is_effect else "rate"
    return f"{start} {name} or log_{name}, in the header or with --column"


def _refuse_negative(studies: Studies, arm: Arm, role: str) -> None:
    for number, value in zip(studies.row_numbers, arm.values[role], strict=True):
        if value <= 0:
            name = "ratio" if studies.subject.is_effect else "rate"
            raise InputError(
                f"{studies.where} row {number}: {role} = {value:g} in {arm.columns[role]}, but the "
                f"{studies.subject.noun} must be above 0. A negative {name} is probably a log. If the estimates are "
                f"logs, name their column log_{name}; a 0 needs more digits."
            )


def _on_log_scale(studies: Studies, arm: Arm, role: str, is_log: bool) -> Array:
    if not is_log:
        _refuse_negative(studies, arm, role)
        return np.log(arm.values[role])
    for number, value in zip(studies.row_numbers, arm.values[role], strict=True):
        if abs(value) > 50:
            raise InputError(
                f"{studies.where} row {number}: {role} = {value:g} is too large for the log of the "
                f"{studies.subject.noun}. {_name_it(studies, 'Check the scale, and name the estimates')}."
            )
    return arm.values[role]


def _check_plain_scale(studies: Studies, arm: Arm, role: str) -> None:
    estimate = arm.columns[role]
    for error in (arm.columns[name] for name in ("se", "variance", "sd") if name in arm.columns):
        if error.meaning.log and not _is_log(estimate) and (arm.values[role] > 0).all():
            raise InputError(
                f"{studies.where}: {error} is on the log scale, and {estimate} does not say that it is. If it is, put "
                "(log) in its header. If it holds ratios, name it ratio and give scale."
            )
    if studies.subject.name == "risk-difference":
        for number, value in zip(studies.row_numbers, arm.values[role], strict=True):
            if abs(value) > 1:
                raise InputError(
                    f"{studies.where} row {number}: a risk difference of {value:g} is not from -1 to 1. "
                    "Divide percentage points, and their errors, by 100."
                )


def _error_of_interval(studies: Studies, arm: Arm, role: str, estimate: Array) -> Array:
    lower_column = arm.columns["lower"]
    levels = {lower_column.meaning.level, arm.columns["upper"].meaning.level}
    if len(levels - {0.95}) > 1:
        raise InputError(f"{studies.where}: {lower_column} and {arm.columns['upper']} differ in level. Give one level.")
    level = next(iter(levels - {0.95}), 0.95)
    lower = arm.values["lower"]
    upper = arm.values["upper"]
    if studies.subject.link == "log":
        says_its_scale = lower_column.meaning.log or lower_column.meaning.measure
        are_logs = lower_column.meaning.log if says_its_scale else _holds_logs(studies, arm)
        lower = _on_log_scale(studies, arm, "lower", are_logs)
        upper = _on_log_scale(studies, arm, "upper", are_logs)
    for index in np.flatnonzero((estimate < lower) | (estimate > upper)):
        raise InputError(
            f"{studies.where} row {studies.row_numbers[index]}: {role} = {arm.values[role][index]:g} is outside its "
            f"interval, {arm.values['lower'][index]:g} to {arm.values['upper'][index]:g}. "
            "Check the signs, and that all three are on one scale."
        )
    _check_symmetry(studies, arm, role, _off_centre(estimate, lower, upper))
    return (upper - lower) / (2 * special.ndtri((1 + level) / 2))


def _off_centre(estimate: Array, lower: Array, upper: Array) -> Array:
    return np.abs(estimate - (lower + upper) / 2) / (upper - lower)


def _check_symmetry(studies: Studies, arm: Arm, role: str, off_centre: Array) -> None:
    """A ratio's interval is symmetric in its log, and that of a log or a mean as it stands. So it shows the scale."""
    printed = [arm.values[name] for name in (role, "lower", "upper")]
    column = arm.columns[role]
    if not column.meaning.measure and not column.named and (arm.values["lower"] > 0).all():
        as_printed = _off_centre(*printed).mean()
        in_logs = _off_centre(*map(np.log, printed)).mean()
        is_mistaken = off_centre.mean() > max(0.02, 3 * min(as_printed, in_logs))
        if is_mistaken and in_logs < as_printed:
            raise InputError(
                f"{studies.where}: the intervals of {column} are symmetric in their logs, so it probably holds ratios "
                "or geometric means. Name it ratio and give scale, or give the logs."
            )
        if is_mistaken:
            raise InputError(
                f"{studies.where}: the intervals of {column} are symmetric as they stand, so it probably holds logs. "
                f"{_name_it(studies, 'Name it')}."
            )
    if off_centre.max() > _LOPSIDED:
        warn(
            f"{studies.where} row {studies.row_numbers[off_centre.argmax()]}: the estimate is far from the middle of "
            "its interval, so the standard error that was taken from the width is rough. Check the numbers."
        )
