"""Events in an exposure n, with a gamma mixture for the prior of their rate.

When higher is better, standard units negate the rate and the count. Mixtures always describe the rate itself.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.law import LOG_ZERO, BorderRule, CountLaw, Points, Rule, Step, Terms
from sweep.stats.discrete.unit_rule import Nodes, unit_nodes
from sweep.stats.law import ArmData, Update
from sweep.stats.links import IDENTITY, Link
from sweep.stats.mixed_elir import mixed_ess
from sweep.stats.mixtures import RobustPrior, single, take

MOST_EVENTS = 2_000_000
_TAIL = 1e-14


class GammaMixture(NamedTuple):
    weight: Array
    shape: Array
    rate: Array


class PoissonLaw(CountLaw):
    record = GammaMixture

    def __init__(self, sign: float, link: Link = IDENTITY) -> None:
        super().__init__(sign, link)
        self.lowest, self.highest = (0.0, np.inf) if self.sign > 0 else (-np.inf, 0.0)

    # Standard units

    def flip(self, value: Array) -> Array:
        return self.sign * value

    def flip_count(self, count: Array, n: Array | float) -> Array:
        return self.sign * count

    def mirror(self, mixture: GammaMixture) -> GammaMixture:
        return mixture

    # The data

    def spread(self, value: Array) -> Array:
        return np.sqrt(np.abs(value))

    def counts(self, n: float, truths: Array) -> Array:
        most = _most_events(n * np.abs(truths).max()) if n else 0
        if most > MOST_EVENTS:
            raise InputError(
                f"The sums would run over {most:.2g} events in an arm, and the limit is {MOST_EVENTS:.0e}. Narrow the "
                'priors or the true rates, or use endpoint = "count" with dispersion = 0.'
            )
        return np.sort(self.sign * np.arange(most + 1.0))

    @property
    def step(self) -> Step:
        return Step(first=self.sign, second=0.0)

    def can_count(self, n: float, counts: Array) -> Array:
        return self.sign * counts >= 0 if n else counts == 0

    def outcome_count(self, n: float, truths: Array) -> float:
        means = n * np.abs(truths)
        return min(np.ptp(means) + 12 * math.sqrt(means.max()) + 10, _most_events(means.max()))

    def reach(self, mixture: GammaMixture) -> Array:
        tail = np.minimum(_TAIL / mixture.weight, 0.5)
        return self.flip(_rate_above(mixture, tail).max(axis=-1, keepdims=True) * np.array([0.0, 1.0]))

    def decisive_counts(self, prior: GammaMixture, n: float, threshold: float) -> tuple[float, float]:
        # With so many events, every component's posterior lies far above the threshold.
        most = 2 * _most_events(abs(threshold) * (prior.rate.max() + n))
        return (0.0, most) if self.sign > 0 else (-most, 0.0)

    def likelihood(self, n: Array | float, counts: Array) -> Terms:
        events = np.abs(counts)
        return Terms(events, -n * np.ones(len(events)), special.xlogy(events, n) - special.gammaln(events + 1))

    def at_most(self, count: Array, n: Array | float, truth: Array) -> Array:
        mean = n * np.abs(truth)
        if self.sign > 0:
            return np.where(count < 0, 0.0, special.gammaincc(np.maximum(count + 1, 1), mean))
        return np.where(count >= 0, 1.0, special.gammainc(np.maximum(-count, 1), mean))

    def draw(self, truth: Array, n: Any, rng: np.random.Generator) -> ArmData:
        exposure = np.asarray(n).item()
        return ArmData(self.sign * rng.poisson(exposure * np.abs(truth)), exposure)

    # The conjugate family

    def update(self, prior: GammaMixture, data: ArmData) -> Update:
        shape = prior.shape + np.abs(data.value)[:, None]
        rate = np.broadcast_to(prior.rate + data.n, shape.shape)
        posterior = GammaMixture(np.broadcast_to(prior.weight, shape.shape), shape, rate)
        return Update(np.log(prior.weight) + _log_scale(prior) - _log_scale(posterior), posterior)

    def discounted_data(self, components: GammaMixture, power: Array) -> ArmData:
        return ArmData(self.sign * power * (components.shape - 1), (power * components.rate)[:, None])

    def tempered(self, mixture: GammaMixture, factor: float) -> GammaMixture:
        return mixture._replace(shape=factor * mixture.shape, rate=factor * mixture.rate)

    def means(self, components: GammaMixture) -> Array:
        return self.flip(components.shape / components.rate)

    def linked_means(self, components: GammaMixture) -> Array:
        if self.link is IDENTITY:
            return self.means(components)
        return self.sign * (special.digamma(components.shape) - np.log(components.rate))

    def cdf(self, components: GammaMixture, x: Array | float) -> Array:
        below = special.gammainc if self.sign > 0 else special.gammaincc
        return below(components.shape, components.rate * np.maximum(self.sign * x, 0.0))

    def log_cdf(self, components: GammaMixture, x: float) -> Array:
        direct = self.cdf(components, x)
        underflows = direct < 1e-250
        result = np.log(np.where(underflows, 1.0, direct))
        if underflows.any():  # then the tail's series, in powers of z / shape or of shape / z, falls fast
            shape = components.shape[underflows]
            z = components.rate[underflows] * abs(x)
            term = 1 / shape if self.sign > 0 else 1 / z
            series = term.copy()
            k = 1
            while np.abs(term / series).max() > 1e-17:
                term = term * (z / (shape + k) if self.sign > 0 else (shape - k) / z)
                series += term
                k += 1
            result[underflows] = shape * np.log(z) - z - special.gammaln(shape) + np.log(series)
        return result

    def upper_quantile(self, components: GammaMixture, tail: Array | float) -> Array:
        if self.sign > 0:
            return _rate_above(components, tail)
        return -special.gammaincinv(components.shape, tail) / components.rate

    def shifted(self, mixtures: GammaMixture, mean: Array) -> GammaMixture:
        """The one gamma with this mean and the same exposure, which for a mixture is matched by moments."""
        means = mixtures.shape / mixtures.rate
        own_mean = (mixtures.weight * means).sum(axis=-1)
        variance = (mixtures.weight * (means / mixtures.rate + (means - own_mean[:, None]) ** 2)).sum(axis=-1)
        exposure = own_mean / variance
        return single(GammaMixture, len(mean), shape=np.abs(mean) * exposure, rate=exposure)

    def ess(self, priors: RobustPrior, weight: Array) -> Array:
        """It is NaN where ELIR is undefined, as at a shape below 1, or negative, as it can be near 1."""
        rows = [_ess(take(priors.components, r), priors.informative_count, weight[r]) for r in range(len(weight))]
        result = np.array(rows)
        return np.where(result > -1e-9, np.maximum(result, 0.0), np.nan)

    def own_size(self, mixture: GammaMixture) -> float:
        return mixture.rate.max()

    def points(self, values: Array) -> Points:
        rate = np.abs(values)
        with np.errstate(divide="ignore"):
            return Points(np.maximum(np.log(rate), LOG_ZERO), rate)

    def values(self, points: Points) -> Array:
        return self.flip(points.second)

    def density(self, components: GammaMixture) -> Terms:
        return Terms(components.shape - 1, -components.rate, _log_scale(components))

    def tail(self, components: GammaMixture, points: Points) -> Array:
        """It holds at a rate so near 0 that only its logarithm can be kept."""
        shape = components.shape[..., None]
        rate = components.rate[..., None]
        log_rate, value = points
        leading_head = np.exp(np.minimum(shape * (np.log(rate) + log_rate) - special.gammaln(shape + 1), 0))
        if self.sign > 0:
            return np.where(value > 1e-200, special.gammaincc(shape, rate * value), 1 - leading_head)
        return np.where(value > 1e-200, special.gammainc(shape, rate * value), leading_head)

    def tail_step(self, components: GammaMixture) -> Terms:
        """The tails at the shapes s and s + 1 differ by (b y)ˢ e^(−b y) / Γ(s + 1), where b is the rate."""
        lower_shape = components.shape if self.sign > 0 else components.shape - 1
        constant = lower_shape * np.log(components.rate) - special.gammaln(lower_shape + 1)
        return Terms(lower_shape, -components.rate, constant)

    def rule_between(self, mixture: GammaMixture, lower: float, upper: float, finer: float) -> Rule:
        start, stop = sorted(np.maximum(self.flip(np.array([lower, upper])), 0.0))
        stop = min(stop, start + _rate_above(mixture, _TAIL).max())
        unit = unit_nodes((stop - start) * mixture.rate.max() + mixture.shape.max(), mixture.shape.min(), finer)
        return _on_interval(unit, start, stop)

    def border_rule(
        self,
        control: GammaMixture,
        treated: GammaMixture,
        arms: tuple[ArmData, ArmData],
        threshold: float,
        finer: float = 1.0,
    ) -> BorderRule:
        """On the border the treated rate is slope × the control rate + offset. The rule breaks where that is 0."""
        control_arm, treated_arm = arms
        offset = self.sign * threshold if self.link is IDENTITY else 0.0
        slope = 1.0 if self.link is IDENTITY else math.exp(self.sign * threshold)
        start = max(-offset, 0.0)
        events = np.abs(control_arm.value)
        most_events = ArmData(events if np.ndim(control_arm.n) else events.max(keepdims=True), control_arm.n)
        length = _rate_above(self.update(control, most_events).components, _TAIL).max()
        # A gamma density of rate b is as sharp on (0, length) as a beta whose a + b is b × length.
        sharpest = (control.rate + np.max(control_arm.n)).max() + slope * (treated.rate + np.max(treated_arm.n)).max()
        least_shape = min(control.shape.min(), treated.shape.min())
        unit = unit_nodes(length * sharpest, least_shape, finer)
        nodes = _on_interval(unit, start, start + length)
        border = _on_interval(unit, max(offset, 0.0), max(offset, 0.0) + slope * length).points
        if start == 0:
            return BorderRule(nodes.points, border, nodes.log_weight)
        below = _on_interval(unit_nodes(start * sharpest, least_shape, finer), 0.0, start)
        at_zero = self.points(np.zeros(len(below.log_weight)))
        return BorderRule(
            Points(*np.hstack([below.points, nodes.points])),
            Points(*np.hstack([at_zero, border])),
            np.concatenate([below.log_weight, nodes.log_weight]),
        )

    def hull_nodes(self, components: GammaMixture) -> Array:
        # A gamma is nearly normal in its square root, with sd 1 / (2 √rate); near 0 it may need finer steps.
        offsets = np.linspace(-9, 12, 841)[:, None] / 2
        inner = (np.maximum(np.sqrt(components.shape) + offsets, 0.0) ** 2 / components.rate).ravel()
        near_zero = np.geomspace(1e-12, 1e-2, 100) / components.rate.max()
        return np.unique(self.flip(np.concatenate([[0.0], inner, near_zero])))


def _most_events(mean: float) -> int:
    """A Poisson count exceeds it with a chance below 1e-16."""
    return math.ceil(mean + 8.5 * math.sqrt(mean) + 25)


def _rate_above(components: GammaMixture, tail: Array | float) -> Array:
    return special.gammainccinv(components.shape, tail) / components.rate


def _log_scale(components: GammaMixture) -> Array:
    """The log of a gamma density's constant factor."""
    return components.shape * np.log(components.rate) - special.gammaln(components.shape)


def _on_interval(unit: Nodes, start: float, stop: float) -> Rule:
    log_length = math.log(stop - start)
    log_value = np.logaddexp(math.log(start) if start else -np.inf, log_length + unit.log_x)
    return Rule(Points(log_value, np.exp(log_value)), log_length + unit.log_weight)


def _ess(prior: GammaMixture, informative_count: int, weights: Array) -> Array:
    is_defined = prior.shape >= 1
    own = np.where(is_defined, prior.weight * np.where(prior.shape > 1, prior.rate, 0.0), np.nan)
    used = prior._replace(shape=np.where(is_defined, prior.shape, 1.0))
    excess = used.shape - 1
    # Each component gets a rule at its own scale, from where the narrower ones end.
    ends = np.unique(_rate_above(used, _TAIL))
    rules = []
    for start, stop in zip([0.0, *ends[:-1]], ends, strict=True):
        sharpest = used.rate[_rate_above(used, _TAIL) >= stop].max()
        unit = unit_nodes((stop - start) * sharpest + 1, excess[excess > 0].min(initial=1.0), finer=3)
        rules.append(_on_interval(unit, start, stop))
    points = Points(*np.hstack([rule.points for rule in rules]))
    log_weight = np.concatenate([rule.log_weight for rule in rules])
    # The Fisher information is 1/θ, so the squared score over it is ((shape − 1) − rate × θ)² / θ.
    log_density = Terms(excess, -used.rate, _log_scale(used)).log_at(points)
    mass = prior.weight[:, None] * np.exp(np.minimum(log_density + log_weight - points.first, 700))
    score = excess[:, None] - used.rate[:, None] * points.second
    return mixed_ess(mass[None], score[None], own[None], informative_count, weights[None]).ravel()
