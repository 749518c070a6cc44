"""The meta-analytic-predictive (MAP) prior of Neuenschwander et al. (2010) and Schmidli et al. (2014)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.studies import Studies
from sweep.stats import beta, elir, meta_analysis, reduction

CLOSE_ENOUGH = 0.002
"""The mixture grows, up to four components, until its distribution function is this close everywhere."""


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
    if binary:
        r, n, sd = columns["responders"], columns["n"], None
        hyper = meta_analysis.Hyperprior(prior_mean or 0.0, prior_sd or 2.0, heterogeneity or 1.0)
        atoms, tau = meta_analysis.binary_predictive(r, n, hyper)
        # Clopper-Pearson, which holds with no responders or all.
        lower = np.where(r > 0, special.betaincinv(np.maximum(r, 1), n - r + 1, 0.025), 0.0)
        own = r / n, lower, np.where(r < n, special.betaincinv(r + 1, np.maximum(n - r, 1), 0.975), 1.0)
    else:
        sd, error = _scales(studies, sd)
        hyper = _normal_hyperprior(columns["mean"], error, sd, prior_mean, prior_sd, heterogeneity)
        atoms, tau = meta_analysis.normal_predictive(columns["mean"], error, hyper)
        own = (
            columns["mean"],
            columns["mean"] + special.ndtri(0.025) * error,
            columns["mean"] + special.ndtri(0.975) * error,
        )
    nodes, mass = meta_analysis.tabulated(atoms)
    natural = special.expit if binary else np.asarray
    mean = float(mass @ natural(nodes))
    spread = math.sqrt(mass @ (natural(nodes) - mean) ** 2)
    mixture, gap = _reduce(binary, nodes, mass, meta_analysis.cdf(atoms, nodes), components)
    if len(studies.labels) == 1:
        warn("One study says nothing of heterogeneity: the prior's width is set by the half-normal scale alone.")
    if gap > 0.02:
        warn(
            f"The mixture's distribution function is off by up to {gap:.3f}. "
            "Ask for more components, or a smaller heterogeneity."
        )
    ess, moment_ess = _sample_sizes(binary, mixture, sd, spread)
    low, high = natural(meta_analysis.quantiles(atoms, [0.025, 0.975]))
    fields = ("weight", "a", "b") if binary else ("weight", "mean", "sd")
    description = (
        f"The MAP prior of {len(studies.labels)} {'studies' if len(studies.labels) > 1 else 'study'} in "
        f"{studies.source}, with the mean ~ N({hyper.mean:.6g}, "
        f"{hyper.sd:.6g}²) and the heterogeneity ~ "
        f"half-normal({hyper.heterogeneity:.6g}){' on the logit scale' * binary}. "
        f"A mixture of {mixture.shape[1]} matches its distribution function within {gap:.2g}."
    )
    return MapPrior(
        studies.endpoint,
        [dict(zip(fields, map(float, column), strict=True)) for column in mixture.T],
        mean,
        spread,
        float(low),
        float(high),
        tau,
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


def _reduce(binary: bool, nodes: Array, mass: Array, exact: Array, count: int | None) -> tuple[Array, float]:
    fits = []
    for size in [count] if count else range(1, 5):
        share, first, second = mixture = (reduction.beta_mixture if binary else reduction.normal_mixture)(
            nodes, mass, size
        )
        x = nodes[:, None]
        each = special.betainc(first, second, special.expit(x)) if binary else special.ndtr((x - first) / second)
        fits.append((mixture, float(np.abs(each @ share - exact).max())))
        if fits[-1][1] <= CLOSE_ENOUGH:
            break
    return min(fits, key=lambda fit: round(fit[1], 4))


def _sample_sizes(binary: bool, mixture: Array, sd: float | None, spread: float) -> tuple[float | None, float | None]:
    twice = np.hstack([mixture, mixture])[None].copy()
    whole = np.ones((1, 1))
    if binary:
        return elir.beta_ess(twice, mixture.shape[1], whole).item(), float(beta.moments(mixture)[1])
    if sd is None:
        return None, None
    twice[:, 1:] /= sd
    return elir.normal_ess(twice, mixture.shape[1], whole).item(), (sd / spread) ** 2
