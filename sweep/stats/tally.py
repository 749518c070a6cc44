"""Sums over simulated trials for every weight at once, so that the weights share their draws."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import kernel
from sweep.stats.numerics.lanes import WIDTH, load, ramp, splat, total, where
from sweep.stats.robust import ByPart


class Tally(NamedTuple):
    """Sums (W,) over trials, of a value x and of the posterior weight."""

    reached: Array
    """How often x is at least the cutoff."""
    value: Array
    square: Array
    fourth_power: Array
    share: Array
    share_square: Array


@kernel
def tally(factor: Array, values: ByPart, weights: Array, cutoff: float) -> Tally:
    """`factor` (M,) is each trial's Bayes factor, and x mixes the parts' values (M,) by the posterior weight."""
    count = len(weights)
    sums = Tally(np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count))
    for i, w in enumerate(weights):
        reached = splat(0.0)
        value = splat(0.0)
        square = splat(0.0)
        fourth_power = splat(0.0)
        kept = splat(0.0)
        kept_square = splat(0.0)
        for start in range(0, len(factor), WIDTH):
            is_trial = ramp() < len(factor) - start
            odds = w * load(factor, start)
            share = where(is_trial, odds / (odds + (1 - w)), 0.0)
            mixed = share * load(values.informative, start) + (1.0 - share) * load(values.vague, start)
            x = where(is_trial, mixed, 0.0)
            reached += where(is_trial & (x >= cutoff), 1.0, 0.0)
            value += x
            square += x * x
            fourth_power += (x * x) * (x * x)
            kept += share
            kept_square += share * share
        sums.reached[i] = total(reached)
        sums.value[i] = total(value)
        sums.square[i] = total(square)
        sums.fourth_power[i] = total(fourth_power)
        sums.share[i] = total(kept)
        sums.share_square[i] = total(kept_square)
    return sums
