"""Warnings about a MAP prior that is right by its definition, and may mislead."""

import math

import numpy as np

from sweep.errors import warn
from sweep.evidence.likelihoods import Likelihood
from sweep.evidence.meta_analysis import Hyperprior, normal_given_tau

_CONFLICT = 2.5  # standard deviations
_POOR_FIT = 0.02
_ESS_RATIO = 1.15


def check_prior_on_mean(studies: Likelihood, prior: Hyperprior, scale_words: str) -> None:
    """Compare the studies' pooled estimate with what the prior on the mean predicts, at the median prior τ."""
    median_tau = np.array([0.6745 * prior.heterogeneity])
    pooled = normal_given_tau(median_tau, studies.approximation(), prior._replace(mean=0.0, sd=math.inf))
    estimate = pooled.mean.item()
    distance = abs(estimate - prior.mean) / math.sqrt(prior.sd**2 + pooled.variance.item())
    if distance > _CONFLICT:
        warn(
            f"The prior on the mean, N({prior.mean:.6g}, {prior.sd:.6g}²){scale_words}, conflicts with the data: the "
            f"studies lie near {estimate:.4g}, which is {distance:.1f} sd away. That shifts and widens the MAP prior. "
            "Give a prior_mean of a plausible size, or a larger prior_sd."
        )


def check_fit(cdf_error: float) -> None:
    if cdf_error > _POOR_FIT:
        warn(
            f"The mixture's distribution function is off by up to {cdf_error:.3f}. "
            "Ask for more components, or a smaller heterogeneity."
        )


def check_ess(count: int, ess: float, with_one_more: float, by_moments: float) -> None:
    """ELIR measures a density's curvature, which fits of nearly the same distribution function need not share."""
    if not 1 / _ESS_RATIO <= with_one_more / ess <= _ESS_RATIO:
        warn(
            f"The ESS depends on the fit: it is {ess:.3g} with a mixture of {count}, {with_one_more:.3g} with one of "
            f"{count + 1}, and {by_moments:.2g} by moments. Do not set a weight by it; judge a design by its type I "
            "error and power."
        )
