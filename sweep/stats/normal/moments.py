"""Bias, mean squared error and posterior weight of one arm's posterior mean.

The expectation over ȳ = truth + z standard errors is a trapezoid rule in z. It converges geometrically at a rate set by
the nearest complex pole of the posterior weight, and the step is chosen from that.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import Moments
from sweep.stats.mixtures import RobustPrior
from sweep.stats.normal.posterior import log_mass_at, robust_posterior
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, clip, larger, ramp, splat, total
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import INV_ROOT_2PI, LOG_ZERO, exp, log

_REACH = 7.0  # standard errors on each side of the true mean


class _Part(NamedTuple):
    """The informative or the vague part, given ȳ."""

    log_marginal: Lanes
    mean: Lanes


@record
class _Nodes:
    """What every weight needs at `WIDTH` values of ȳ. An error is a part's posterior mean less the truth."""

    probability: Lanes
    bayes_factor: Lanes
    informative_error: Lanes
    vague_error: Lanes


def moments(prior: RobustPrior, n: Array, weight: Array, truth: Array) -> Moments:
    """Each (R, W, P), for n (R,), weights (R, W) and true means (R, P)."""
    return _moments(robust_posterior(prior, n), prior.informative_count, n, weight, truth)


@inlined
def _part(components: Array, y: Lanes) -> _Part:
    top = splat(LOG_ZERO)
    for k in range(len(components)):
        top = larger(top, log_mass_at(components[k], y))
    whole = moment = splat(0.0)
    for k in range(len(components)):
        component = components[k]
        mass = exp(log_mass_at(component, y) - top)
        whole += mass
        moment += mass * (component.mean + component.slope * y)
    return _Part(top + log(whole), moment / whole)


@part
def _longest_step(posterior: Array, truth: float, standard_error: float) -> float:
    """A step in z that leaves about 1e-9. The log odds of two components are a z² + b z + c."""
    steepest = 0.5
    for j in range(len(posterior)):
        for k in range(j):
            one = posterior[j]
            other = posterior[k]
            gap = truth - one.prior_mean
            other_gap = truth - other.prior_mean
            a = (other.decay - one.decay) * standard_error**2
            b = 2 * (other.decay * other_gap - one.decay * gap) * standard_error
            c = one.log_mass - other.log_mass + other.decay * other_gap**2 - one.decay * gap**2
            both_matter = abs(c) < 60 + _REACH * abs(b) + _REACH**2 * abs(a)
            if both_matter:
                # Switches further out than three standard errors carry too little mass to set the pace.
                slope = abs(b) + 6 * abs(a)
                steepest = max(steepest, math.sqrt(slope**2 + 4 * math.pi * abs(a)))
    pole = math.pi / steepest
    return max(2 * math.pi * pole / (20 + pole * pole / 2), 4e-6)


@kernel
def _moments(posterior: Array, informative_count: int, n: Array, weight: Array, truth: Array) -> Moments:
    shape = (*weight.shape, truth.shape[1])
    result = Moments(np.empty(shape), np.empty(shape), np.empty(shape))
    grid = np.empty(0, _Nodes)
    for r in range(len(posterior)):
        components = posterior[r]
        standard_error = 1 / math.sqrt(n[r])
        for p in range(truth.shape[1]):
            theta = truth[r, p]
            vectors = math.ceil(2 * _REACH / _longest_step(components, theta, standard_error) / WIDTH)
            step = 2 * _REACH / (vectors * WIDTH)
            if len(grid) < vectors:
                grid = np.empty(2 * vectors, _Nodes)
            for v in range(vectors):
                z = (ramp() + (v * WIDTH + 0.5)) * step - _REACH
                y = theta + standard_error * z
                informative = _part(components[:informative_count], y)
                vague = _part(components[informative_count:], y)
                nodes = grid[v]
                nodes.probability = exp(-0.5 * z * z) * (step * INV_ROOT_2PI)
                nodes.bayes_factor = exp(clip(informative.log_marginal - vague.log_marginal, -300.0, 300.0))
                nodes.informative_error = informative.mean - theta
                nodes.vague_error = vague.mean - theta
            for i in range(weight.shape[1]):
                w = weight[r, i]
                bias = mse = mean_weight = splat(0.0)
                for v in range(vectors):
                    nodes = grid[v]
                    informative_mass = w * nodes.bayes_factor
                    posterior_weight = informative_mass / (informative_mass + (1 - w))
                    error = posterior_weight * nodes.informative_error + (1.0 - posterior_weight) * nodes.vague_error
                    bias += nodes.probability * error
                    mse += nodes.probability * error * error
                    mean_weight += nodes.probability * posterior_weight
                result.bias[r, i, p] = total(bias)
                result.mse[r, i, p] = total(mse)
                result.posterior_weight[r, i, p] = 1.0 if w == 1 else min(total(mean_weight), 1.0)
    return result
