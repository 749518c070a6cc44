"""A hybrid trial's type I error at its worst, over a range of true control values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.law import CountLaw
from sweep.stats.numerics.maximum import Maximum, maximise
from sweep.trials import checks
from sweep.trials.exact.ruled.design import RuledDesign
from sweep.trials.exact.ruled.solver import in_batches
from sweep.trials.layouts.base import Arms, Layout
from sweep.trials.layouts.hybrid_arms import HybridArms, drifted
from sweep.trials.outcomes.base import Arm
from sweep.trials.sampling import Truth
from sweep.trials.settings import Axes, Results, Settings, by_row
from sweep.trials.trial import Trial

Rates = Callable[[Truth], Array]
"""Type I errors (R, W, P), at truths (R, W, P) or (R, 1, P)."""


class ControlRange(NamedTuple):
    entry: str
    """"drift" or "control_mean"."""
    low: float
    high: float


def guarded_range(layout: Layout, axes: Axes, named: tuple[float, float] | None) -> ControlRange | None:
    """The range that is named, else the grid's if it has one. None stands for ±1 sd."""
    if named is not None:
        _check_named(layout, axes, named)
        return ControlRange("drift", *named)
    for entry in ("drift", "control_mean"):
        if layout.description.has_drift and entry in axes and axes[entry].size > 1:
            return ControlRange(entry, float(axes[entry].min()), float(axes[entry].max()))
    return None


def _check_named(layout: Layout, axes: Axes, named: tuple[float, float]) -> None:
    outcome = layout.outcome
    if not layout.description.has_drift:
        raise InputError(f"drift_range = {named} is for hybrid designs, and this one is {layout.design}. Leave it out.")
    if outcome.is_logged:
        if not 1e-3 <= min(named) <= max(named) <= 1e3:
            raise InputError(
                f"drift_range = {named} must be two ratios from 0.001 to 1,000, such as 0.5 and 2."
                + checks.log_hint(min(named))
            )
        return
    farthest = 1000 * float(axes["sd"].min()) if "sd" in axes else outcome.highest - outcome.lowest
    if max(map(abs, named)) > farthest:
        raise InputError(f"drift_range = {named} reaches beyond ±{farthest:g}. Give it in the outcome's own unit.")


def lacks_harmful_side(layout: Layout, settings: Settings, axes: Axes, guarded: ControlRange) -> bool:
    """Whether the range holds no controls who do better than the prior says, which is what inflates the error."""
    best = guarded.low if settings.sign > 0 else guarded.high
    if guarded.entry == "drift":
        return settings.sign * (best - layout.description.no_drift) >= 0
    return bool((settings.sign * (best - layout.outcome.informative_mean(settings, checks.corners(axes))) >= 0).any())


def worst_over_drift(
    trial: Trial, rates: Rates | None, guarded: ControlRange | None, *, doubled: bool = False, roughly: bool = False
) -> Results:
    """The worst type I error on the null's border (R, W), where it is, and the range that was searched.

    Without `rates`, they are those of the trial's whole rule. With `roughly` it is a lower bound, from a scan alone.
    """
    arms = trial.arms
    assert isinstance(arms, HybridArms)
    wanted_low, wanted_high = _standard_range(arms, guarded)
    if doubled:
        reach = np.maximum(np.abs(wanted_low - arms.centre), np.abs(wanted_high - arms.centre))
        wanted_low = wanted_low - reach
        wanted_high = wanted_high + reach
    low, high = possible_part(arms, wanted_low, wanted_high)
    if guarded is not None and ((high < wanted_low - 1e-9) | (low > wanted_high + 1e-9)).any():
        raise InputError(
            f"drift_range = {guarded.low, guarded.high} holds no drift at which both true rates are possible at the "
            "null's border. Give differences of rates, such as -0.2 and 0.2."
        )
    if rates is None:
        worst = _worst_under_rule(trial, low, high, roughly=roughly)
    else:
        worst = worst_between(arms, rates, low, high, roughly=roughly)
    least_drift, most_drift = np.sort([_as_drift(arms, low[:, None]), _as_drift(arms, high[:, None])], axis=0)
    return {
        "frequentist_type1_error": worst.value,
        "worst_drift": _as_drift(arms, worst.place),
        "drift_min": np.broadcast_to(least_drift, worst.value.shape),
        "drift_max": np.broadcast_to(most_drift, worst.value.shape),
    }


def possible_part(arms: HybridArms, low: Array, high: Array) -> tuple[Array, Array]:
    """Of a range of true control values (R,): that in which the treated value on the border is possible too."""
    lowest, highest = arms.law.possible_controls(arms.threshold)
    return np.clip(low, lowest, highest), np.clip(high, lowest, highest)


def on_border(arms: Arms, control: Array) -> Truth:
    return Truth(control, np.broadcast_to(by_row(arms.threshold, control), control.shape))


def worst_between(arms: Arms, rates: Rates, low: Array, high: Array, *, roughly: bool = False) -> Maximum:
    """Each (R, W), between true control values (R,)."""
    if (low == high).all():
        rate = rates(on_border(arms, low[:, None, None])).squeeze(axis=-1)
        return Maximum(np.broadcast_to(low[:, None], rate.shape), rate)
    assert isinstance(arms, HybridArms)
    # The rate is smooth on the scale of one standard error of all patients together.
    steps = 2 * (high - low) / _pooled_error(arms)
    return maximise(lambda control: rates(on_border(arms, control)), low, high, int(steps.max()) + 8, roughly=roughly)


def rates_of(design: RuledDesign, low: Array, high: Array) -> Rates:
    """One design's type I error under its whole rule, for true control values between these."""
    curve = design.type1_curve(on_border(design.trial.arms, np.concatenate([low, high])))

    def rates(truth: Truth) -> Array:
        _, own_weights, truths = truth.control.shape
        controls, which = np.unique(truth.control, return_inverse=True)
        at_controls = np.clip(curve(on_border(design.trial.arms, controls)), 0.0, 1.0)
        return np.take_along_axis(at_controls, which.reshape(own_weights, truths), axis=1)[None]

    return rates


def _worst_under_rule(trial: Trial, low: Array, high: Array, *, roughly: bool) -> Maximum:
    worst = Maximum(np.empty(trial.borrowing.weight.shape), np.empty(trial.borrowing.weight.shape))
    for r, some, design in in_batches(trial):
        ends = low[r : r + 1], high[r : r + 1]
        rates = rates_of(design, *ends)
        worst.place[r, some], worst.value[r, some] = worst_between(design.trial.arms, rates, *ends, roughly=roughly)
    return worst


def _standard_range(arms: HybridArms, guarded: ControlRange | None) -> tuple[Array, Array]:
    if guarded is None:
        sd = np.sqrt(arms.outcome.variance(arms.rows, arms.informative_mean, Arm.CONTROL)) / arms.units.unit
        return arms.centre - sd, arms.centre + sd
    ends = np.tile([guarded.low, guarded.high], (arms.count, 1))
    if guarded.entry == "drift":
        ends = drifted(arms.outcome, arms.informative_mean[:, None], ends)
    standard = arms.units.standard(ends)
    return standard.min(axis=1), standard.max(axis=1)


def _pooled_error(arms: HybridArms) -> Array:
    n_control, n_treated = arms.exposures(arms.without_drift(np.zeros(arms.count)))
    # A count's sd falls toward the end of its range, so it is taken as less than at the centre.
    sd = 0.6 * arms.law.spread(arms.centre) if isinstance(arms.law, CountLaw) else 1.0
    return sd / np.sqrt(n_control + n_treated)


def _as_drift(arms: HybridArms, control: Array) -> Array:
    """As people type it, from control values (R, W) in standard units."""
    difference = arms.units.sign * np.round(control - arms.centre[:, None], 12) * arms.units.unit[:, None]
    drift = np.exp(difference) if arms.outcome.is_logged else difference
    # A short number comes back as it was typed, and never as a negative zero.
    typed = np.round(drift, 7) + 0.0
    return np.where(np.abs(typed - drift) < 1e-12 * arms.units.unit[:, None], typed, drift)
