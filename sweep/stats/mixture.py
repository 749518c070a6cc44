"""Posterior arithmetic for a robust mixture, in plain NumPy.

The posterior under each part (informative, vague) does not depend on the prior weight w. The two are joined
by the posterior weight, whose log odds are logit w plus the log Bayes factor of informative against vague.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array


class Parts(NamedTuple):
    """For M data sets: the log Bayes factor (M,), and each component's posterior share of its part (M, K)."""

    log_factor: Array
    shares: Array
    split: int

    def average(self, values: Array) -> Array:
        """The mean of per-component values (M, K) within each part, as (2, M)."""
        weighted = self.shares * values
        return np.stack([weighted[:, : self.split].sum(axis=1), weighted[:, self.split :].sum(axis=1)])

    def mixed(self, weight: float) -> Array:
        """Each component's share (M, K) of the whole posterior."""
        log_odds = (special.logit(weight) + self.log_factor)[:, None]
        informative = np.arange(self.shares.shape[1]) < self.split
        return self.shares * special.expit(np.where(informative, log_odds, -log_odds))


def normalised(log_mass: Array) -> tuple[Array, Array]:
    """The log of each row's sum, and the rows divided by their sums."""
    top = log_mass.max(axis=1, keepdims=True)
    mass = np.exp(log_mass - top)
    whole = mass.sum(axis=1, keepdims=True)
    return (top + np.log(whole))[:, 0], mass / whole


def parts(log_mass: Array, split: int) -> Parts:
    informative, first = normalised(log_mass[:, :split])
    vague, second = normalised(log_mass[:, split:])
    return Parts(informative - vague, np.concatenate([first, second], axis=1), split)


def posterior_weight(weight: Array | float, log_factor: Array) -> Array:
    return special.expit(special.logit(weight) + log_factor)


def update_normal(prior: Array, n: float, data: Array) -> tuple[Array, Array, Array]:
    """Each component's log mass, mean and sd, each (M, K), after M observed means; one outcome has sd 1."""
    share, mean, sd = prior
    marginal, precision = sd**2 + 1 / n, 1 / sd**2 + n
    log_mass = np.log(share / np.sqrt(marginal)) - (data[:, None] - mean) ** 2 / (2 * marginal)
    after = (mean / sd**2 + n * data[:, None]) / precision
    return log_mass, after, np.broadcast_to(precision**-0.5, after.shape)


def normal_families(prior: Array, split: int, n: Array, weight: Array) -> Array:
    """The posteriors of priors (R, 3, K) at weights (R, W), as the (R, W, K, 6) tables that `hpd` takes."""
    share, mean, sd = (prior[:, None, row] for row in range(3))
    w, size = weight[:, :, None], n[:, None, None]
    marginal, precision = sd**2 + 1 / size, 1 / sd**2 + size
    with np.errstate(divide="ignore"):
        log_share = np.log(share / np.sqrt(marginal) * np.where(np.arange(prior.shape[2]) < split, w, 1 - w))
    columns = np.maximum(log_share, -1e300), mean, 0.5 / marginal, mean / sd**2 / precision, size / precision
    return np.stack(np.broadcast_arrays(*columns, precision**-0.5), axis=-1)
