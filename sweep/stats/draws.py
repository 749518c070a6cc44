"""Draws from truncated sampling priors, by inversion: any tail, and no rejection loop."""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.beta import Nodes
from sweep.stats.mixture import normalised


def draw_between(a: Array, b: Array, rng: np.random.Generator) -> Array:
    """Standard normal draws truncated to a ≤ Z ≤ b."""
    sign = np.where(a + b > 0, -1.0, 1.0)
    low = special.log_ndtr(np.minimum(sign * a, sign * b))
    high = special.log_ndtr(np.maximum(sign * a, sign * b))
    return sign * special.ndtri_exp(high + np.log1p(rng.random(len(a)) * np.expm1(low - high)))


def log_mass_between(a: Array, b: Array) -> Array:
    """log(Φ(b) − Φ(a))."""
    low = special.log_ndtr(np.minimum(a, -b))
    high = special.log_ndtr(np.minimum(b, -a))
    return high + np.log(-np.expm1(low - high))


def draw_index(log_mass: Array, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(log_mass), size=count, p=normalised(log_mass[None])[1][0])


def draw_tabulated(nodes: Nodes, log_density: Array, count: int, rng: np.random.Generator) -> Array:
    """Draws from a density known up to a factor at fine, ascending nodes."""
    mass = normalised((log_density + nodes.log_weight)[None])[1][0]
    return np.interp(rng.random(count), np.cumsum(mass) - mass / 2, np.exp(nodes.log_x))
