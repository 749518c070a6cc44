"""The law of one arm's data, with its conjugate prior. The rest of the method is written in these terms.

A law works in standard units, in which lower is better. θ is the arm's true value. A mixture is one of the records
in `mixtures`: one prior's fields are (K,), and those of the posteriors after M data sets are (M, K).
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import Hull
from sweep.stats.mixtures import Mixture, RobustPrior


class ArmData(NamedTuple):
    """One arm's results in M trials."""

    value: Array
    """Its mean, or its count."""
    n: Any
    """How much the value rests on: patients, exposure, or a mean's precision. One number, or one for each trial."""

    def of_trials(self, chosen: Array) -> "ArmData":
        return ArmData(self.value[chosen], self.n[chosen] if np.size(self.n) > 1 else self.n)


class Update(NamedTuple):
    """The posteriors after M data sets."""

    log_mass: Array
    """(M, K): the log of each component's prior weight times its likelihood, up to a term that they share."""
    components: Mixture
    """With their prior weights."""


class Law(ABC):
    record: type
    """The record of its mixtures."""
    lowest = -np.inf
    highest = np.inf
    """With `lowest`, the values that θ can have."""

    @abstractmethod
    def update(self, prior: Mixture, data: ArmData) -> Update: ...

    @abstractmethod
    def log_likelihood(self, data: ArmData, value: float) -> Array:
        """Of M data sets at one θ, up to a term without θ."""

    @abstractmethod
    def discounted_data(self, components: Mixture, power: Array) -> ArmData:
        """For `update`: the data whose likelihood is each of M components' density, to a power (M,)."""

    @abstractmethod
    def tempered(self, mixture: Mixture, factor: float) -> Mixture:
        """With each component worth this many times the data, and its mean where it was."""

    @abstractmethod
    def means(self, components: Mixture) -> Array:
        """Each component's mean of θ."""

    @abstractmethod
    def cdf(self, components: Mixture, x: Array | float) -> Array:
        """Each component's P(θ ≤ x)."""

    @abstractmethod
    def log_density(self, mixture: Mixture, x: Array) -> Array:
        """Of one whole mixture, up to a constant."""

    @abstractmethod
    def shifted(self, mixtures: Mixture, mean: Array) -> Mixture:
        """Mixtures (R, K) moved to these means (R,), and as informative as before."""

    @abstractmethod
    def ess(self, priors: RobustPrior, weight: Array) -> Array:
        """The ELIR sample size (R, W), in the unit of `ArmData.n`."""

    @abstractmethod
    def hulls(self, prior: RobustPrior, weights: Array, data: ArmData) -> Hull:
        """The HPD hull of θ, (W, M), for one prior at W weights."""

    @abstractmethod
    def draw(self, truth: Array, n: Any, rng: np.random.Generator) -> ArmData: ...

    @abstractmethod
    def draw_truncated(
        self, mixture: Mixture, lower: float, upper: float, count: int, rng: np.random.Generator
    ) -> Array:
        """True values from one mixture kept between bounds, by inversion."""

    def mean(self, mixtures: Mixture) -> Array:
        return (mixtures.weight * self.means(mixtures)).sum(axis=-1)

    def linked_means(self, components: Mixture) -> Array:
        """Each component's mean of θ on the scale that compares two arms."""
        return self.means(components)

    def precision(self, n: Array, value: Array) -> Array:
        """Of the data's estimate of θ, at true values."""
        return n

    def linked(self, value: Array) -> Array:
        return value

    def treated(self, control: Array, effect: Array) -> Array:
        """The treated arm's true value."""
        return control + effect

    def possible_controls(self, effect: Array) -> tuple[Array, Array]:
        """The least and the greatest control value at which both arms' values are possible."""
        return np.full_like(effect, self.lowest), np.full_like(effect, self.highest)

    def within_bounds(self, value: Array) -> Array:
        """A value that was checked to be possible, rid of the rounding that could put it just outside."""
        return np.clip(value, self.lowest, self.highest)
