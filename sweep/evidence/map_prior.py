"""The meta-analytic-predictive (MAP) prior of Neuenschwander et al. (2010) and Schmidli et al. (2014)."""

import math

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence import cautions, fit
from sweep.evidence.hyperpriors import hyperprior_for
from sweep.evidence.likelihoods import Estimates, Likelihood
from sweep.evidence.meta_analysis import Hyperprior
from sweep.evidence.mixtures import as_components
from sweep.evidence.observations import observations_of
from sweep.evidence.result import Interval, MapPrior
from sweep.evidence.subjects import Subject
from sweep.evidence.tables.studies import Studies

__all__ = ["Interval", "MapPrior", "map_prior"]

_SCALE_WORDS = {"identity": "", "logit": " on the logit scale", "log": " on the log scale"}


def map_prior(
    studies: Studies,
    *,
    heterogeneity: float | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    sd: float | None = None,
    components: int | None = None,
) -> MapPrior:
    subject = studies.subject
    observed = observations_of(studies, sd)
    hyperprior = hyperprior_for(subject, observed, heterogeneity, prior_mean, prior_sd)
    if len(studies.labels) == 1:
        warn("One study says nothing of heterogeneity: the prior's width is set by the half-normal scale alone.")
    cautions.check_prior_on_mean(observed.likelihood, hyperprior, _SCALE_WORDS[subject.link])
    exact = fit.exact_predictive(observed.likelihood, hyperprior)
    intervals = _study_intervals(studies, observed.likelihood)
    lower, upper = _natural(subject, np.array([exact.lower, exact.upper]))
    mean, spread = _moments(subject, exact)
    best = fit.fitted_mixture(exact, subject.law, components)
    ess, moment_ess = fit.sample_sizes(exact, subject.law, best, observed.unit_sd, spread)
    return MapPrior(
        endpoint=next(iter(subject.endpoints)),
        components=as_components(best.mixture),
        mean=mean,
        sd=spread,
        lower=float(lower),
        upper=float(upper),
        heterogeneity=exact.mean_heterogeneity,
        max_cdf_error=best.cdf_error,
        ess=ess,
        moment_ess=moment_ess,
        outcome_sd=observed.unit_sd,
        studies=intervals,
        description=_description(studies, hyperprior, best),
        subject=subject.name,
        data=_data(studies),
    )


def _natural(subject: Subject, values: Array) -> Array:
    if subject.link == "logit":
        return special.expit(values)
    if subject.link == "identity":
        return values
    if np.abs(values).max() > 300:
        raise InputError(
            f"An interval for the log of the {subject.noun} reaches {np.abs(values).max():.3g}, which is no plausible "
            "size. Check that the standard errors and prior_sd are on the log scale."
        )
    return np.exp(values)


def _moments(subject: Subject, exact: fit.Exact) -> tuple[float, float]:
    """The mean and sd. A ratio or a rate may have neither, so it gets exp of the log's mean, and the log's sd."""
    values = special.expit(exact.nodes) if subject.link == "logit" else exact.nodes
    mean = float(exact.mass @ values)
    sd = math.sqrt(exact.mass @ (values - mean) ** 2)
    return (math.exp(mean) if subject.link == "log" else mean), sd


def _study_intervals(studies: Studies, likelihood: Likelihood) -> tuple[Interval, ...]:
    intervals = np.column_stack(likelihood.confidence_intervals())
    if isinstance(likelihood, Estimates):
        intervals = _natural(studies.subject, intervals)
    return tuple(Interval(label, *map(float, row)) for label, row in zip(studies.labels, intervals, strict=True))


def _data(studies: Studies) -> dict[str, list[float]]:
    data = {}
    for name, arm in studies.arms.items():
        for role, values in arm.values.items():
            data[f"{role}_{name}" if name else role] = values.tolist()
    return data


def _description(studies: Studies, prior: Hyperprior, best: fit.Fit) -> str:
    subject = studies.subject
    count = len(studies.labels)
    sentences = [
        f"The MAP prior of {count} {'studies' if count > 1 else 'study'} in {studies.source}, with the mean ~ "
        f"N({prior.mean:.6g}, {prior.sd:.6g}²) and the heterogeneity ~ "
        f"half-normal({prior.heterogeneity:.6g}){_SCALE_WORDS[subject.link]}.",
        f"A mixture of {len(best.mixture.weight)} matches its distribution function within {best.cdf_error:.2g}.",
    ]
    if subject.is_effect:
        sentences.append(f"It is for the {subject.noun}, treated against control.")
    elif subject.link == "log":
        sentences.append(f"It is for the {subject.noun}, in the table's unit of time.")
    if subject.link == "log" and subject.law == "normal":
        sentences.append("Its components describe the log.")
    has_events = any("events" in arm.values for arm in studies.arms.values())
    if has_events:
        is_survival = "survival" in subject.endpoints
        sentences.append("Hazards are taken as constant." if is_survival else "A study's events are taken as Poisson.")
    return " ".join([*sentences, studies.columns_used])
