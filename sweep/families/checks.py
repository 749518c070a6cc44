"""Checks that families share. They look only at the ends of the axes, so they cost nothing on a huge grid."""

import numpy as np

from sweep.errors import InputError, warn
from sweep.families.declaration import Array, Axes, Settings

FARTHEST = 1e6
"""The most standard deviations between two locations, and the root of the largest ratio of two scales."""


def corners(axes: Axes) -> dict[str, Array]:
    """Every combination of the least and greatest value of each numeric entry, as broadcastable arrays."""
    numeric = {name: values for name, values in axes.items() if values.dtype.kind in "if"}
    ends = np.meshgrid(*([v.min(), v.max()] for v in numeric.values()), indexing="ij", sparse=True)
    return dict(zip(numeric, ends, strict=True))


def first(values: Array | float, where: Array) -> float:
    """One of the values at which a condition holds."""
    values, where = np.broadcast_arrays(values, where)
    return float(values[where][0])


def warn_if_reversed(settings: Settings, name: str, value: Array, threshold: Array) -> None:
    wrong = value > threshold if settings.better == "lower" else value < threshold
    if np.any(wrong):
        warn(
            f"{name} = {first(value, wrong):g} is on the null's side of threshold = {first(threshold, wrong):g}. "
            f'It is computed as given, but better = "{settings.better}" may be reversed.'
        )


def points(settings: Settings) -> dict[str, float]:
    return {key: prior["point"] for key, prior in settings.priors.items() if isinstance(prior, dict)}


def check_cutoff(settings: Settings, axes: Axes) -> None:
    if (least := axes["cutoff"].min()) < 0.5:
        warn(f"cutoff = {least:g} rejects a null that is more likely than not. Did you mean {1 - least:g}?")


def check_points(settings: Settings, axes: Axes) -> None:
    threshold = axes["threshold"]
    sign = 1 if settings.better == "lower" else -1
    for key, point in points(settings).items():
        if np.any(sign * (point - threshold) * (1 if key == "null" else -1) < 0):
            warn(
                f"priors.{key}.point = {point:g} is outside the {key} hypothesis. "
                f'It is computed as given, but better = "{settings.better}" may be reversed.'
            )


def check_scale(settings: Settings, axes: Axes, *, levels: tuple[str, ...]) -> None:
    """Numbers absurdly out of scale with sd are a slip of units, and would be lost to rounding.

    `levels` names the entries and priors that lie on the outcome's own scale; the others are differences.
    """
    least, most = float(axes["sd"].min()), float(axes["sd"].max())
    names = ("threshold", "external_mean", "theta", "target_effect", "drift")
    found = [
        (name, f"grid.{name}", end) for name in names if name in axes for end in (axes[name].min(), axes[name].max())
    ]
    for key, prior in settings.priors.items():
        for part in [prior] if isinstance(prior, dict) else prior:
            field = "point" if "point" in part else "mean"
            found.append((key, f"priors.{key}: {field}", part[field]))
            if "sd" in part and not most / FARTHEST**2 <= part["sd"] <= least * FARTHEST**2:
                raise InputError(
                    f"priors.{key}: sd = {part['sd']:g} is out of all scale with grid.sd = {least:g}. "
                    "Give both in the same unit; for a single value, use a point."
                )
    level = next(value for name, _, value in found if name in levels)
    for name, field, value in found:
        centre = level if name in levels else 0.0
        if abs(value - centre) > FARTHEST * least:
            raise InputError(
                f"{field} = {value:g} is more than {FARTHEST:,.0f} times sd = {least:g} away from {centre:g}. "
                "Give both in the same unit."
            )


def check_rate(what: str, rate: Array | float, remedy: str, *, strict: bool = False) -> None:
    slack = -1e-9 if strict else 1e-12
    outside = np.asarray((rate < -slack) | (rate > 1 + slack))
    if outside.any():
        bounds = "strictly between 0 and 1" if strict else "from 0 to 1"
        raise InputError(f"{what} is {first(rate, outside):.6g}, but a rate must be {bounds}. {remedy}")


def least_shape(settings: Settings, axes: Axes) -> float:
    """The analysis prior's least beta shape. Beta(1, 1) is harmless, and does not count."""
    parts = (part for key in ("informative", "vague") for part in settings.priors.get(key, []))
    shapes = [min(part["a"], part["b"]) for part in parts if part["weight"] > 0 and (part["a"], part["b"]) != (1, 1)]
    if "external_mean" in axes:
        ends = corners(axes)
        rate = ends["external_mean"]
        shapes.append(1 + float((np.minimum(rate, 1 - rate) * ends["n_external"]).min()))
    return min(shapes, default=np.inf)


def check_beta_ess(settings: Settings, axes: Axes) -> None:
    if (least := least_shape(settings, axes)) < 1.1:
        warn(
            f"The prior has a beta shape of {least:.3g}. Its effective sample size (ELIR) is undefined below shape 1 "
            "and fragile near 1, where it can be negative; prior_ess is then missing. At exactly 1, as with no "
            "responders or all, it understates the prior: Beta(1, 201) counts as one patient."
        )
