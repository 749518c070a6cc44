"""Sums over simulated trials for every weight at once, so that the weights share their draws."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import kernel
from sweep.stats.numerics.lanes import WIDTH, load, ramp, splat, total, where


@kernel
def tally(factor: Array, values: Array, weights: Array, cutoff: float) -> Array:
    """Sums (6, W) of: x ≥ cutoff, x, x², x⁴, the posterior weight and its square.

    `factor` (M,) is each trial's Bayes factor, and x mixes `values` (2, M) by the posterior weight.
    """
    result = np.empty((6, len(weights)))
    for i, w in enumerate(weights):
        count = first = second = fourth = kept = kept_square = splat(0.0)
        for start in range(0, len(factor), WIDTH):
            real, odds = ramp() < len(factor) - start, w * load(factor, start)
            share = where(real, odds / (odds + (1 - w)), 0.0)
            x = where(real, share * load(values[0], start) + (1.0 - share) * load(values[1], start), 0.0)
            count += where(real & (x >= cutoff), 1.0, 0.0)
            first += x
            second += x * x
            fourth += (x * x) * (x * x)
            kept += share
            kept_square += share * share
        result[0, i] = total(count)
        result[1, i] = total(first)
        result[2, i] = total(second)
        result[3, i] = total(fourth)
        result[4, i] = total(kept)
        result[5, i] = total(kept_square)
    return result
