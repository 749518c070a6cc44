"""Checks that trials share. They look only at the ends of the axes, so they cost nothing on a huge grid."""

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.trials.settings import SIDES, Axes, Settings

FARTHEST = 1e6
"""The most standard deviations between two locations, and the root of the largest ratio of two scales."""
FARTHEST_LOG = 25.0
"""The largest log of a rate or a ratio."""


def corners(axes: Axes) -> dict[str, Array]:
    """Every combination of the least and the greatest value of each numeric entry, as flat columns."""
    ends = {name: np.unique([values.min(), values.max()]) for name, values in axes.items() if values.dtype.kind in "if"}
    mesh = np.meshgrid(*ends.values(), indexing="ij")
    return {name: column.ravel().astype(float) for name, column in zip(ends, mesh, strict=True)}


def first(values: Array | float, where: Array) -> float:
    """One of the values at which a condition holds."""
    values, where = np.broadcast_arrays(values, where)
    return float(values[where][0])


def warn_if_reversed(settings: Settings, name: str, value: Array, threshold: Array) -> None:
    is_in_null = settings.sign * (value - threshold) > 0
    if np.any(is_in_null):
        warn(
            f"{name} = {first(value, is_in_null):g} is on the null's side of threshold = "
            f"{first(threshold, is_in_null):g}. "
            f'It is computed as given, but better = "{settings.better}" may be reversed.'
        )


def check_cutoff(axes: Axes) -> None:
    if "cutoff" in axes and (least := axes["cutoff"].min()) < 0.5:
        warn(f"cutoff = {least:g} rejects a null that is more likely than not. Did you mean {1 - least:g}?")


def check_points(settings: Settings, axes: Axes, *, is_logged: bool) -> None:
    for key, point in settings.points.items():
        if is_logged and point <= 0:
            raise InputError(f"priors.{key}.point = {point:g} is not allowed: it must be above 0.{log_hint(point)}")
        if np.any(SIDES[key] * settings.sign * (point - axes["threshold"]) < 0):
            warn(
                f"priors.{key}.point = {point:g} is outside the {key} hypothesis. "
                f'It is computed as given, but better = "{settings.better}" may be reversed.'
            )


def log_hint(value: float) -> str:
    """For a ratio or a rate that is not above 0."""
    if not -FARTHEST_LOG < value <= 0:
        return ""
    return f" It is probably a log: give the value itself, exp({value:g}) = {np.exp(value):.4g}."


def check_scale(settings: Settings, axes: Axes, *, levels: tuple[str, ...]) -> None:
    """Numbers absurdly out of scale with sd are a slip of units, and would be lost to rounding.

    `levels` names the entries and priors that lie on the outcome's own scale; the others are differences.
    """
    least = float(axes["sd"].min())
    most = float(axes["sd"].max())
    entries: tuple[str, ...] = (
        "threshold",
        "external_mean",
        "external_effect",
        "theta",
        "target_effect",
        "drift",
        "control_mean",
    )
    entries += ("relevance_threshold", "futility_threshold")
    locations = [
        (name, f"grid.{name}", end) for name in entries if name in axes for end in (axes[name].min(), axes[name].max())
    ]
    scales = [
        (f"grid.{name}", end)
        for name in ("sd_treated", "external_se")
        if name in axes
        for end in (axes[name].min(), axes[name].max())
    ]
    for key, prior in settings.priors.items():
        if isinstance(prior, dict):
            locations.append((key, f"priors.{key}: point", prior["point"]))
        else:
            locations += [(key, f"priors.{key}: mean", part["mean"]) for part in prior]
            scales += [(f"priors.{key}: sd", part["sd"]) for part in prior]
    for field, sd in scales:
        reach = FARTHEST if field == "grid.sd_treated" else FARTHEST**2
        if not most / reach <= sd <= least * reach:
            raise InputError(
                f"{field} = {sd:g} is out of all scale with grid.sd = {least:g}. "
                "Give both in the same unit; for a single value, use a point."
            )
    level = next((value for name, _, value in locations if name in levels), 0.0)
    for name, field, value in locations:
        centre = level if name in levels else 0.0
        if abs(value - centre) > FARTHEST * least:
            raise InputError(
                f"{field} = {value:g} is more than {FARTHEST:,.0f} times sd = {least:g} away from {centre:g}. "
                "Give both in the same unit."
            )


def check_logs(settings: Settings, axes: Axes, names: list[str]) -> None:
    """The logged entries, and any normal components, must leave rates and ratios that a trial could see."""
    typed = [(f"grid.{name}", end) for name in names if name in axes for end in (axes[name].min(), axes[name].max())]
    typed += [(f"priors.{key}.point", point) for key, point in settings.points.items()]
    for field, value in typed:
        if abs(np.log(value)) > FARTHEST_LOG:
            raise InputError(f"{field} = {value:g} is beyond any rate or ratio. Choose a unit that brings it nearer 1.")
    if "external_se" in axes and not 1e-9 <= axes["external_se"].min() <= axes["external_se"].max() <= 1e6:
        raise InputError("grid.external_se is out of all scale. Give the standard error of the effect's log.")
    for key, prior in settings.priors.items():
        for part in prior if isinstance(prior, list) else []:
            if "mean" in part and (abs(part["mean"]) > FARTHEST_LOG or not 1e-9 <= part["sd"] <= 1e6):
                raise InputError(
                    f"priors.{key}: mean = {part['mean']:g} with sd = {part['sd']:g} is out of all scale. Normal "
                    "components are on the log scale here: give the mean and the sd of the log."
                )
