"""One arm's rejection rate at a true mean θ, from its critical value c."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import kernel
from sweep.stats.numerics.lanes import WIDTH, load, store
from sweep.stats.numerics.special import ndtr


@kernel
def rejection_rates(critical: Array, n: Array, theta: Array) -> Array:
    """Φ((c − θ)√n) as (R, W, P), for c (R, W), n (R,) and θ (R, P)."""
    rows, weight_count = critical.shape
    truth_count = theta.shape[1]
    result = np.empty((rows, weight_count, truth_count))
    for r in range(rows):
        root_n = math.sqrt(n[r])
        truths = theta[r]
        cells = result[r].reshape(-1)  # flat, so that the lanes are full whatever P is
        position = 0
        for c in critical[r]:
            for p in range(truth_count):
                cells[position + p] = (c - truths[p]) * root_n
            position += truth_count
        for first in range(0, len(cells), WIDTH):
            store(cells, first, ndtr(load(cells, first)))
    return result
