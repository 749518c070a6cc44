"""A mixture's effective sample size, by the expected local information ratio (ELIR) and by moments."""

import math

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.evidence.mixtures import BetaMixture, GammaMixture, Mixture, NormalMixture
from sweep.stats.discrete.binomial import BinomialLaw, moment_size
from sweep.stats.law import Law
from sweep.stats.mixtures import robust, take
from sweep.stats.normal.law import NormalLaw
from sweep.stats.robust import normalised

_TAILS = np.array([1e-16, 1e-12, 1e-9, 1e-6, 1e-4, 0.003, 0.03, 0.15, 0.35, 0.5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def elir_ess(mixture: Mixture, unit_sd: float | None) -> float | None:
    """A normal mixture needs `unit_sd`, the standard error that one patient or event gives."""
    if isinstance(mixture, GammaMixture):
        return gamma_ess(*mixture)
    if isinstance(mixture, BetaMixture):
        return _whole_ess(BinomialLaw(sign=1.0), mixture)
    if unit_sd is None:
        return None
    standard = NormalMixture(mixture.weight, mixture.mean / unit_sd, mixture.sd / unit_sd)
    return _whole_ess(NormalLaw(), standard)


def _whole_ess(law: Law, mixture: Mixture) -> float:
    """A law takes rows of robust priors and weights: here one row, with the mixture as both parts, at weight 1."""
    row = take(law.record(*mixture), None)
    return law.ess(robust(row, row), np.ones((1, 1))).item()


def moment_ess(mixture: Mixture, unit_sd: float | None, predictive_sd: float) -> float | None:
    """The size of the one conjugate prior that has the same mean and variance."""
    if isinstance(mixture, NormalMixture):
        return None if unit_sd is None else (unit_sd / predictive_sd) ** 2
    if isinstance(mixture, BetaMixture):
        return float(moment_size(mixture))
    means = mixture.shape / mixture.rate
    mean = mixture.weight @ means
    variance = mixture.weight @ (means / mixture.rate + (means - mean) ** 2)
    return float(mean / variance)


def gamma_ess(weight: Array, shape: Array, rate: Array) -> float:
    """The ELIR of a gamma mixture (K,) for a Poisson rate θ, in units of exposure.

    One unit has the information 1/θ, so ELIR = E[−θ (log p)″(θ)]. A lone component has its `rate`, or 0 at shape 1.
    A mixture has the weighted mean of those, less ∫ p(θ) Var(u) d log θ. There u = shape − 1 − rate θ is θ times a
    component's score, and the variance is over the components' shares of the density at θ.

    As for a beta mixture, it is NaN where ELIR is undefined (a shape below 1) or negative (a shape near 1).

    >>> round(gamma_ess(np.array([1.0]), np.array([30.0]), np.array([20.0])), 9)
    20.0
    """
    in_use = np.asarray(weight) > 0
    weight = np.asarray(weight, float)[in_use]
    shape = np.asarray(shape, float)[in_use]
    rate = np.asarray(rate, float)[in_use]
    if shape.min() < 1:
        return math.nan
    own = weight @ np.where(shape > 1, rate, 0)
    log_theta, step = _log_rate_rule(shape, rate)
    log_expected = np.log(rate) + log_theta[:, None]  # of rate θ
    log_each = np.log(weight * rate) + (shape - 1) * log_expected - np.exp(log_expected) - special.gammaln(shape)
    log_density, share = normalised(log_each)
    score = shape - 1 - np.exp(log_expected)
    mean_score = (share * score).sum(axis=1, keepdims=True)
    score_variance = (share * (score - mean_score) ** 2).sum(axis=1)
    ess = float(own - step @ (np.exp(log_density) * score_variance))
    return ess if ess >= 0 else math.nan


def _log_rate_rule(shape: Array, rate: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights in log θ, on panels between the components' quantiles."""
    lower = special.gammaincinv(shape[:, None], _TAILS)
    upper = special.gammainccinv(shape[:, None], _TAILS)
    cuts = np.log(np.hstack([lower, upper]) / rate[:, None]).ravel()
    # Towards 0 the integrand falls only as θ^(shape − 1), so the panels go on, doubling in width.
    slowest = (shape[shape > 1] - 1).min(initial=1.0)
    further = cuts.min() - 2.0 ** np.arange(math.ceil(math.log2(40 / slowest)) + 1)
    cuts = np.unique(np.append(cuts, further))
    half_width = np.diff(cuts)[:, None] / 2
    nodes = cuts[:-1, None] + half_width * (1 + _NODES)
    return nodes.ravel(), (half_width * _WEIGHTS).ravel()
