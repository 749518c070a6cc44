"""Beta mixtures: conjugate updates, tails that do not underflow, and a quadrature rule on (0, 1).

A mixture is an array (3, K) of weights and the shapes a and b.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array


class Nodes(NamedTuple):
    """Points x, held as log x and log(1 − x) so that neither end is lost, and log quadrature weights."""

    log_x: Array
    log_rest: Array
    log_weight: Array


def unit_nodes(size: float, least_shape: float, finer: float = 1.0) -> Nodes:
    """A rule for beta densities whose a + b is at most `size` and whose shapes are at least `least_shape`.

    It is the trapezoid rule in s, where logit x = 2 sinh s. That tames the ends, whatever their power.
    """
    step = min(0.08, 0.75 / math.sqrt(size)) / finer
    count = math.ceil(math.asinh((36 / min(least_shape, 1.0) + math.log(size + 1)) / 2) / step)
    s = step * np.arange(-count, count + 1)
    log_x = special.log_expit(2 * np.sinh(s))
    log_rest = special.log_expit(-2 * np.sinh(s))
    return Nodes(log_x, log_rest, log_x + log_rest + np.log(2 * step * np.cosh(s)))


def on_interval(nodes: Nodes, below: float, above: float) -> Nodes:
    """The rule moved to (below, 1 − above)."""
    log_length = math.log1p(-below - above)
    with np.errstate(divide="ignore"):
        log_below, log_above = np.log(below), np.log(above)
    return Nodes(
        np.logaddexp(log_below, log_length + nodes.log_x),
        np.logaddexp(log_above, log_length + nodes.log_rest),
        log_length + nodes.log_weight,
    )


def log_density(a: Array, b: Array, nodes: Nodes) -> Array:
    return (a - 1) * nodes.log_x + (b - 1) * nodes.log_rest - special.betaln(a, b)


def upper_tail(a: Array, b: Array, nodes: Nodes) -> Array:
    """P(θ > x), also at an x so near 0 or 1 that only its logarithm can be held."""
    x, rest = np.exp(nodes.log_x), np.exp(nodes.log_rest)
    tail = special.betainc(b, a, rest)
    log_beta = special.betaln(a, b)
    near_0 = x < 1e-4  # where 1 − x has lost x's digits
    head = np.where(x > 1e-200, 0.0, np.exp(np.minimum(a * nodes.log_x - np.log(a) - log_beta, 0)))
    special.betainc(a, b, x, out=head, where=near_0 & (x > 1e-200))
    tail = np.where(near_0 & (head < 0.5), 1 - head, tail)
    return np.where(rest > 1e-200, tail, np.exp(np.minimum(b * nodes.log_rest - np.log(b) - log_beta, 0)))


def log_cdf(a: Array, b: Array, x: float) -> Array:
    """log P(θ ≤ x). Where that underflows, its power series converges fast."""
    a, b = np.broadcast_arrays(a, b)
    direct = special.betainc(a, b, x)
    far = direct < 1e-250
    result = np.log(np.where(far, 1.0, direct))
    if far.any():
        a, b = a[far], b[far]
        term, series, k = np.ones(len(a)), np.ones(len(a)), 0
        while term.max() > 1e-17:
            term = term * (a + b + k) / (a + 1 + k) * x
            series, k = series + term, k + 1
        result[far] = a * math.log(x) + b * math.log1p(-x) + np.log(series / a) - special.betaln(a, b)
    return result


def log_choose(n: float) -> Array:
    """log C(n, r) for r = 0 … n."""
    r = np.arange(n + 1)
    return -math.log(n + 1) - special.betaln(r + 1, n - r + 1)


def binomial_table(n: float, rates: Array) -> Array:
    """P(r | rate) as (n + 1, P)."""
    r = np.arange(n + 1)[:, None]
    table = np.exp(log_choose(n)[:, None] + special.xlogy(r, rates) + special.xlog1py(n - r, -rates))
    return table / table.sum(axis=0)


def update(prior: Array, n: float, data: Array) -> tuple[Array, Array, Array]:
    """Each component's log mass (less the binomial coefficient) and posterior shapes, each (M, K), after M counts."""
    share, a, b = prior
    after_a, after_b = a + data[:, None], b + (n - data[:, None])
    return np.log(share) + special.betaln(after_a, after_b) - special.betaln(a, b), after_a, after_b


def moments(mixtures: Array) -> tuple[Array, Array]:
    """The mean of mixtures (..., 3, K), and the a + b of the one beta with the same mean and variance."""
    share, a, b = np.moveaxis(mixtures, -2, 0)
    means = a / (a + b)
    mean = (share * means).sum(axis=-1)
    if share.shape[-1] == 1:
        return mean, (a + b)[..., 0]
    variance = (share * (means * (1 - means) / (a + b + 1) + (means - mean[..., None]) ** 2)).sum(axis=-1)
    return mean, mean * (1 - mean) / variance - 1
