"""The law of one true value in one design, in standard units: as the nodes of a quadrature, and as draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.mixtures import Mixture, NormalMixture
from sweep.stats.normal import truncated
from sweep.stats.normal.law import NormalLaw
from sweep.stats.normal.truncated_rule import Bounds, effect_rule, whole_rule
from sweep.stats.numerics.special import gauss_legendre
from sweep.trials.sampling import CountPairPrior

Precision = Callable[[Array], Array]
"""Of the data, at true values. A rate is smooth on the scale of its standard error."""


class Nodes(NamedTuple):
    values: Array
    mass: Array
    """Between the bounds that were asked for, so it may sum to less than 1."""


NO_NODES = Nodes(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class PointLaw:
    value: float

    def nodes(self, bounds: Bounds, precision: Precision) -> Nodes:
        """The lower bound is included, as the null includes its border."""
        return Nodes(np.array([self.value]), np.ones(1)) if bounds.lower <= self.value < bounds.upper else NO_NODES

    def draw(self, lower: float, upper: float, count: int, rng: np.random.Generator) -> Array:
        return np.full(count, self.value)


@dataclass(frozen=True)
class NormalMixtureLaw:
    mixture: NormalMixture
    is_of_pair: bool

    def nodes(self, bounds: Bounds, precision: Precision) -> Nodes:
        weight, mean, sd = self.mixture
        if self.is_of_pair and bounds[:2] == (-math.inf, math.inf):
            return Nodes(*whole_rule(self.mixture, precision))
        log_mass = truncated.log_mass_between((bounds.lower - mean) / sd, (bounds.upper - mean) / sd)
        values, shares = effect_rule(self.mixture, bounds, precision, is_of_pair=self.is_of_pair)
        # A tail that underflows still has all the mass if the law is truncated to it.
        return Nodes(values, shares * max(weight @ np.exp(log_mass), 1e-200))

    def draw(self, lower: float, upper: float, count: int, rng: np.random.Generator) -> Array:
        return NormalLaw().draw_truncated(self.mixture, lower, upper, count, rng)


@dataclass(frozen=True)
class RateLaw:
    """A beta or a gamma mixture."""

    law: CountLaw
    mixture: Mixture

    def nodes(self, bounds: Bounds, precision: Precision) -> Nodes:
        law = self.law
        mean = law.mean(self.mixture).reshape(1)
        own_size = 1 + law.own_size(self.mixture)
        data_size = (precision(mean) * law.spread(mean) ** 2).item()
        rule = law.rule_between(self.mixture, bounds.lower, bounds.upper, finer=math.sqrt(1 + data_size / own_size))
        return Nodes(law.values(rule.points), np.exp(law.log_density_at(self.mixture, rule.points) + rule.log_weight))

    def draw(self, lower: float, upper: float, count: int, rng: np.random.Generator) -> Array:
        return self.law.draw_truncated(self.mixture, lower, upper, count, rng)


@dataclass(frozen=True)
class ComparisonLaw:
    """The effect between two arms of counts, under a hybrid's own sampling prior."""

    prior: CountPairPrior

    def nodes(self, bounds: Bounds, precision: Precision) -> Nodes:
        """Their mass is up to a factor. Draws only find the range; the density is exact."""
        drawn = self.draw(bounds.lower, bounds.upper, 2000, np.random.default_rng(0))
        low = max(bounds.lower, drawn.min() - np.ptp(drawn) / 2)
        high = min(bounds.upper, drawn.max() + np.ptp(drawn) / 2)
        if low >= high:
            return NO_NODES
        sharpness = math.sqrt(np.max(precision(np.array([drawn.mean()]))) + 1 / drawn.var())
        places, weights = gauss_legendre(min(math.ceil(2 * (high - low) * sharpness) + 8, 400))
        values = low + (high - low) * places
        log_density = self.prior.effect_log_density(values) - self.prior.effect_log_density(drawn[:20]).max()
        return Nodes(values, (high - low) * weights * np.exp(log_density) / drawn.std())

    def draw(self, lower: float, upper: float, count: int, rng: np.random.Generator) -> Array:
        return self.prior.draw(count, rng).effect


Marginal = PointLaw | NormalMixtureLaw | RateLaw | ComparisonLaw
