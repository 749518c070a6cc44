"""Bias, mean squared error and posterior weight of one arm's posterior mean, for a normal outcome.

Units and shapes are those of `single_normal`. The expectation over ȳ is a trapezoid rule, which converges
geometrically at a rate set by the nearest complex pole of the posterior weight; the step is chosen from that.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, get, larger, put, ramp, smaller, splat, total
from sweep.stats.numerics.special import INV_ROOT_2PI, LOG_ZERO, exp, log
from sweep.stats.posterior import log_mass, posterior_terms

_REACH = 7.0  # standard errors on each side of the true mean


@inlined
def _posterior(terms: Array, start: int, stop: int, y: Lanes) -> tuple[Lanes, Lanes]:
    """The log marginal likelihood and the posterior mean under components start to stop."""
    top, mass, moment = splat(LOG_ZERO), splat(0.0), splat(0.0)
    for k in range(start, stop):
        top = larger(top, log_mass(terms, k, y))
    for k in range(start, stop):
        share = exp(log_mass(terms, k, y) - top)
        mass += share
        moment += share * (terms[k, 3] + terms[k, 4] * y)
    return top + log(mass), moment / mass


@part
def _step(terms: Array, truth: float, error: float) -> float:
    """A step, in standard errors, that leaves about 1e-9."""
    steepest = 0.5
    for j in range(len(terms)):
        for k in range(j):
            # The log odds of the two components are a z² + b z + c at ȳ = truth + z error.
            gap_j, gap_k = truth - terms[j, 1], truth - terms[k, 1]
            a = (terms[k, 2] - terms[j, 2]) * error**2
            b = 2 * (terms[k, 2] * gap_k - terms[j, 2] * gap_j) * error
            c = terms[j, 0] - terms[k, 0] + terms[k, 2] * gap_k**2 - terms[j, 2] * gap_j**2
            if abs(c) < 60 + _REACH * abs(b) + _REACH**2 * abs(a):  # else one of them never matters
                # Switches further out than three standard errors carry too little mass to set the pace.
                steepest = max(steepest, math.sqrt((abs(b) + 6 * abs(a)) ** 2 + 4 * math.pi * abs(a)))
    pole = math.pi / steepest
    return max(2 * math.pi * pole / (20 + pole * pole / 2), 4e-6)


@kernel
def normal_moments(prior: Array, split: int, n: Array, weight: Array, truth: Array) -> Array:
    """Bias, MSE and the informative part's mean posterior weight as (3, R, W, P), for true means (R, P)."""
    result = np.empty((3, *weight.shape, truth.shape[1]))
    nodes = np.empty((0, WIDTH))
    for r in range(len(prior)):
        terms, error = posterior_terms(prior[r], n[r]), 1 / math.sqrt(n[r])
        for p in range(truth.shape[1]):
            vectors = math.ceil(2 * _REACH / _step(terms, truth[r, p], error) / WIDTH)
            step = 2 * _REACH / (vectors * WIDTH)
            if len(nodes) < 4 * vectors:
                nodes = np.empty((8 * vectors, WIDTH))
            for v in range(vectors):
                z = (ramp() + (v * WIDTH + 0.5)) * step - _REACH
                y = truth[r, p] + error * z
                informative, informative_mean = _posterior(terms, 0, split, y)
                vague, vague_mean = _posterior(terms, split, len(terms), y)
                put(nodes, 4 * v, exp(-0.5 * z * z) * (step * INV_ROOT_2PI))
                put(nodes, 4 * v + 1, exp(smaller(larger(informative - vague, -300.0), 300.0)))
                put(nodes, 4 * v + 2, informative_mean - truth[r, p])
                put(nodes, 4 * v + 3, vague_mean - truth[r, p])
            for i in range(weight.shape[1]):
                w, bias, square, kept = weight[r, i], splat(0.0), splat(0.0), splat(0.0)
                for v in range(vectors):
                    odds = w * get(nodes, 4 * v + 1)
                    share = odds / (odds + (1 - w))
                    miss = share * get(nodes, 4 * v + 2) + (1.0 - share) * get(nodes, 4 * v + 3)
                    weighted = get(nodes, 4 * v) * miss
                    bias += weighted
                    square += weighted * miss
                    kept += get(nodes, 4 * v) * share
                result[0, r, i, p], result[1, r, i, p] = total(bias), total(square)
                result[2, r, i, p] = 1.0 if w == 1 else min(total(kept), 1.0)
    return result
