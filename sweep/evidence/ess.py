"""A mixture's effective sample size, by the expected local information ratio (ELIR) and by moments."""

import numpy as np

from sweep.evidence.mixtures import BetaMixture, GammaMixture, Mixture, NormalMixture
from sweep.stats.discrete.binomial import BinomialLaw, moment_size
from sweep.stats.discrete.poisson import PoissonLaw
from sweep.stats.law import Law
from sweep.stats.mixtures import robust, take
from sweep.stats.normal.law import NormalLaw


def elir_ess(mixture: Mixture, unit_sd: float | None) -> float | None:
    """A normal mixture needs `unit_sd`, the standard error that one patient or event gives."""
    if isinstance(mixture, GammaMixture):
        return _whole_ess(PoissonLaw(sign=1.0), mixture)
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
