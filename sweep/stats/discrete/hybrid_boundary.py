"""The rejection boundary of a hybrid trial of counts.

The trial rejects when the treated count is at most a critical one, which never falls as the control count rises. So
the boundary is walked once, from the lowest counts to the highest.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_posterior import Integrands, add_tails, integral, integrands, raise_count
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, RobustPrior
from sweep.stats.numerics.jit import kernel
from sweep.stats.robust import TIE, Parts, bayes_factor, normalised, parts


class Boundary(NamedTuple):
    control: ArmData
    treated: ArmData
    """With `control`, the consecutive counts that it covers."""
    rejecting: Array
    """(W, control counts): how many of the treated counts reject, from the lowest."""


def boundary(
    law: CountLaw,
    control: RobustPrior,
    treated: Mixture,
    control_arm: ArmData,
    treated_arm: ArmData,
    weights: Array,
    threshold: float,
    cutoff: float,
) -> Boundary:
    """Where P(effect < threshold) reaches the cutoff, for one design at W weights."""
    control_update = law.update(control.components, control_arm)
    treated_update = law.update(treated, treated_arm)
    rule = law.border_rule(control.components, treated, (control_arm, treated_arm), threshold)
    given = integrands(law, rule, control_update, treated_update)
    control_parts = parts(control_update.log_mass, control.informative_count)
    treated_shares = normalised(treated_update.log_mass).shares
    factor = bayes_factor(control_parts.log_factor)
    rejecting = _walk(given, control_parts, factor, treated_shares, weights, 1 - cutoff + TIE)
    return Boundary(control_arm, treated_arm, rejecting)


@kernel
def _walk(
    given: Integrands, control: Parts, factor: Array, treated_shares: Array, weights: Array, limit: float
) -> Array:
    """A pair of counts rejects when the null's probability is at most `limit`. Counts are known by their places."""
    control_counts = len(factor)
    treated_counts = len(treated_shares)
    rejecting = np.full((len(weights), control_counts), treated_counts)
    tails = given.first_tails.copy()
    tail = np.zeros(tails.shape[1])
    # For each weight, the lowest control count that still rejects.
    lowest = np.zeros(len(weights), np.int64)
    # The null's probability under each part has no weight in it, so the weights share it.
    informative_null = np.empty(control_counts)
    vague_null = np.empty(control_counts)
    known_at = np.full(control_counts, -1)
    for t in range(treated_counts):
        add_tails(tail, 0.0, tails, treated_shares[t])
        for i, w in enumerate(weights):
            while lowest[i] < control_counts:
                c = lowest[i]
                if known_at[c] != t:
                    known_at[c] = t
                    informative_null[c] = 0.0
                    vague_null[c] = 0.0
                    for k in range(control.shares.shape[1]):
                        null = control.shares[c, k] * integral(given, c, k, tail)
                        if k < control.informative_count:
                            informative_null[c] += null
                        else:
                            vague_null[c] += null
                share = w * factor[c] / (w * factor[c] + (1 - w))
                if share * informative_null[c] + (1 - share) * vague_null[c] <= limit:
                    break
                rejecting[i, c] = t
                lowest[i] = c + 1
        if t + 1 < treated_counts:
            raise_count(tails, given, t)
    return rejecting
