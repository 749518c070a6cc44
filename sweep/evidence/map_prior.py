"""The meta-analytic-predictive (MAP) prior of Neuenschwander et al. (2010) and Schmidli et al. (2014)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.errors import InputError, warn
from sweep.evidence import cautions, fit, meta_analysis
from sweep.evidence.arrays import Array
from sweep.evidence.likelihoods import Binomial, Estimates, Likelihood
from sweep.evidence.mixtures import as_components
from sweep.evidence.studies import Studies


class Interval(NamedTuple):
    label: str
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class MapPrior:
    """The predictive distribution of a new study's mean or rate, and the small mixture that stands for it."""

    endpoint: str
    components: list[dict[str, float]]
    """As `[priors]` takes them."""
    mean: float
    sd: float
    lower: float
    upper: float
    """With `lower`, the central 95% interval. These four come from the quadrature, not from the mixture."""
    heterogeneity: float
    """The posterior mean of the sd between studies."""
    max_cdf_error: float
    """The largest gap between the mixture's distribution function and the exact one."""
    ess: float | None
    """By ELIR; None without the sd of one outcome."""
    moment_ess: float | None
    outcome_sd: float | None
    studies: tuple[Interval, ...]
    """Each study alone, with its 95% confidence interval."""
    description: str


def map_prior(
    studies: Studies,
    *,
    heterogeneity: float | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    sd: float | None = None,
    components: int | None = None,
) -> MapPrior:
    binary = studies.endpoint == "binary"
    columns = studies.columns
    likelihood: Likelihood
    if binary:
        sd = None
        likelihood = Binomial(columns["responders"], columns["n"])
        hyper = meta_analysis.Hyperprior(prior_mean or 0.0, prior_sd or 2.0, heterogeneity or 1.0)
    else:
        sd, error = _scales(studies, sd)
        likelihood = Estimates(columns["mean"], error)
        hyper = _normal_hyperprior(columns["mean"], error, sd, prior_mean, prior_sd, heterogeneity)
    if len(studies.labels) == 1:
        warn("One study says nothing of heterogeneity: the prior's width is set by the half-normal scale alone.")
    cautions.check_prior_on_mean(likelihood, hyper, " on the logit scale" if binary else "")
    exact = fit.exact_predictive(likelihood, hyper)
    natural = special.expit if binary else np.asarray
    mean = float(exact.mass @ natural(exact.nodes))
    spread = math.sqrt(exact.mass @ (natural(exact.nodes) - mean) ** 2)
    law = "beta" if binary else "normal"
    mixture, gap = best = fit.fitted_mixture(exact, law, components)
    ess, moment_ess = fit.sample_sizes(exact, law, best, sd, spread)
    low, high = natural([exact.lower, exact.upper])
    own = likelihood.confidence_intervals()
    description = (
        f"The MAP prior of {len(studies.labels)} {'studies' if len(studies.labels) > 1 else 'study'} in "
        f"{studies.source}, with the mean ~ N({hyper.mean:.6g}, "
        f"{hyper.sd:.6g}²) and the heterogeneity ~ "
        f"half-normal({hyper.heterogeneity:.6g}){' on the logit scale' * binary}. "
        f"A mixture of {len(mixture.weight)} matches its distribution function within {gap:.2g}."
    )
    return MapPrior(
        studies.endpoint,
        as_components(mixture),
        mean,
        spread,
        float(low),
        float(high),
        exact.mean_heterogeneity,
        gap,
        ess,
        moment_ess,
        sd,
        tuple(Interval(label, *map(float, row)) for label, *row in zip(studies.labels, *own, strict=True)),
        description,
    )


def _scales(studies: Studies, sd: float | None) -> tuple[float | None, Array]:
    """The sd of one outcome (pooled, unless given), and each study's standard error."""
    columns = studies.columns
    if "se" not in columns and "sd" not in columns and sd is None:
        raise InputError(
            f"sd is missing: {studies.source} has means and sizes only. Give one sd, or add a column sd or se."
        )
    error = columns["se"] if "se" in columns else columns.get("sd", sd or 1.0) / np.sqrt(columns["n"])
    if sd is None and "n" in columns:
        sd = math.sqrt(np.average(error**2 * columns["n"], weights=columns["n"]))
    return sd, error


def _normal_hyperprior(
    means: Array, error: Array, sd: float | None, mean: float | None, mean_sd: float | None, scale: float | None
) -> meta_analysis.Hyperprior:
    if scale is None:
        if sd is None:
            raise InputError(
                "heterogeneity is missing, and without sd it has no default. Give the scale of its half-normal prior, "
                "in the estimates' unit (0.5 is usual for log odds ratios)."
            )
        scale = sd / 2
    if mean_sd is None:  # flat in any unit and at any level
        centre = float(means.mean()) if mean is None else mean
        return meta_analysis.Hyperprior(centre, 1000 * max(scale, error.max(), np.abs(means - centre).max()), scale)
    return meta_analysis.Hyperprior(mean or 0.0, mean_sd, scale)
