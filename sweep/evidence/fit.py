"""From the studies' likelihood to the predictive distribution, and the small mixture that stands for it."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.evidence import cautions, ess, meta_analysis
from sweep.evidence.likelihoods import Likelihood
from sweep.evidence.mixtures import Mixture
from sweep.evidence.reduction import FITTERS

CLOSE_ENOUGH = 0.002
"""The mixture grows, up to four components, until its distribution function is this close everywhere."""


class Exact(NamedTuple):
    """The predictive distribution on the scale of the meta-analysis, with its central 95% interval."""

    nodes: Array
    mass: Array
    cdf: Array
    lower: float
    upper: float
    mean_heterogeneity: float


class Fit(NamedTuple):
    mixture: Mixture
    cdf_error: float


def exact_predictive(studies: Likelihood, prior: meta_analysis.Hyperprior) -> Exact:
    atoms, mean_heterogeneity = meta_analysis.predictive(studies, prior)
    nodes, mass = meta_analysis.tabulated(atoms)
    lower, upper = meta_analysis.quantiles(atoms, [0.025, 0.975])
    return Exact(nodes, mass, atoms.cdf(nodes), lower, upper, mean_heterogeneity)


def _fit_of_size(exact: Exact, law: str, count: int) -> Fit:
    mixture = FITTERS[law](exact.nodes, exact.mass, count)
    return Fit(mixture, float(np.abs(mixture.cdf(exact.nodes) - exact.cdf).max()))


def fitted_mixture(exact: Exact, law: str, count: int | None) -> Fit:
    fits = []
    for size in [count] if count else range(1, 5):
        fit = _fit_of_size(exact, law, size)
        fits.append(fit)
        if fit.cdf_error <= CLOSE_ENOUGH:
            break
    best = min(fits, key=lambda fit: round(fit.cdf_error, 4))
    cautions.check_fit(best.cdf_error)
    return best


def sample_sizes(
    exact: Exact, law: str, fit: Fit, unit_sd: float | None, predictive_sd: float
) -> tuple[float | None, float | None]:
    """The ESS by ELIR and by moments. Unless the fit is close, the first is checked against a larger mixture's."""
    by_elir = ess.elir_ess(fit.mixture, unit_sd)
    by_moments = ess.moment_ess(fit.mixture, unit_sd, predictive_sd)
    if by_elir and by_moments is not None and fit.cdf_error > CLOSE_ENOUGH:
        count = len(fit.mixture.weight)
        with_one_more = ess.elir_ess(_fit_of_size(exact, law, count + 1).mixture, unit_sd)
        cautions.check_ess(count, by_elir, with_one_more or by_elir, by_moments)
    return by_elir, by_moments
