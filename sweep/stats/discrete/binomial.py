"""Responders out of n, with a beta mixture for the prior of their rate θ.

When higher is better, standard units count the non-responders.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.law import LOG_ZERO, BorderRule, CountLaw, Points, Rule, Runs, Step, Terms
from sweep.stats.discrete.unit_rule import Nodes, on_interval, unit_nodes
from sweep.stats.law import ArmData, Update
from sweep.stats.links import IDENTITY, LOGIT
from sweep.stats.mixed_elir import mixed_ess
from sweep.stats.mixtures import BetaMixture, Mixture, RobustPrior, single, take

_ROWS_AT_ONCE = 32


class BinomialLaw(CountLaw):
    record = BetaMixture
    lowest = 0.0
    highest = 1.0

    # Standard units

    def flip(self, value: Array) -> Array:
        return value if self.sign > 0 else 1 - value

    def flip_count(self, count: Array, n: Array | float) -> Array:
        return count if self.sign > 0 else n - count

    def mirror(self, mixture: BetaMixture) -> BetaMixture:
        return BetaMixture(mixture.weight, a=mixture.b, b=mixture.a)

    # The data

    def spread(self, value: Array) -> Array:
        return np.sqrt(value * (1 - value))

    def counts(self, n: float, truths: Array) -> Array:
        return np.arange(n + 1.0)

    def runs(self, n: Array, truths: Array) -> Runs:
        return Runs(n, np.zeros(len(n)), np.rint(n).astype(int) + 1)

    @property
    def step(self) -> Step:
        return Step(first=1.0, second=-1.0)

    def can_count(self, n: float, counts: Array) -> Array:
        return (counts >= 0) & (counts <= n)

    def outcome_count(self, n: float, truths: Array) -> float:
        return n + 1

    def reach(self, mixture: BetaMixture) -> Array:
        return np.zeros((*mixture.a.shape[:-1], 1)) + np.array([0.0, 1.0])

    def decisive_counts(self, prior: BetaMixture, n: float, threshold: float) -> tuple[float, float]:
        return 0.0, n

    def likelihood(self, n: Array | float, counts: Array) -> Terms:
        log_choose = -np.log(n + 1) - special.betaln(counts + 1, n - counts + 1)
        return Terms(counts, n - counts, log_choose)

    def at_most(self, count: Array, n: Array | float, truth: Array) -> Array:
        inner = special.betaincc(np.maximum(count + 1, 1), np.maximum(n - count, 1), truth)
        return np.where(count < 0, 0.0, np.where(count >= n, 1.0, inner))

    def draw(self, truth: Array, n: Any, rng: np.random.Generator) -> ArmData:
        patients = np.asarray(n).item()
        return ArmData(rng.binomial(int(patients), truth).astype(float), patients)

    # The conjugate family

    def update(self, prior: BetaMixture, data: ArmData) -> Update:
        count = data.value[:, None]
        a = prior.a + count
        b = prior.b + (data.n - count)
        log_mass = np.log(prior.weight) + special.betaln(a, b) - special.betaln(prior.a, prior.b)
        return Update(log_mass, BetaMixture(np.broadcast_to(prior.weight, a.shape), a, b))

    def discounted_data(self, components: BetaMixture, power: Array) -> ArmData:
        patients = components.a + components.b - 2
        return ArmData(power * (components.a - 1), (power * patients)[:, None])

    def tempered(self, mixture: BetaMixture, factor: float) -> BetaMixture:
        return mixture._replace(a=factor * mixture.a, b=factor * mixture.b)

    def means(self, components: BetaMixture) -> Array:
        return components.a / (components.a + components.b)

    def linked_means(self, components: BetaMixture) -> Array:
        if self.link is IDENTITY:
            return self.means(components)
        if self.link is LOGIT:
            return special.digamma(components.a) - special.digamma(components.b)
        responders = components.a if self.sign > 0 else components.b
        return self.sign * (special.digamma(responders) - special.digamma(components.a + components.b))

    def cdf(self, components: BetaMixture, x: Array | float) -> Array:
        return special.betainc(components.a, components.b, x)

    def log_cdf(self, components: BetaMixture, x: float) -> Array:
        direct = self.cdf(components, x)
        underflows = direct < 1e-250
        result = np.log(np.where(underflows, 1.0, direct))
        if underflows.any():  # then the power series converges fast
            a = components.a[underflows]
            b = components.b[underflows]
            term = np.ones(len(a))
            series = np.ones(len(a))
            k = 0
            while term.max() > 1e-17:
                term = term * (a + b + k) / (a + 1 + k) * x
                series += term
                k += 1
            result[underflows] = a * math.log(x) + b * math.log1p(-x) + np.log(series / a) - special.betaln(a, b)
        return result

    def upper_quantile(self, components: BetaMixture, tail: Array | float) -> Array:
        return 1 - special.betaincinv(components.b, components.a, tail)

    def shifted(self, mixtures: BetaMixture, mean: Array) -> BetaMixture:
        """The one beta with this mean and the same a + b, which for a mixture is matched by moments."""
        size = moment_size(mixtures)
        return single(BetaMixture, len(mean), a=mean * size, b=(1 - mean) * size)

    def ess(self, priors: RobustPrior, weight: Array) -> Array:
        """It is NaN where ELIR is undefined, as at a shape below 1, or negative, as it can be near 1."""
        batches = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(weight), _ROWS_AT_ONCE))
        result = np.concatenate(
            [_ess(take(priors.components, rows), priors.informative_count, weight[rows]) for rows in batches]
        )
        return np.where(result > -1e-9, np.maximum(result, 0.0), np.nan)

    def own_size(self, mixture: BetaMixture) -> float:
        return _largest_size(mixture)

    def points(self, values: Array) -> Points:
        with np.errstate(divide="ignore"):
            return Points(np.maximum(np.log(values), LOG_ZERO), np.maximum(np.log1p(-values), LOG_ZERO))

    def values(self, points: Points) -> Array:
        return np.exp(points.first)

    def density(self, components: BetaMixture) -> Terms:
        return Terms(components.a - 1, components.b - 1, -special.betaln(components.a, components.b))

    def tail(self, components: BetaMixture, points: Points) -> Array:
        """It holds at an x so near 0 or 1 that only its logarithm can be kept."""
        a = components.a[..., None]
        b = components.b[..., None]
        log_x = points.first
        log_rest = points.second
        x = np.exp(log_x)
        rest = np.exp(log_rest)
        log_beta = special.betaln(a, b)
        tail = special.betainc(b, a, rest)
        is_near_0 = x < 1e-4  # where 1 − x has lost x's digits
        leading_head = np.exp(np.minimum(a * log_x - np.log(a) - log_beta, 0))
        head = np.where(x > 1e-200, 0.0, leading_head)
        special.betainc(a, b, x, out=head, where=is_near_0 & (x > 1e-200))
        tail = np.where(is_near_0 & (head < 0.5), 1 - head, tail)
        leading_tail = np.exp(np.minimum(b * log_rest - np.log(b) - log_beta, 0))
        return np.where(rest > 1e-200, tail, leading_tail)

    def tail_step(self, components: BetaMixture) -> Terms:
        """I_y(a, b) − I_y(a + 1, b − 1) = yᵃ (1 − y)ᵇ⁻¹ / (a B(a, b))."""
        a = components.a
        b = components.b
        return Terms(a, b - 1, -np.log(a) - special.betaln(a, b))

    def rule_between(self, mixture: BetaMixture, lower: float, upper: float, finer: float) -> Rule:
        unit = unit_nodes(_largest_size(mixture), _least_shape(mixture), finer)
        nodes = on_interval(unit, max(lower, 0.0), 1 - min(upper, 1.0))
        return Rule(_as_points(nodes), nodes.log_weight)

    def border_rule(
        self,
        control: BetaMixture,
        treated: BetaMixture,
        arms: tuple[ArmData, ArmData],
        threshold: float,
        finer: float = 1.0,
    ) -> BorderRule:
        size = sum(np.max(arm.n) for arm in arms) + _largest_size(control) + _largest_size(treated)
        least_shape = min(_least_shape(control), _least_shape(treated))
        if self.link is LOGIT:
            # The rule's steps in logit θ widen away from 0, and the border moves the treated posterior out there.
            unit = unit_nodes(size * (1 + threshold**2 / 4), least_shape, finer)
            logit = unit.log_x - unit.log_rest + threshold
            border = Points(special.log_expit(logit), special.log_expit(-logit))
            return BorderRule(_as_points(unit), border, unit.log_weight)
        # The border is a straight line. The rule breaks where it leaves the unit square.
        unit = unit_nodes(size, least_shape, finer)
        if threshold == 0:
            return BorderRule(_as_points(unit), _as_points(unit), unit.log_weight)
        ends = np.array([0.0, 1.0])
        control_low, control_high = self.within_bounds(self.treated(ends, np.asarray(-threshold)))
        treated_low, treated_high = self.within_bounds(self.treated(ends, np.asarray(threshold)))
        nodes = on_interval(unit, control_low, 1 - control_high)
        border = _as_points(on_interval(unit, treated_low, 1 - treated_high))
        if control_low > 1e-15:  # below it, every treated rate is in the null
            below = on_interval(unit, 0.0, 1 - control_low)
            nodes = Nodes(*np.hstack([below, nodes]))
            border = Points(*np.hstack([self.points(np.zeros(len(below.log_x))), border]))
        return BorderRule(_as_points(nodes), border, nodes.log_weight)

    def hull_nodes(self, components: BetaMixture) -> Array:
        # A beta is nearly normal in arcsin √x, with sd 1 / (2 √(a + b)); its ends may need finer steps.
        centre = np.arcsin(np.sqrt(self.means(components)))
        offsets = np.linspace(-9, 9, 721)[:, None] / (2 * np.sqrt(components.a + components.b))
        inner = np.sin(np.clip(centre + offsets, 0, np.pi / 2)).ravel() ** 2
        near_end = np.geomspace(1e-14, 1e-2, 100)
        inside = np.clip(np.concatenate([inner, near_end, 1 - near_end]), 1e-14, 1 - 1e-14)
        return np.concatenate([[0.0], np.unique(inside), [1.0]])


def moment_size(mixture: Mixture) -> Array:
    """The a + b of the one beta with the mean and the variance of each mixture (..., K)."""
    size = mixture.a + mixture.b
    if size.shape[-1] == 1:
        return size.squeeze(axis=-1)
    means = mixture.a / size
    mean = (mixture.weight * means).sum(axis=-1)
    within = means * (1 - means) / (size + 1)
    between = (means - mean[..., None]) ** 2
    variance = (mixture.weight * (within + between)).sum(axis=-1)
    return mean * (1 - mean) / variance - 1


def _largest_size(mixture: BetaMixture) -> float:
    return (mixture.a + mixture.b).max()


def _least_shape(mixture: BetaMixture) -> float:
    return min(mixture.a.min(), mixture.b.min())


def _as_points(nodes: Nodes) -> Points:
    return Points(nodes.log_x, nodes.log_rest)


def _ess(prior: BetaMixture, informative_count: int, weights: Array) -> Array:
    is_defined = np.minimum(prior.a, prior.b) >= 1
    alone = np.where(prior.a > 1, prior.b, 0) + np.where(prior.b > 1, prior.a, 0)
    own = np.where(is_defined, prior.weight * alone, np.nan)
    a = np.where(is_defined, prior.a, 1.0)[..., None]
    b = np.where(is_defined, prior.b, 1.0)[..., None]
    excess = np.concatenate([a, b]) - 1
    nodes = unit_nodes((a + b).max(), excess[excess > 0].min(initial=1.0), finer=3)
    # The squared score over the Fisher information is ((a − 1)(1 − θ) − (b − 1) θ)² / (θ (1 − θ)).
    log_density = (a - 1) * nodes.log_x + (b - 1) * nodes.log_rest - special.betaln(a, b)
    mass = prior.weight[..., None] * np.exp(log_density + nodes.log_weight - nodes.log_x - nodes.log_rest)
    score = (a - 1) * np.exp(nodes.log_rest) - (b - 1) * np.exp(nodes.log_x)
    return mixed_ess(mass, score, own, informative_count, weights)
