"""Mixtures of one law, with an array (K,) for each field of a spec's components.

Each `cdf` takes points on the scale of the meta-analysis: the outcome's own, the logit or the log.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array


class NormalMixture(NamedTuple):
    weight: Array
    mean: Array
    sd: Array

    def cdf(self, points: Array) -> Array:
        return np.array([self.weight @ special.ndtr((point - self.mean) / self.sd) for point in points])


class BetaMixture(NamedTuple):
    weight: Array
    a: Array
    b: Array

    def cdf(self, points: Array) -> Array:
        rate = special.expit(points)[:, None]
        return special.betainc(self.a, self.b, rate) @ self.weight


class GammaMixture(NamedTuple):
    weight: Array
    shape: Array
    rate: Array

    def cdf(self, points: Array) -> Array:
        event_rate = np.exp(np.minimum(points, math.log(1e200)))[:, None]  # beyond that it is 1, and would overflow
        return special.gammainc(self.shape, self.rate * event_rate) @ self.weight


Mixture = NormalMixture | BetaMixture | GammaMixture


def as_components(mixture: Mixture) -> list[dict[str, float]]:
    """The mixture as `[priors]` takes it."""
    return [dict(zip(mixture._fields, map(float, values), strict=True)) for values in zip(*mixture, strict=True)]
