"""The two loops of a lattice that run over every state. `lattice.py` says what they are for."""

import math

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, load, splat, store, where
from sweep.stats.numerics.special import exp

NODES = WIDTH
"""In a panel: one in each lane."""
PLACES, WEIGHTS = legendre.leggauss(NODES)
TO_SERIES = np.linalg.inv(legendre.legvander(PLACES, NODES - 1))
"""From the values at a panel's nodes to the coefficients of their Legendre series."""
_SHARE_BELOW = (legendre.legint(TO_SERIES, lbnd=-1) / WEIGHTS).ravel()
"""Each node's share of its panel up to a place in [−1, 1], as a Legendre series in that place: (NODES + 1) × NODES."""
_NO_CHANCE = 12.0  # standard deviations


@inlined
def _shares_below(series: Array, start: float, stop: float, cut: float) -> Lanes:
    if cut <= start:
        return splat(0.0)
    if cut >= stop:
        return splat(1.0)
    place = 2 * (cut - start) / (stop - start) - 1
    shares = splat(0.0)
    previous = 0.0
    polynomial = 1.0
    for degree in range(NODES + 1):
        shares = shares + polynomial * load(series, degree * NODES)
        following = ((2 * degree + 1) * place * polynomial - degree * previous) * (1 / (degree + 1))
        previous = polynomial
        polynomial = following
    return shares


@kernel
def _between(values: Array, edges: Array, low: Array, high: Array, series: Array) -> Array:
    kept = np.empty((len(low), values.shape[1]))
    for r in range(len(low)):
        own = values[r % len(values)]
        result = kept[r]
        for panel in range(len(edges) - 1):
            start = edges[panel]
            stop = edges[panel + 1]
            share = _shares_below(series, start, stop, high[r]) - _shares_below(series, start, stop, low[r])
            store(result, panel * NODES, share * load(own, panel * NODES))
    return kept


def values_between(values: Array, edges: Array, low: Array, high: Array) -> Array:
    """Values (R or 1, N) at the nodes, times each node's share of the region between two cuts (R,)."""
    return _between(values, edges, low, high, _SHARE_BELOW)


@kernel
def normal_chances(nodes: Array, weights: Array, means: Array, sd: float) -> Array:
    """Of each node (N, P), with its quadrature weight, under normal laws with these means."""
    chances = np.empty((len(nodes), len(means)))
    for i in range(len(nodes)):
        height = weights[i] / (sd * math.sqrt(2 * math.pi))
        row = chances[i]
        for first in range(0, len(means), WIDTH):
            z = (nodes[i] - load(means, first)) * (1 / sd)
            store(row, first, where(z * z < _NO_CHANCE**2, height * exp(-0.5 * z * z), 0.0))
    return chances
