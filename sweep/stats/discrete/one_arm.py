"""One arm of counts: the critical count, and the sums that follow from it.

The trial rejects when its count is at most c. Each function takes one prior, whose fields are (K,), and W weights.
"""

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull, Hull, Moments
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, RobustPrior
from sweep.stats.robust import TIE, ByPart, normalised, parts, posterior_weight

_TRUTHS_AT_ONCE = 64


def critical_counts(
    law: CountLaw, prior: RobustPrior, n: float, weights: Array, threshold: float, cutoff: Array | float
) -> Array:
    """The highest count (W,) at which P(θ < threshold) reaches the cutoff; if there is none, one below the lowest.

    That probability falls as the count rises, so each weight's count is found by bisection.
    """
    first, last = law.decisive_counts(prior.components, n, threshold)
    rejects_at = np.full(len(weights), first - 1.0)
    fails_at = np.full(len(weights), last + 1.0)
    while (fails_at - rejects_at).max() > 1:
        middle = np.clip((rejects_at + fails_at) // 2, first, last)
        counts, which = np.unique(middle, return_inverse=True)
        update = law.update(prior.components, ArmData(counts, n))
        posterior = parts(update.log_mass, prior.informative_count)
        by_count = posterior.average(law.cdf(update.components, threshold))
        probability = ByPart(by_count.informative[which], by_count.vague[which])
        share = posterior_weight(weights, posterior.log_factor[which])
        rejects = probability.mixed(share) >= cutoff - TIE
        rejects_at = np.where(rejects, middle, rejects_at)
        fails_at = np.where(rejects, fails_at, middle)
    return rejects_at


def rejection_rates(law: CountLaw, critical: Array, n: float, truths: Array) -> Array:
    """(W, P). Most weights share their critical count with others."""
    counts, which = np.unique(critical, return_inverse=True)
    return law.at_most(counts[:, None], n, truths)[which]


def average_rates(law: CountLaw, critical: Array, n: float, sampling: Mixture, threshold: float, side: int) -> Array:
    """P(count ≤ c), (W,), under a mixture truncated to side × (θ − threshold) ≥ 0."""
    # Truncation far in a tail leaves the mass just beyond the threshold.
    reach = law.reach(sampling)
    counts = law.counts(n, np.append(reach, law.within_bounds(reach + threshold)))
    mass = truncated_predictive(law, ArmData(counts, n), sampling, threshold, side)
    fewer = np.concatenate([[0.0], mass.cumsum()])
    rejecting_counts = np.searchsorted(counts, critical, side="right")
    return fewer[rejecting_counts] / fewer[-1]


def truncated_predictive(law: CountLaw, data: ArmData, sampling: Mixture, threshold: float, side: int) -> Array:
    """Each count's probability: its predictive one, times the posterior probability of that side of the threshold."""
    update = law.update(sampling, data)
    if side < 0:
        log_inside = law.log_cdf(update.components, threshold)
    else:
        reverse = law.reversed()
        log_inside = reverse.log_cdf(
            law.mirror(update.components), float(reverse.flip(law.flip(np.asarray(threshold))))
        )
    log_mass = law.log_predictive(update, data) + log_inside
    return normalised(log_mass.ravel()).shares.reshape(log_mass.shape).sum(axis=1)


def moments(law: CountLaw, prior: RobustPrior, n: float, weights: Array, truths: Array) -> Moments:
    """Each (W, P), of the posterior mean on the scale that compares two arms."""
    result = Moments(*np.empty((len(Moments._fields), len(weights), len(truths))))
    for start in range(0, len(truths), _TRUTHS_AT_ONCE):
        some = slice(start, start + _TRUTHS_AT_ONCE)
        counts, chance = law.likely_counts(n, truths[some])
        update = law.update(prior.components, ArmData(counts, n))
        posterior = parts(update.log_mass, prior.informative_count)
        by_part = posterior.average(law.linked_means(update.components))
        share = posterior_weight(weights[:, None], posterior.log_factor)
        # The error is the vague part's, plus the pull of borrowing. Taken apart, their squares do not cancel.
        vague_error = by_part.vague[:, None] - law.linked(truths[some])
        pull = share * (by_part.informative - by_part.vague)
        weighted_error = vague_error * chance
        result.bias[:, some] = pull @ chance + weighted_error.sum(axis=0)
        result.mse[:, some] = pull**2 @ chance + 2 * pull @ weighted_error + (vague_error * weighted_error).sum(axis=0)
        result.posterior_weight[:, some] = np.minimum(share @ chance, 1.0)
    return result


def expected_hulls(law: CountLaw, prior: RobustPrior, n: float, weights: Array, truths: Array) -> ExpectedHull:
    """Each (W, P)."""
    counts, chance = law.likely_counts(n, truths, 1e-10)
    return averaged_hulls(law.hulls(prior, weights, ArmData(counts, n)), chance, truths)


def averaged_hulls(hull: Hull, chance: Array, truths: Array) -> ExpectedHull:
    """Each (W, P), from the hulls (W, M) after M outcomes, and their probabilities (M, P) at each true effect."""
    coverage = np.empty((len(hull.lower), len(truths)))
    for p, truth in enumerate(truths):
        covers = (hull.lower <= truth) & (truth <= hull.upper)
        coverage[:, p] = np.minimum(covers @ chance[:, p], 1.0)
    return ExpectedHull(hull.lower @ chance, hull.upper @ chance, coverage)
