"""A quadrature rule on (0, 1) for densities that may be sharp, and may have any power at either end."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.robust import normalised


class Nodes(NamedTuple):
    """Ascending points x, held as log x and log(1 − x) so that neither end is lost, and log quadrature weights."""

    log_x: Array
    log_rest: Array
    log_weight: Array


def unit_nodes(size: float, least_shape: float, finer: float = 1.0) -> Nodes:
    """A rule for beta densities whose a + b is at most `size` and whose shapes are at least `least_shape`.

    It is the trapezoid rule in s, where logit x = 2 sinh s. That tames the ends, whatever their power.
    """
    step = min(0.08, 0.75 / math.sqrt(size)) / finer
    farthest_logit = 36 / min(least_shape, 1.0) + math.log(size + 1)
    count = math.ceil(math.asinh(farthest_logit / 2) / step)
    s = step * np.arange(-count, count + 1)
    log_x = special.log_expit(2 * np.sinh(s))
    log_rest = special.log_expit(-2 * np.sinh(s))
    return Nodes(log_x, log_rest, log_x + log_rest + np.log(2 * step * np.cosh(s)))


def on_interval(nodes: Nodes, below: float, above: float) -> Nodes:
    """The rule moved to (below, 1 − above)."""
    log_length = math.log1p(-below - above)
    with np.errstate(divide="ignore"):
        log_below = np.log(below)
        log_above = np.log(above)
    return Nodes(
        np.logaddexp(log_below, log_length + nodes.log_x),
        np.logaddexp(log_above, log_length + nodes.log_rest),
        log_length + nodes.log_weight,
    )


def draw_tabulated(values: Array, log_mass: Array, count: int, rng: np.random.Generator) -> Array:
    """Draws by inversion, from a distribution whose mass is known up to a factor at fine, ordered nodes."""
    mass = normalised(log_mass).shares
    cumulative = np.cumsum(mass) - mass / 2
    return np.interp(rng.random(count), cumulative, values)
