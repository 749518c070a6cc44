"""What sums over counts need of a law, beyond its conjugate update.

Counts are in standard units too, so a higher count is worse and the trial rejects up to some count.
"""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.hulls import tabulated_hulls
from sweep.stats.discrete.unit_rule import draw_tabulated
from sweep.stats.estimates import Hull
from sweep.stats.law import ArmData, Law, Update
from sweep.stats.links import IDENTITY, Link
from sweep.stats.mixtures import Mixture, RobustPrior, take
from sweep.stats.robust import parts

LOG_ZERO = -1e200
"""Stands for log 0, so that a power of 0 is 0 and a product with 0 is no NaN."""


class Points(NamedTuple):
    """Values of θ, as two statistics in which log densities and log likelihoods are linear.

    For a rate of responders they are log θ and log(1 − θ); for a rate of events, log θ and θ.
    """

    first: Array
    second: Array


class Terms(NamedTuple):
    """The functions exp(first × points.first + second × points.second + constant)."""

    first: Array
    second: Array
    constant: Array

    def log_at(self, points: Points) -> Array:
        """With a further axis for the points."""
        linear = self.first[..., None] * points.first + self.second[..., None] * points.second
        return linear + self.constant[..., None]


class Step(NamedTuple):
    """What one more in the count adds to the two coefficients of a likelihood, or of a posterior's `Terms`."""

    first: float
    second: float


class Runs(NamedTuple):
    """Consecutive counts of R arms."""

    n: Array
    lowest: Array
    length: Array

    @property
    def highest(self) -> Array:
        return self.lowest + self.length - 1

    def covers(self, other: "Runs") -> bool:
        return bool((self.lowest <= other.lowest).all() and (self.highest >= other.highest).all())


class Rule(NamedTuple):
    points: Points
    log_weight: Array


class BorderRule(NamedTuple):
    """A quadrature rule over the control arm's θ, and the treated arm's θ on the null's border at each node."""

    control: Points
    treated: Points
    log_weight: Array


class CountLaw(Law):
    def __init__(self, sign: float, link: Link = IDENTITY) -> None:
        """`sign` is 1 if lower is better, and −1 if standard units reverse the outcome."""
        self.sign = sign
        self.link = link

    # Standard units

    @abstractmethod
    def flip(self, value: Array) -> Array:
        """A true value in standard units from the outcome's own, or back."""

    @abstractmethod
    def flip_count(self, count: Array, n: Array | float) -> Array:
        """Likewise for a count."""

    @abstractmethod
    def mirror(self, mixture: Mixture) -> Mixture:
        """The same prior as the reversed law holds it."""

    def reversed(self) -> Self:
        return type(self)(-self.sign, self.link)

    def linked(self, value: Array) -> Array:
        return value if self.link is IDENTITY else self.sign * self.link.of(self.flip(value))

    def unlinked(self, linked: Array) -> Array:
        return linked if self.link is IDENTITY else self.flip(self.link.inverse(self.sign * linked))

    def treated(self, control: Array, effect: Array) -> Array:
        if self.link is IDENTITY:
            return control + effect
        return self.flip(self.link.moved(self.flip(control), self.sign * effect))

    def possible_controls(self, effect: Array) -> tuple[Array, Array]:
        low = np.maximum(self.lowest, self.treated(np.asarray(self.lowest), -effect))
        high = np.minimum(self.highest, self.treated(np.asarray(self.highest), -effect))
        return low, high

    # The data

    @abstractmethod
    def spread(self, value: Array) -> Array:
        """The sd of the count when n is 1."""

    @abstractmethod
    def counts(self, n: float, truths: Array) -> Array:
        """Consecutive counts, ascending, that hold all the probability at these true values."""

    def runs(self, n: Array, truths: Array) -> Runs:
        """`counts` for R arms, each at its own true values (R, P)."""
        counts = [self.counts(own_n, own_truths) for own_n, own_truths in zip(n, truths, strict=True)]
        return Runs(n, np.array([own[0] for own in counts]), np.array([len(own) for own in counts]))

    def reversed_runs(self, runs: Runs) -> Runs:
        observed = self.flip_count(runs.highest, runs.n)
        return runs._replace(lowest=self.reversed().flip_count(observed, runs.n))

    @property
    @abstractmethod
    def step(self) -> Step: ...

    @abstractmethod
    def can_count(self, n: float, counts: Array) -> Array:
        """Whether each of these whole numbers is a possible count."""

    @abstractmethod
    def outcome_count(self, n: float, truths: Array) -> float:
        """About how many counts must be told apart at these true values."""

    @abstractmethod
    def reach(self, mixture: Mixture) -> Array:
        """The least and the greatest true value (..., 2) that each mixture gives any mass to speak of."""

    @abstractmethod
    def decisive_counts(self, prior: Mixture, n: float, threshold: float) -> tuple[float, float]:
        """Two counts, beyond which the decision about θ < threshold no longer changes."""

    @abstractmethod
    def likelihood(self, n: Array | float, counts: Array) -> Terms:
        """P(count | θ)."""

    @abstractmethod
    def at_most(self, count: Array, n: Array | float, truth: Array) -> Array:
        """P(the count is at most this), for any whole number."""

    def precision(self, n: Array, value: Array) -> Array:
        """Within one count of an end it grows no further."""
        return n / np.maximum(self.spread(self.within_bounds(value)) ** 2, 1 / (n + 4))

    def log_likelihood(self, data: ArmData, value: float) -> Array:
        return self.likelihood(data.n, data.value).log_at(self.points(np.array([value]))).ravel()

    def chances(self, n: float, counts: Array, truths: Array) -> Array:
        """P(count | θ) as (M, P), for counts that hold all the probability."""
        table = np.exp(self.likelihood(n, counts).log_at(self.points(truths)))
        return table / table.sum(axis=0)

    def likely_counts(self, n: float, truths: Array, least: float = 1e-18) -> tuple[Array, Array]:
        """The counts (M,) that some truth makes likelier than `least`, and their probabilities (M, P)."""
        counts = self.counts(n, truths)
        table = self.chances(n, counts, truths)
        is_likely = table.max(axis=1) > least
        return counts[is_likely], table[is_likely] / table[is_likely].sum(axis=0)

    def bridge(self, earlier: ArmData, later: ArmData) -> Array:
        """Given each of an arm's later counts (rows), the chance of each earlier one. The truth cancels out of it."""
        added = later.value[:, None] - earlier.value
        steps = np.arange(added.min(), added.max() + 1)
        added_n = later.n - earlier.n
        is_possible = self.can_count(added_n, steps)
        log_step = np.full(len(steps), -np.inf)
        log_step[is_possible] = self.likelihood(added_n, steps[is_possible]).constant
        log_joint = self.likelihood(earlier.n, earlier.value).constant + log_step[(added - steps.min()).astype(int)]
        return np.exp(log_joint - self.likelihood(later.n, later.value).constant[:, None])

    def log_predictive(self, update: Update, data: ArmData) -> Array:
        """log P(component, count) as (M, K), from a prior's update by those counts."""
        return update.log_mass + self.likelihood(data.n, data.value).constant[:, None]

    # The conjugate family

    @abstractmethod
    def own_size(self, mixture: Mixture) -> float:
        """The n that one mixture's sharpest component is worth."""

    @abstractmethod
    def points(self, values: Array) -> Points: ...

    @abstractmethod
    def values(self, points: Points) -> Array: ...

    @abstractmethod
    def density(self, components: Mixture) -> Terms: ...

    @abstractmethod
    def tail(self, components: Mixture, points: Points) -> Array:
        """Each component's P(θ > x), with a further axis for the points."""

    def tail_where_it_matters(self, components: Mixture, points: Points, negligible: float) -> Array:
        """`tail`, taken as 0 where it is below `negligible`, and as 1 where it is that to rounding."""
        values = self.values(points)
        is_low = values < self.lower_quantile(components, 1e-17)[..., None]
        is_high = values > self.upper_quantile(components, negligible)[..., None]
        *which_component, which_point = is_between = np.nonzero(~is_low & ~is_high)
        tails = is_low.astype(float)
        between = self.tail(take(components, tuple(which_component)), take(points, (which_point, None)))
        tails[is_between] = between.ravel()
        return tails

    @abstractmethod
    def tail_step(self, components: Mixture) -> Terms:
        """What one more in the count adds to that tail. It is one positive term."""

    @abstractmethod
    def log_cdf(self, components: Mixture, x: float) -> Array:
        """log P(θ ≤ x), also where that underflows."""

    @abstractmethod
    def upper_quantile(self, components: Mixture, tail: Array | float) -> Array:
        """The x at which P(θ > x) is `tail`."""

    def lower_quantile(self, components: Mixture, tail: Array | float) -> Array:
        reverse = self.reversed()
        return self.flip(reverse.flip(reverse.upper_quantile(self.mirror(components), tail)))

    @abstractmethod
    def rule_between(self, mixture: Mixture, lower: float, upper: float, finer: float) -> Rule:
        """A quadrature rule for one mixture, kept between these bounds."""

    @abstractmethod
    def border_rule(
        self, control: Mixture, treated: Mixture, arms: tuple[ArmData, ArmData], threshold: float, finer: float = 1.0
    ) -> BorderRule:
        """A rule for P(effect > threshold) under the posteriors of two priors, after any of the arms' counts.

        One rule can serve R designs. Their priors are then (R, K), their n (R, 1), and each has its farthest count.
        """

    @abstractmethod
    def hull_nodes(self, components: Mixture) -> Array:
        """Ascending values that resolve the density of any mixture of these components (K,)."""

    def log_density(self, mixture: Mixture, x: Array) -> Array:
        log_density = self.log_density_at(mixture, self._points_inside(x.ravel())).reshape(x.shape)
        is_possible = (x >= self.lowest) & (x <= self.highest)
        return np.where(is_possible, log_density, -np.inf)

    def log_density_at(self, mixture: Mixture, points: Points) -> Array:
        return special.logsumexp(np.log(mixture.weight)[:, None] + self.density(mixture).log_at(points), axis=0)

    def _points_inside(self, x: Array) -> Points:
        """At an end a density may be 0 or infinite, so it is taken just inside."""
        return self.points(np.clip(x, self.lowest + 1e-14, self.highest - 1e-14))

    def hulls(self, prior: RobustPrior, weights: Array, data: ArmData) -> Hull:
        counts, which = np.unique(data.value, return_inverse=True)
        update = self.update(prior.components, ArmData(counts, data.n))
        posterior = parts(update.log_mass, prior.informative_count)
        shares = np.stack([posterior.whole_shares(weight) for weight in weights], axis=1)
        lower = np.empty((len(weights), len(counts)))
        upper = np.empty((len(weights), len(counts)))
        for m in range(len(counts)):
            components = take(update.components, m)
            x = self.hull_nodes(components)
            densities = np.minimum(np.exp(self.density(components).log_at(self._points_inside(x))), 1e29)
            cumulative = self.cdf(take(components, np.s_[:, None]), x)
            lower[:, m], upper[:, m] = tabulated_hulls(x, shares[m] @ densities, shares[m] @ cumulative)
        return Hull(lower[:, which], upper[:, which])

    def draw_truncated(
        self, mixture: Mixture, lower: float, upper: float, count: int, rng: np.random.Generator
    ) -> Array:
        rule = self.rule_between(mixture, lower, upper, finer=40)
        log_mass = self.log_density_at(mixture, rule.points) + rule.log_weight
        return draw_tabulated(self.values(rule.points), log_mass, count, rng)
