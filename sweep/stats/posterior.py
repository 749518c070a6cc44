"""A normal mixture's posterior as a table, in the form that the kernels share. One outcome has sd 1."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import Lanes


@part
def posterior_terms(prior: Array, n: float) -> Array:
    """A row t for each component: its log mass is t0 − t2 (ȳ − t1)², and its posterior is N(t3 + t4 ȳ, t5²)."""
    terms = np.empty((prior.shape[1], 6))
    for k in range(len(terms)):
        share, mean, variance = prior[0, k], prior[1, k], prior[2, k] ** 2
        marginal, precision = variance + 1 / n, 1 / variance + n
        terms[k, 0] = math.log(share / math.sqrt(marginal))
        terms[k, 1] = mean
        terms[k, 2] = 0.5 / marginal
        terms[k, 3], terms[k, 4] = mean / variance / precision, n / precision
        terms[k, 5] = 1 / math.sqrt(precision)
    return terms


@inlined
def log_mass(terms: Array, k: int, y: Lanes) -> Lanes:
    gap = y - terms[k, 1]
    return terms[k, 0] - terms[k, 2] * gap * gap
