"""A normal mixture that is kept between two bounds, however far in a tail they lie."""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture
from sweep.stats.robust import normalised


def log_mass_between(a: Array, b: Array) -> Array:
    """log(Φ(b) − Φ(a))."""
    low = special.log_ndtr(np.minimum(a, -b))
    high = special.log_ndtr(np.minimum(b, -a))
    return high + np.log(-np.expm1(low - high))


def draw(
    mixture: NormalMixture, lower: float, upper: float, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each draw's component, and its distance from that component's mean in sds. There is no rejection loop."""
    a = (lower - mixture.mean) / mixture.sd
    b = (upper - mixture.mean) / mixture.sd
    shares = normalised(np.log(mixture.weight) + log_mass_between(a, b)).shares
    component = rng.choice(len(shares), size=count, p=shares)
    return component, _draw_between(a[component], b[component], rng)


def _draw_between(a: Array, b: Array, rng: np.random.Generator) -> Array:
    """Standard normal draws from a to b, by inversion in the lower tail, where logarithms keep their digits."""
    mirror = np.where(a > -b, -1.0, 1.0)
    log_low = special.log_ndtr(np.minimum(mirror * a, mirror * b))
    log_high = special.log_ndtr(np.maximum(mirror * a, mirror * b))
    log_probability = log_high + np.log1p(rng.random(len(a)) * np.expm1(log_low - log_high))
    return mirror * special.ndtri_exp(log_probability)
