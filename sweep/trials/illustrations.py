"""What plots need of one design, beyond its results: which truths are worth drawing, and its sampling priors."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.grid import POWER
from sweep.stats.discrete.law import CountLaw
from sweep.stats.links import LOG, LOGIT
from sweep.stats.mixtures import Mixture, take
from sweep.trials.designs import Designs
from sweep.trials.layouts.hybrid_arms import HybridArms, drifted
from sweep.trials.sampling import PointPrior
from sweep.trials.settings import Axes, Components
from sweep.trials.units import as_components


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


def assumed_control(designs: Designs) -> float | None:
    """The control arm's true value, as the design takes it; None if nothing rests on it."""
    arms = designs.trial.arms
    if isinstance(arms, HybridArms):
        return arms.informative_mean.item()
    return designs.rows["control_mean"].item() if "control_mean" in designs.rows else None


def control_after(designs: Designs, drift: Array) -> Array:
    """A hybrid's true control values, at these drifts."""
    assumed = np.asarray(assumed_control(designs))
    control = drifted(designs.trial.outcome, assumed, drift)
    is_cancelled = (np.abs(control) < 1e-10 * np.abs(assumed)) & (not designs.description.drift_is_ratio)
    return np.where(is_cancelled, 0.0, control)


def treated_values(designs: Designs, along: Axes) -> Array:
    """The treated arm's true value (P,), at each truth."""
    arms = designs.trial.arms
    return arms.arm_values(arms.truth(along))[-1].ravel()


def distance_from_prior(designs: Designs, controls: Array) -> Array:
    """How far each true control value lies from the informative prior's mean, in standard units."""
    arms = designs.trial.arms
    truth = arms.truth({"control_mean": controls, "theta": designs.target_effect})
    return np.abs(truth.control - arms.without_drift(truth.effect).control).ravel()


def inner_controls(designs: Designs, ends: Array) -> Array:
    """A range of true control values, kept from a rate of 0 or 1, at which an effect means nothing."""
    outcome = designs.trial.outcome
    margin = np.ptp(ends) / 50 if outcome.is_discrete else 0.0
    return np.clip(ends, outcome.lowest + margin, outcome.highest - margin)


def other_controls(designs: Designs) -> list[float]:
    """Round control values on either side of the one that a two-arm design assumes."""
    link = LOGIT if np.isfinite(designs.trial.outcome.highest) else LOG
    moved = link.moved(designs.rows["control_mean"], np.array([-0.5, 0.5]))
    return [float(f"{value:.2g}") if value < 0.9 else float(f"{value:.3g}") for value in moved]


def round_values(low: float, high: float, count: int, *, is_logged: bool) -> Array:
    """Up to about so many, in even steps."""
    if is_logged:
        digits = 2 if high / low > 1.3**count else 3
        return np.unique([float(f"{value:.{digits}g}") for value in np.geomspace(low, high, count)])
    if low == high:
        return np.array([low])
    power = np.floor(np.log10((high - low) / count))
    step = next(size * 10**power for size in (1, 2, 5, 10) if size * 10**power >= (high - low) / (1.25 * count))
    return np.round(step * np.arange(np.ceil(low / step), high / step + 1e-9), int(1 - power)) + 0.0


def effects_to_show(designs: Designs, controls: Axes) -> list[float]:
    """Round effects, from a little inside the null to well beyond the target, possible at each of these controls."""
    arms = designs.trial.arms
    units = arms.effect_units
    smallest_arm = min(size.item() for size in designs.sizes.by_name().values() if size.item() > 0)
    gap = max(abs((arms.target - arms.threshold).item()), smallest_arm**-0.5 / 2)
    ends = units.natural(arms.threshold + gap * np.array([-1.7, 0.8]))
    effects = round_values(ends.min(), ends.max(), 21, is_logged=units.is_logged)
    possible = is_possible(designs, {**controls, "theta": effects}).reshape(-1, len(effects))
    return effects[possible.all(axis=0)].tolist()


def conflict(designs: Designs, farthest_control: float | None, count: int) -> Conflict:
    """A hybrid's controls go as far as the given value. Any other effect goes from the prior's to the border."""
    arms = designs.trial.arms
    description = designs.description
    if farthest_control is not None:
        controls = np.linspace(assumed_control(designs) or 0.0, farthest_control, count)
        along = {"control_mean": controls, "theta": np.array([designs.trial.layout.scale.no_effect])}
        return Conflict(f"control {description.noun}", controls, along)
    standard = np.linspace(arms.law.mean(arms.informative).item(), arms.threshold.item(), count)
    effects = arms.effect_units.natural(standard)
    effects = effects[is_possible(designs, {"theta": effects})]
    return Conflict(f"true {description.effect_noun}", effects, {"theta": effects})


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


def prior_densities(designs: Designs) -> dict[str, Density]:
    """The informative part, the vague part and the analysis prior, around the first."""
    trial = designs.trial
    arms = trial.arms
    law = arms.law
    informative = take(arms.informative, 0)
    drawn = law.draw_truncated(informative, law.lowest, law.highest, 4000, np.random.default_rng(0))
    ends = np.quantile(drawn, [0.005, 0.995])
    if not designs.description.has_drift:
        ends = np.append(ends, arms.threshold)
    margin = np.ptp(ends) / 2
    low, high = law.within_bounds(np.array([ends.min() - margin, ends.max() + margin]))
    edges = np.linspace(low, high, 302)
    prior = take(trial.borrowing.prior.components, 0)
    weight = designs.weight.item()
    shares = np.where(np.arange(len(prior.weight)) < trial.borrowing.prior.informative_count, weight, 1 - weight)
    mixtures = {
        "informative": informative,
        "vague": take(trial.borrowing.vague, 0),
        "analysis": prior._replace(weight=shares * prior.weight),
    }
    values = arms.units.natural((edges[1:] + edges[:-1]) / 2)
    width = np.diff(edges) * arms.units.unit.item()
    return {
        name: Density(values, np.diff(law.cdf(mixture, edges[:, None]) @ mixture.weight) / width)
        for name, mixture in mixtures.items()
    }


def prior_variants(designs: Designs) -> dict[str, dict[str, Components]]:
    """By description, analysis priors that one might have chosen in its place. The first is its own."""
    trial = designs.trial
    arms = trial.arms

    def worth(mixture: Mixture, factor: float) -> Components:
        return as_components(arms.units.natural_mixture(arms.law.tempered(mixture, factor)))

    own = {"informative": worth(arms.informative, 1), "vague": worth(trial.borrowing.vague, 1)}
    variants = {
        "As designed": own,
        "Earlier evidence worth half": own | {"informative": worth(arms.informative, 0.5)},
        "Earlier evidence worth double": own | {"informative": worth(arms.informative, 2)},
    }
    if isinstance(arms.law, CountLaw):  # a vague beta or gamma is already as flat as its ESS allows
        halved = variants["Earlier evidence worth half"]["informative"]
        least_shape = min(part[name] for part in halved for name in ("a", "b", "shape") if name in part)
        if trial.borrowing.name == POWER and least_shape < 1:  # it is no likelihood
            del variants["Earlier evidence worth half"]
        return variants
    return variants | {"Vague part twice as wide": own | {"vague": worth(trial.borrowing.vague, 0.25)}}


def largest_error(designs: Designs, along: Axes) -> float:
    """About the farthest that one trial's estimate can lie from one truth: the distance from there to the priors."""
    trial = designs.trial
    arms = trial.arms
    truth = arms.truth({"theta": designs.target_effect, **along})
    value = arms.law.linked(truth.control) + truth.effect
    prior_means = arms.law.linked_means(take(trial.borrowing.prior.components, 0))
    return float((1 + np.abs(prior_means - value).max()) * arms.effect_units.unit.item())
