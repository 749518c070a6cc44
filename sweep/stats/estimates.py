"""What every outcome reports about its estimates and intervals."""

from typing import NamedTuple

from sweep.arrays import Array

LEVEL = 0.95
"""The posterior mass of the highest-density set."""


class Moments(NamedTuple):
    """Expectations over trials: the posterior mean's error and its square, and the informative part's weight."""

    bias: Array
    mse: Array
    posterior_weight: Array


class Hull(NamedTuple):
    """The ends of the shortest interval that holds the highest-density set."""

    lower: Array
    upper: Array


class ExpectedHull(NamedTuple):
    """Expectations over trials: the hull's ends, and whether it holds the truth."""

    lower: Array
    upper: Array
    coverage: Array
