"""The decision after many estimates that each have their own precision, as Wald's analysis of tables gives."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import RobustPrior
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, clip, get, larger, load, put, splat, sqrt, store
from sweep.stats.numerics.special import exp, log, ndtr
from sweep.stats.robust import ByPart


@kernel
def excesses(prior: RobustPrior, estimate: Array, precision: Array, threshold: float, cutoff: float) -> ByPart:
    """Each part's P(effect < threshold) less the cutoff (M,), times its likelihood up to a factor that they share.

    So an estimate succeeds at the weight w when w × informative + (1 − w) × vague ≥ 0. The prior's fields are (K,).
    """
    weight, mean, sd = prior.components
    result = ByPart(np.empty(len(estimate)), np.empty(len(estimate)))
    log_mass = np.empty((len(weight), WIDTH))
    excess = np.empty((len(weight), WIDTH))
    for m in range(0, len(estimate), WIDTH):
        y = load(estimate, m)
        n = load(precision, m)
        for k in range(len(weight)):
            inverse_variance = n / (1.0 + n * sd[k] ** 2)
            gap = y - mean[k]
            put(log_mass, k, 0.5 * (log(weight[k] ** 2 * inverse_variance) - gap * gap * inverse_variance))
            prior_precision = 1 / sd[k] ** 2
            z = (prior_precision * (threshold - mean[k]) + n * (threshold - y)) / sqrt(prior_precision + n)
            put(excess, k, ndtr(z) - cutoff)
        informative, informative_top = _weighted_sum(excess, log_mass, 0, prior.informative_count)
        vague, vague_top = _weighted_sum(excess, log_mass, prior.informative_count, len(weight))
        # A part keeps its sign however unlikely it is, since at a weight of 0 or 1 it decides alone.
        store(result.informative, m, informative * exp(clip(informative_top - vague_top, -300.0, 300.0)))
        store(result.vague, m, vague)
    return result


@inlined
def _weighted_sum(values: Array, log_mass: Array, start: int, stop: int) -> tuple[Lanes, Lanes]:
    """Over these components, with the masses relative to the greatest; and the log of that one."""
    top = get(log_mass, start)
    for k in range(start + 1, stop):
        top = larger(top, get(log_mass, k))
    result = splat(0.0)
    for k in range(start, stop):
        result += exp(get(log_mass, k) - top) * get(values, k)
    return result, top
