"""The prior's effective sample size by the expected local information ratio (Neuenschwander et al., 2020).

ELIR is the prior mean of −(log p)″(θ) over one observation's Fisher information. For a mixture it is the
weighted mean of the components' own, less the variance among their scores, which is integrated numerically.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.beta import log_density, unit_nodes
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.numerics.lanes import WIDTH, larger, load, splat, store, total
from sweep.stats.numerics.special import INV_ROOT_2PI, exp, gauss_legendre

_CUTS = np.array([-9.0, -7.0, *np.arange(-5.5, 6), 7.0, 9.0])  # panel ends, in each component's sds
_NODES, _WEIGHTS = gauss_legendre(8)


@kernel
def _mixed(mass: Array, score: Array, own: Array, split: int, weights: Array) -> Array:
    """The ESS (W,), from each component's quadrature mass and score (K, Q) and its own weighted ESS (K,).

    Q is a whole number of lanes, and the Fisher information is already divided out of mass × score².
    """
    table, alone = np.zeros((4, mass.shape[1])), np.zeros(2)  # each part's mass, then its mean score
    for side in range(2):
        start, stop = (0, split) if side == 0 else (split, len(mass))
        variance = splat(0.0)
        for q in range(0, mass.shape[1], WIDTH):
            whole = mean = splat(0.0)
            for k in range(start, stop):
                whole += load(mass[k], q)
                mean += load(mass[k], q) * load(score[k], q)
            mean = mean / larger(whole, 1e-300)
            for k in range(start, stop if stop > start + 1 else start):
                variance += load(mass[k], q) * (load(score[k], q) - mean) * (load(score[k], q) - mean)
            store(table[side], q, whole)
            store(table[2 + side], q, mean)
        for k in range(start, stop):
            alone[side] += own[k]
        alone[side] -= total(variance)
    result = np.empty(len(weights))
    for i, w in enumerate(weights):
        between = splat(0.0)
        for q in range(0, mass.shape[1], WIDTH):
            first, second = w * load(table[0], q), (1 - w) * load(table[1], q)
            gap = load(table[2], q) - load(table[3], q)
            between += first / larger(first + second, 1e-300) * second * gap * gap
        result[i] = alone[0] if w == 1 else alone[1] if w == 0 else w * alone[0] + (1 - w) * alone[1] - total(between)
    return result


@part
def _normal_nodes(cuts: Array) -> tuple[Array, Array]:
    """Nodes and weights, padded to whole lanes with weight 0."""
    size = math.ceil((len(cuts) - 1) * len(_NODES) / WIDTH) * WIDTH
    x, dx = np.zeros(size), np.zeros(size)
    for panel in range(len(cuts) - 1):
        width = cuts[panel + 1] - cuts[panel]
        for i in range(len(_NODES)):
            x[panel * len(_NODES) + i] = cuts[panel] + width * _NODES[i]
            dx[panel * len(_NODES) + i] = width * _WEIGHTS[i]
    return x, dx


@kernel
def _normal_ess(prior: Array, split: int, weight: Array, cuts: Array) -> Array:
    result, own = np.empty(weight.shape), np.empty(prior.shape[2])
    for r in range(len(prior)):
        x, dx = _normal_nodes(cuts[r])
        mass, score = np.empty((len(own), len(x))), np.empty((len(own), len(x)))
        for k in range(len(own)):
            share, mean, sd = prior[r, 0, k], prior[r, 1, k], prior[r, 2, k]
            own[k] = share / sd**2
            for q in range(0, len(x), WIDTH):
                z = (load(x, q) - mean) * (1 / sd)
                store(mass[k], q, exp(-0.5 * z * z) * load(dx, q) * (share * INV_ROOT_2PI / sd))
                store(score[k], q, z * (1 / sd))
        for i, value in enumerate(_mixed(mass, score, own, split, weight[r])):
            result[r, i] = value
    return result


def normal_ess(prior: Array, split: int, weight: Array) -> Array:
    """The ESS (R, W) of normal priors (R, 3, K), when one outcome has sd 1."""
    cuts = (prior[:, 1, :, None] + prior[:, 2, :, None] * _CUTS).reshape(len(prior), -1)
    return _normal_ess(prior, split, weight, np.sort(cuts, axis=1))


def beta_ess(prior: Array, split: int, weight: Array) -> Array:
    """The ESS (R, W) of beta priors (R, 3, K). It is NaN where ELIR is undefined or negative.

    It is undefined when a component in use has a shape below 1, and can be negative for a shape near 1.
    """
    result = np.empty(weight.shape)
    for r, (share, a, b) in enumerate(prior):
        defined = np.minimum(a, b) >= 1
        own = np.where(defined, share * (np.where(a > 1, b, 0) + np.where(b > 1, a, 0)), np.nan)
        a, b = np.where(defined, a, 1.0)[:, None], np.where(defined, b, 1.0)[:, None]
        excess = np.concatenate([a, b]) - 1
        nodes = unit_nodes((a + b).max(), excess[excess > 0].min(initial=1.0), finer=3)
        # The squared score over the Fisher information is ((a − 1)(1 − θ) − (b − 1) θ)² / (θ (1 − θ)).
        log_mass = log_density(a, b, nodes) + nodes.log_weight - nodes.log_x - nodes.log_rest
        score = (a - 1) * np.exp(nodes.log_rest) - (b - 1) * np.exp(nodes.log_x)
        padding = [(0, 0), (0, -score.shape[1] % WIDTH)]
        mass = np.pad(share[:, None] * np.exp(log_mass), padding)
        score = np.pad(score, padding)
        result[r] = _mixed(mass, score, own, split, weight[r])
    return np.where(result > -1e-9, np.maximum(result, 0.0), np.nan)
