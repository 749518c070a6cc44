"""The rejection boundary of a hybrid trial of counts.

The trial rejects when the treated count is at most a critical one, which never falls as the control count rises. So
the boundary is walked once, from the lowest counts to the highest.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_posterior import NEGLIGIBLE, Pairs, add_tails, integral, integrands, pairs, raise_count
from sweep.stats.discrete.ladder import fill_part_shares, fill_shares
from sweep.stats.discrete.law import CountLaw, Runs
from sweep.stats.mixtures import Mixture, RobustPrior
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.robust import TIE


class Boundary(NamedTuple):
    """Of R designs."""

    control: Runs
    treated: Runs
    rejecting: Array
    """(R, W, the most control counts): how many of the treated counts reject, from the lowest."""


def boundary(
    law: CountLaw,
    control: RobustPrior,
    treated: Mixture,
    runs: tuple[Runs, Runs],
    weights: Array,
    threshold: float,
    cutoff: Array,
) -> Boundary:
    """Where P(effect < threshold) reaches the cutoff, for R designs at W weights."""
    designs = pairs(law, (control.components, treated), runs, threshold, NEGLIGIBLE)
    most_counts = runs[0].length.max()
    return Boundary(*runs, _walk_each(designs, control.informative_count, weights, 1 - cutoff + TIE, most_counts))


@kernel
def _walk_each(designs: Pairs, informative_count: int, weights: Array, limit: Array, most_counts: int) -> Array:
    rejecting = np.zeros((len(weights), weights.shape[1], most_counts), np.int64)
    for r in range(len(weights)):
        _walk(rejecting[r], designs, r, informative_count, weights[r], limit[r])
    return rejecting


@part
def _walk(rejecting: Array, designs: Pairs, r: int, informative_count: int, weights: Array, limit: float) -> None:
    """A pair of counts rejects when the null's probability is at most `limit`. Counts are known by their places."""
    given = integrands(designs, r)
    control_counts, components = given.start.shape
    treated_counts, treated_components = given.treated_log_chance.shape
    shares = np.empty((control_counts, components))
    factor = fill_part_shares(shares, given.control.log_chance, informative_count)
    treated_shares = np.empty((treated_counts, treated_components))
    fill_shares(treated_shares, given.treated_log_chance, 0, treated_components)
    tail = np.zeros(given.rule.log_weight.shape)
    # For each weight, the lowest control count that still rejects.
    lowest = np.zeros(len(weights), np.int64)
    # By how much each part's probability of the null exceeds the limit, in proportion to the part's likelihood.
    # That has no weight in it, so the weights share it.
    informative_excess = np.empty(control_counts)
    vague_excess = np.empty(control_counts)
    known_until = np.zeros(control_counts, np.int64)
    for t in range(treated_counts):
        add_tails(tail, 0.0, given.tails, treated_shares[t])
        for i in range(len(weights)):
            w = weights[i]
            while lowest[i] < control_counts:
                c = lowest[i]
                if known_until[c] <= t:
                    known_until[c] = t + 1
                    informative_excess[c] = 0.0
                    vague_excess[c] = 0.0
                    for k in range(components):
                        excess = shares[c, k] * (integral(given, c, k, tail) - limit)
                        if k < informative_count:
                            informative_excess[c] += factor[c] * excess
                        else:
                            vague_excess[c] += excess
                if w * informative_excess[c] + (1 - w) * vague_excess[c] <= 0:
                    break
                rejecting[i, c] = t
                lowest[i] = c + 1
        if t + 1 < treated_counts:
            raise_count(given, t)
    for i in range(len(weights)):
        for c in range(lowest[i], control_counts):
            rejecting[i, c] = treated_counts
