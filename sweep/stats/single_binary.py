"""One arm with a binary outcome, by finite sums over the number of responders r.

Lower is better (the family mirrors the other case), so the trial rejects when r ≤ c. Each function takes one
analysis prior (3, K), whose vague components start at `split`, and W weights.
"""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats import beta
from sweep.stats.mixture import normalised, parts, posterior_weight

TIE = 1e-13
"""A posterior probability that equals the cutoff rejects, whichever way it was rounded."""


def critical_counts(prior: Array, split: int, n: float, weights: Array, threshold: float, cutoff: float) -> Array:
    """The most responders (W,) that still reject, or −1. The posterior probability falls as r rises."""
    low, high = np.full(len(weights), -1.0), np.full(len(weights), n + 1)
    while (high - low).max() > 1:
        middle, which = np.unique(np.clip((low + high) // 2, 0, n), return_inverse=True)
        log_mass, a, b = beta.update(prior, n, middle)
        posterior = parts(log_mass, split)
        informative, vague = posterior.average(special.betainc(a, b, threshold))[:, which]
        share = posterior_weight(weights, posterior.log_factor[which])
        rejects = share * informative + (1 - share) * vague >= cutoff - TIE
        low = np.where(rejects, middle[which], low)
        high = np.where(rejects, high, middle[which])
    return low


def binomial_cdf(count: Array, n: Array, rate: Array) -> Array:
    """P(r ≤ count), for any count from −1 to n."""
    inner = special.betaincc(np.maximum(count + 1, 1), np.maximum(n - count, 1), rate)
    return np.where(count < 0, 0.0, np.where(count >= n, 1.0, inner))


def average_rates(critical: Array, n: float, sampling: Array, threshold: float, side: int) -> Array:
    """P(r ≤ c) (W,) under a beta mixture (3, K) truncated to side (θ − threshold) ≥ 0."""
    log_mass, a, b = beta.update(sampling, n, np.arange(n + 1))
    inside = beta.log_cdf(a, b, threshold) if side < 0 else beta.log_cdf(b, a, 1 - threshold)
    mass = normalised((log_mass + inside + beta.log_choose(n)[:, None]).reshape(1, -1))[1]
    cumulative = np.concatenate([[0.0], mass.reshape(a.shape).sum(axis=1).cumsum()])
    return (cumulative / cumulative[-1])[critical.astype(int) + 1]


def binary_moments(prior: Array, split: int, n: Array, weight: Array, truth: Array) -> Array:
    """Bias, MSE and the mean posterior weight as (3, R, W, P), for priors (R, 3, K) and true rates (R, P)."""
    result = np.zeros((3, *weight.shape, truth.shape[1]))
    for r in range(len(prior)):
        for p in range(0, truth.shape[1], 64):
            rates, out = truth[r, p : p + 64], result[:, r, :, p : p + 64]
            counts, chance = likely_counts(n[r], rates)
            log_mass, a, b = beta.update(prior[r], n[r], counts)
            posterior = parts(log_mass, split)
            informative, vague = posterior.average(a / (a + b))
            share = posterior_weight(weight[r][:, None], posterior.log_factor)
            estimate = vague + share * (informative - vague)
            miss = counts[:, None] / n[r] - rates
            # Measured from the observed rate, so that the square does not cancel.
            shift = estimate - counts / n[r]
            out[0] = shift @ chance + (miss * chance).sum(axis=0)
            out[1] = shift**2 @ chance + 2 * shift @ (miss * chance) + (miss**2 * chance).sum(axis=0)
            out[2] = np.minimum(share @ chance, 1.0)
    return result


def likely_counts(n: float, rates: Array, least: float = 1e-18) -> tuple[Array, Array]:
    """The counts (M,) that some rate makes likelier than `least`, and their probabilities (M, P)."""
    table = beta.binomial_table(n, rates)
    likely = table.max(axis=1) > least
    return np.flatnonzero(likely).astype(float), table[likely] / table[likely].sum(axis=0)


def exact_test_size(threshold: float, target: float, alpha: float, power: float) -> float:
    """The smallest n at which the one-sided exact binomial test has this power; NaN if the target is null."""
    if target >= threshold:
        return np.nan
    spreads = np.sqrt([threshold * (1 - threshold), target * (1 - target)])
    guess = (max(spreads @ [-special.ndtri(alpha), special.ndtri(power)], 0.0) / (threshold - target)) ** 2
    # The normal approximation is off by a few times 1 / (threshold − target), which for a large n is little.
    start = max(1.0, np.floor(guess - 100 / (threshold - target)))
    while True:
        n = start + np.arange(256)
        low, high = np.full(len(n), -1.0), n
        while (high - low).max() > 1:
            middle = (low + high) // 2
            rejects = binomial_cdf(middle, n, np.asarray(threshold)) <= alpha
            low, high = np.where(rejects, middle, low), np.where(rejects, high, middle)
        enough = binomial_cdf(low, n, np.asarray(target)) >= power
        if enough.any():
            return float(n[enough][0])
        start = max(n[-1] + 1, np.floor(start * (1 + 1e-5)))
