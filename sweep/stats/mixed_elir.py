"""A mixture's effective sample size by the expected local information ratio (Neuenschwander et al., 2020).

ELIR is the prior mean of −(log p)″(θ) over one observation's Fisher information. For a mixture of any law it is the
weighted mean of the components' own, less the variance among their scores, which is integrated numerically.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, larger, load, splat, total
from sweep.stats.numerics.records import record


@record
class _Nodes:
    mass: Lanes
    score: Lanes


class _Pooled(NamedTuple):
    """Several components as one."""

    nodes: Array
    ess: float


def mixed_ess(mass: Array, score: Array, own: Array, informative_count: int, weights: Array) -> Array:
    """The ESS (R, W), from each component's quadrature mass and score (R, K, Q) and its own ESS (R, K).

    `mass` and `own` carry the component's weight within its part, and the Fisher information is already divided out
    of mass × score².
    """
    padding = [(0, 0), (0, 0), (0, -mass.shape[-1] % WIDTH)]
    return _mixed_ess_of_rows(np.pad(mass, padding), np.pad(score, padding), own, informative_count, weights)


@kernel
def _mixed_ess_of_rows(mass: Array, score: Array, own: Array, informative_count: int, weights: Array) -> Array:
    result = np.empty(weights.shape)
    for r in range(len(weights)):
        row = mixed_ess_on_lanes(mass[r], score[r], own[r], informative_count, weights[r])
        for i in range(len(row)):
            result[r, i] = row[i]
    return result


@part
def mixed_ess_on_lanes(mass: Array, score: Array, own: Array, informative_count: int, weights: Array) -> Array:
    """`mixed_ess` of one row, where Q is a multiple of `WIDTH`."""
    informative = _pool(mass[:informative_count], score[:informative_count], own[:informative_count])
    vague = _pool(mass[informative_count:], score[informative_count:], own[informative_count:])
    result = np.empty(len(weights))
    for i in range(len(weights)):
        w = weights[i]
        if w == 0 or w == 1:  # the other part's ESS may be undefined
            result[i] = informative.ess if w == 1 else vague.ess
        else:
            mean_ess = w * informative.ess + (1 - w) * vague.ess
            result[i] = mean_ess - _variance_between(informative.nodes, vague.nodes, w)
    return result


@inlined
def _variance_between(informative: Array, vague: Array, w: float) -> float:
    """The variance between the two parts' scores, integrated over the prior."""
    variance = splat(0.0)
    for v in range(len(informative)):
        informative_mass = w * informative[v].mass
        vague_mass = (1 - w) * vague[v].mass
        informative_share = informative_mass / larger(informative_mass + vague_mass, 1e-300)
        gap = informative[v].score - vague[v].score
        variance += informative_share * vague_mass * gap * gap
    return total(variance)


@part
def _pool(mass: Array, score: Array, own: Array) -> _Pooled:
    nodes = np.empty(mass.shape[1] // WIDTH, _Nodes)
    variance = splat(0.0)
    for v in range(len(nodes)):
        q = v * WIDTH
        whole = moment = splat(0.0)
        for k in range(len(mass)):
            whole += load(mass[k], q)
            moment += load(mass[k], q) * load(score[k], q)
        mean_score = moment / larger(whole, 1e-300)
        nodes[v].mass = whole
        nodes[v].score = mean_score
        if len(mass) > 1:  # a single score varies by rounding alone
            for k in range(len(mass)):
                deviation = load(score[k], q) - mean_score
                variance += load(mass[k], q) * deviation * deviation
    mean_ess = 0.0
    for k in range(len(own)):
        mean_ess += own[k]
    return _Pooled(nodes, mean_ess - total(variance))
