"""What plots need of one design, beyond its results: which truths are worth drawing, and its sampling priors."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import take
from sweep.trials.designs import Designs
from sweep.trials.sampling import PointPrior
from sweep.trials.settings import Axes


class Density(NamedTuple):
    """Of the effect, or of its log if it is analysed so. A point has one effect and no density."""

    effect: Array
    density: Array | None


class Conflict(NamedTuple):
    """Truths from full agreement with the informative prior to plain conflict."""

    label: str
    values: Array
    along: Axes


def is_possible(designs: Designs, along: Axes) -> Array:
    """Whether every arm's true value is possible (P,), at each truth."""
    arms = designs.trial.arms
    outcome = designs.trial.outcome
    truth = arms.truth(along)
    possible = np.ones(truth.effect.shape, bool)
    for value in arms.arm_values(truth):
        possible &= (value > outcome.lowest - 1e-12) & (value < outcome.highest + 1e-12)
    return possible.ravel()


def distance_from_prior(designs: Designs, controls: Axes) -> Array:
    """How far each true control value lies from the informative prior's mean, in standard units."""
    arms = designs.trial.arms
    truth = arms.truth({**controls, "theta": designs.target_effect})
    return np.abs(truth.control - arms.without_drift(truth.effect).control).ravel()


def effects_to_show(designs: Designs, controls: Axes) -> list[float]:
    """Round effects, from a little inside the null to well beyond the target, possible at each of these controls."""
    arms = designs.trial.arms
    units = arms.effect_units
    smallest_arm = min(size.item() for size in designs.sizes.by_name().values() if size.item() > 0)
    gap = max(abs((arms.target - arms.threshold).item()), smallest_arm**-0.5 / 2)
    ends = units.natural(arms.threshold + gap * np.array([-1.7, 0.8]))
    low, high = ends.min(), ends.max()
    if units.is_logged:
        effects = np.unique([float(f"{effect:.3g}") for effect in np.geomspace(low, high, 21)])
    else:
        power = np.floor(np.log10((high - low) / 20))
        step = next(size * 10**power for size in (1, 2, 5, 10) if size * 10**power >= (high - low) / 25)
        effects = np.round(step * np.arange(np.ceil(low / step), high / step), int(1 - power)) + 0.0
    possible = is_possible(designs, {**controls, "theta": effects}).reshape(-1, len(effects))
    return effects[possible.all(axis=0)].tolist()


def conflict(designs: Designs, farthest_drift: float | None, count: int) -> Conflict:
    """A hybrid's controls drift up to the given drift. Any other trial's effect goes from the prior's to the border."""
    arms = designs.trial.arms
    description = designs.description
    if farthest_drift is not None:
        spaced = np.geomspace if description.drift_is_ratio else np.linspace
        drifts = spaced(description.no_drift, farthest_drift, count)
        return Conflict("drift", drifts, {"drift": drifts, "theta": np.array([designs.trial.layout.scale.no_effect])})
    standard = np.linspace(arms.law.mean(arms.informative).item(), arms.threshold.item(), count)
    effects = arms.effect_units.natural(standard)
    effects = effects[is_possible(designs, {"theta": effects})]
    return Conflict("true effect", effects, {"theta": effects})


def sampling_density(designs: Designs, key: str) -> Density:
    units = designs.trial.arms.effect_units
    prior = designs.trial.arms.sampling_prior(key)
    if isinstance(prior, PointPrior):
        return Density(units.natural(prior.effect), None)
    # Draws only find the range to plot; the curve itself is exact.
    drawn = prior.draw(4000, np.random.default_rng(0)).effect
    margin = np.ptp(drawn) / 4
    bounds = prior.bounds(0)
    effect = np.linspace(max(drawn.min() - margin, bounds.lower), min(drawn.max() + margin, bounds.upper), 301)
    log_density = prior.effect_log_density(effect)
    density = np.exp(log_density - log_density.max())
    density /= np.trapezoid(density, effect) * units.unit.item()
    return Density(units.natural(effect), density)


def largest_error(designs: Designs, along: Axes) -> float:
    """About the farthest that one trial's estimate can lie from one truth: the distance from there to the priors."""
    trial = designs.trial
    arms = trial.arms
    truth = arms.truth(along)
    value = arms.law.linked(truth.control) + truth.effect
    prior_means = arms.law.linked_means(take(trial.borrowing.prior.components, 0))
    return float((1 + np.abs(prior_means - value).max()) * arms.effect_units.unit.item())
