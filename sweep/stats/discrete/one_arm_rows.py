"""One arm of counts, for R designs at once: what `one_arm` gives for each, in one pass over its counts."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete import one_arm
from sweep.stats.discrete.ladder import Ladders, climb, climbed, fill_part_shares, ladders
from sweep.stats.discrete.law import CountLaw, Points, Runs
from sweep.stats.mixtures import Mixture, RobustPrior, take, take_rows
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.robust import TIE

_MOST_COUNTS = 20_000  # beyond which bisection is quicker
_LEAST_MASS = 1e-200  # below which the sums must be taken in logs


def critical_counts(
    law: CountLaw, priors: RobustPrior, n: Array, weights: Array, threshold: Array, cutoff: Array
) -> Array:
    """(R, W)"""
    rows = range(len(n))
    lowest, highest = np.transpose([law.decisive_counts(take(priors.components, r), n[r], threshold[r]) for r in rows])
    if (highest - lowest).max() > _MOST_COUNTS:
        return np.array(
            [
                one_arm.critical_counts(law, take_rows(priors, r), n[r], weights[r], threshold[r], cutoff[r])
                for r in rows
            ]
        )
    runs = Runs(n, lowest, np.rint(highest - lowest).astype(int) + 1)
    tails = _first_tails(law, priors.components, runs, threshold)
    return lowest[:, None] - 1 + _rejecting(*tails, priors.informative_count, weights, 1 - cutoff + TIE)


def average_rates(law: CountLaw, critical: Array, n: Array, sampling: Mixture, threshold: Array, side: int) -> Array:
    """(R, W), under mixtures truncated to side × (θ − threshold) ≥ 0."""
    reach = law.reach(sampling)
    runs = law.runs(n, np.hstack([reach, law.within_bounds(reach + threshold[:, None])]))
    rejecting = np.clip(critical - runs.lowest[:, None] + 1, 0, runs.length[:, None]).astype(int)
    if side > 0:
        rates = _share_of_lowest(*_first_tails(law, sampling, runs, threshold), rejecting)
    else:  # with the outcome reversed this is the upper side, and the counts that fail are the lowest
        reverse = law.reversed()
        tails = _first_tails(reverse, law.mirror(sampling), law.reversed_runs(runs), reverse.flip(law.flip(threshold)))
        rates = 1 - _share_of_lowest(*tails, runs.length[:, None] - rejecting)
    for r in np.flatnonzero(np.isnan(rates).any(axis=1)):
        rates[r] = one_arm.average_rates(law, critical[r], n[r], take(sampling, r), threshold[r], side)
    return rates


def _first_tails(law: CountLaw, priors: Mixture, runs: Runs, threshold: Array) -> tuple[Ladders, Points, Array]:
    """The arms, the thresholds, and each component's P(θ > threshold) at the lowest count."""
    arms, posteriors = ladders(law, priors, runs)
    border = law.points(threshold)
    return arms, border, law.tail(posteriors, take(border, np.s_[:, None, None])).squeeze(axis=-1)


@part
def _tails(arms: Ladders, border: Points, first_tails: Array, r: int) -> Array:
    """Each component's P(θ > threshold) as (C, K), at each of row r's counts."""
    step = climb(arms.tail_step, r, arms.step, arms.length[r])
    tails = np.empty(step.constant.shape)
    for k in range(tails.shape[1]):
        tails[0, k] = first_tails[r, k]
        for c in range(len(tails) - 1):
            log_term = step.first[c, k] * border.first[r] + step.second[c, k] * border.second[r] + step.constant[c, k]
            tails[c + 1, k] = tails[c, k] + math.exp(log_term)
    return tails


@kernel
def _rejecting(
    arms: Ladders, border: Points, first_tails: Array, informative_count: int, weights: Array, limit: Array
) -> Array:
    """How many counts (R, W), from the lowest, leave the null a probability of at most `limit`."""
    rejecting = np.empty(weights.shape)
    for r in range(len(weights)):
        tails = _tails(arms, border, first_tails, r)
        shares = np.empty(tails.shape)
        factor = fill_part_shares(shares, climbed(arms, r).log_chance, informative_count)
        # By how much each part's probability of the null exceeds the limit, in proportion to the part's likelihood.
        informative_excess = np.zeros(len(tails))
        vague_excess = np.zeros(len(tails))
        for c in range(len(tails)):
            for k in range(informative_count):
                informative_excess[c] += factor[c] * shares[c, k] * (tails[c, k] - limit[r])
            for k in range(informative_count, tails.shape[1]):
                vague_excess[c] += shares[c, k] * (tails[c, k] - limit[r])
        count = 0  # each weight starts from the answer of the one before
        for i in range(weights.shape[1]):
            w = weights[r, i]
            while count > 0 and w * informative_excess[count - 1] + (1 - w) * vague_excess[count - 1] > 0:
                count -= 1
            while count < len(tails) and w * informative_excess[count] + (1 - w) * vague_excess[count] <= 0:
                count += 1
            rejecting[r, i] = count
    return rejecting


@kernel
def _share_of_lowest(arms: Ladders, border: Points, first_tails: Array, counts: Array) -> Array:
    """P(the count is among the lowest so many, given θ > threshold), or NaN if that condition has too little mass."""
    shares = np.empty(counts.shape)
    for r in range(len(counts)):
        tails = _tails(arms, border, first_tails, r)
        log_chance = climbed(arms, r).log_chance
        among_lowest = np.zeros(len(tails) + 1)
        for c in range(len(tails)):
            among_lowest[c + 1] = among_lowest[c]
            for k in range(tails.shape[1]):
                among_lowest[c + 1] += math.exp(log_chance[c, k]) * tails[c, k]
        whole = among_lowest[len(tails)]
        for i in range(counts.shape[1]):
            shares[r, i] = among_lowest[counts[r, i]] / whole if whole > _LEAST_MASS else np.nan
    return shares
