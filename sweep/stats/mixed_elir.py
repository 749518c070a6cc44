"""A mixture's effective sample size by the expected local information ratio (Neuenschwander et al., 2020).

ELIR is the prior mean of −(log p)″(θ) over one observation's Fisher information. For a mixture of any law it is the
weighted mean of the components' own, less the variance among their scores, which is integrated numerically.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.numerics.lanes import WIDTH, larger, load, splat, store, total


class _Pooled(NamedTuple):
    """Several components as one: its mass and score at each node, and its ESS."""

    mass: Array
    score: Array
    ess: float


def mixed_ess(mass: Array, score: Array, own: Array, informative_count: int, weights: Array) -> Array:
    """The ESS (W,), from each component's quadrature mass and score (K, Q) and its own ESS (K,).

    `mass` and `own` carry the component's weight within its part, and the Fisher information is already divided out
    of mass × score².
    """
    padding = [(0, 0), (0, -mass.shape[1] % WIDTH)]
    return mixed_ess_on_lanes(np.pad(mass, padding), np.pad(score, padding), own, informative_count, weights)


@kernel
def mixed_ess_on_lanes(mass: Array, score: Array, own: Array, informative_count: int, weights: Array) -> Array:
    """`mixed_ess`, where Q is a multiple of `WIDTH`. Other kernels can call it."""
    informative = _pool(mass[:informative_count], score[:informative_count], own[:informative_count])
    vague = _pool(mass[informative_count:], score[informative_count:], own[informative_count:])
    result = np.empty(len(weights))
    for i in range(len(weights)):
        w = weights[i]
        if w == 0 or w == 1:  # the other part's ESS may be undefined
            result[i] = informative.ess if w == 1 else vague.ess
            continue
        variance = splat(0.0)
        for q in range(0, mass.shape[1], WIDTH):
            informative_mass = w * load(informative.mass, q)
            vague_mass = (1 - w) * load(vague.mass, q)
            informative_share = informative_mass / larger(informative_mass + vague_mass, 1e-300)
            gap = load(informative.score, q) - load(vague.score, q)
            variance += informative_share * vague_mass * gap * gap
        result[i] = w * informative.ess + (1 - w) * vague.ess - total(variance)
    return result


@part
def _pool(mass: Array, score: Array, own: Array) -> _Pooled:
    pooled_mass = np.empty(mass.shape[1])
    pooled_score = np.empty(mass.shape[1])
    variance = splat(0.0)
    for q in range(0, mass.shape[1], WIDTH):
        whole = moment = splat(0.0)
        for k in range(len(mass)):
            whole += load(mass[k], q)
            moment += load(mass[k], q) * load(score[k], q)
        mean_score = moment / larger(whole, 1e-300)
        store(pooled_mass, q, whole)
        store(pooled_score, q, mean_score)
        if len(mass) > 1:  # a single score varies by rounding alone
            for k in range(len(mass)):
                deviation = load(score[k], q) - mean_score
                variance += load(mass[k], q) * deviation * deviation
    mean_ess = 0.0
    for k in range(len(own)):
        mean_ess += own[k]
    return _Pooled(pooled_mass, pooled_score, mean_ess - total(variance))
