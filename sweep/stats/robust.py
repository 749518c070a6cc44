"""The posterior of a robust mixture prior, whatever the law of the data.

The posterior under each part (informative, vague) does not depend on the prior weight w. The two are joined
by the posterior weight, whose log odds are logit w plus the log Bayes factor of informative against vague.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array

TIE = 1e-13
"""A posterior probability that equals the cutoff reaches it, whichever way it was rounded."""


class ByPart(NamedTuple):
    """A posterior expectation under each part of the prior."""

    informative: Array
    vague: Array

    def mixed(self, share: Array) -> Array:
        """Under the whole prior, given the informative part's posterior weight."""
        return share * self.informative + (1 - share) * self.vague


class Parts(NamedTuple):
    """For M data sets: the log Bayes factor (M,), and each component's posterior share of its part (M, K)."""

    log_factor: Array
    shares: Array
    informative_count: int

    def average(self, values: Array) -> ByPart:
        """The mean (M,) of each component's values (M, K) within each part."""
        weighted = self.shares * values
        informative = weighted[:, : self.informative_count].sum(axis=1)
        vague = weighted[:, self.informative_count :].sum(axis=1)
        return ByPart(informative, vague)

    def whole_shares(self, weight: float) -> Array:
        """Each component's share (M, K) of the whole posterior."""
        log_odds = (special.logit(weight) + self.log_factor)[:, None]
        is_informative = np.arange(self.shares.shape[1]) < self.informative_count
        return self.shares * special.expit(np.where(is_informative, log_odds, -log_odds))


class Normalised(NamedTuple):
    log_total: Array
    shares: Array


def normalised(log_mass: Array) -> Normalised:
    """Masses as shares of their total along the last axis."""
    top = log_mass.max(axis=-1, keepdims=True)
    mass = np.exp(log_mass - top)
    total = mass.sum(axis=-1, keepdims=True)
    return Normalised((top + np.log(total)).squeeze(axis=-1), mass / total)


def parts(log_mass: Array, informative_count: int) -> Parts:
    informative = normalised(log_mass[:, :informative_count])
    vague = normalised(log_mass[:, informative_count:])
    shares = np.concatenate([informative.shares, vague.shares], axis=1)
    return Parts(informative.log_total - vague.log_total, shares, informative_count)


def posterior_weight(weight: Array | float, log_factor: Array) -> Array:
    return special.expit(special.logit(weight) + log_factor)


def bayes_factor(log_factor: Array) -> Array:
    """Kept finite. Beyond e^±300 the posterior weight is 0 or 1 at any weight but those two."""
    return np.exp(np.clip(log_factor, -300, 300))
