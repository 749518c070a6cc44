"""Mixtures as named records, which Numba compiles as they are.

The last axis of every field runs over the K components. Where there are R rows of priors, the fields are (R, K).
"""

from typing import NamedTuple

from sweep.arrays import Array


class NormalMixture(NamedTuple):
    weight: Array
    mean: Array
    sd: Array


class BetaMixture(NamedTuple):
    weight: Array
    a: Array
    b: Array


class RobustPrior(NamedTuple):
    """The two parts of w × informative + (1 − w) × vague. The weights sum to 1 within each part."""

    components: NormalMixture
    """The informative components, and then the vague ones."""
    informative_count: int
