"""The priors on the mean over studies and on the heterogeneity, with their defaults."""

import math

import numpy as np

from sweep.errors import InputError
from sweep.evidence.likelihoods import Binomial, Estimates, Poisson
from sweep.evidence.meta_analysis import Hyperprior
from sweep.evidence.observations import Observations
from sweep.evidence.subjects import Subject

_LARGEST_ON_LOG_SCALE = 10


def hyperprior_for(
    subject: Subject, observed: Observations, heterogeneity: float | None, mean: float | None, sd: float | None
) -> Hyperprior:
    """`mean` and `sd` are those of the prior on the mean."""
    studies = observed.likelihood
    if isinstance(studies, Binomial):
        return Hyperprior(mean or 0.0, sd or 2.0, heterogeneity or 1.0)
    scale = heterogeneity or _default_heterogeneity(subject, observed.patient_sd)
    if subject.link == "log":
        _check_log_scale(subject, scale, mean)
    if sd is not None:
        return Hyperprior(mean or 0.0, sd, scale)
    return _flat_for_events(studies, mean, scale) if isinstance(studies, Poisson) else _flat(studies, mean, scale)


def _default_heterogeneity(subject: Subject, patient_sd: float | None) -> float:
    if subject.link == "log":
        return 0.5
    if patient_sd is not None:
        return patient_sd / 2
    if subject.name == "risk-difference":
        raise InputError(
            "heterogeneity is missing, and for a risk difference it has no default. Give the scale of its half-normal "
            "prior. At a response rate p, p (1 − p) / 2 matches the 0.5 that is usual for log odds ratios."
        )
    raise InputError(
        "heterogeneity is missing, and without sd it has no default. Give the scale of its half-normal prior, "
        "in the estimates' unit (0.5 is usual for log odds ratios). If the estimates are logs of ratios, give scale."
    )


def _check_log_scale(subject: Subject, heterogeneity: float, mean: float | None) -> None:
    if heterogeneity > _LARGEST_ON_LOG_SCALE:
        raise InputError(
            f"heterogeneity = {heterogeneity:g} is for the log of the {subject.noun}, where 0.5 is usual and 1 is "
            f"large. Give at most {_LARGEST_ON_LOG_SCALE}."
        )
    if mean is not None and abs(mean) > 50:
        raise InputError(f"prior_mean = {mean:g} is too large for the log of the {subject.noun}. Give the log.")


def _flat(studies: Estimates, mean: float | None, heterogeneity: float) -> Hyperprior:
    """Flat in any unit and at any level."""
    centre = float(studies.estimate.mean()) if mean is None else mean
    reach = max(heterogeneity, studies.error.max(), np.abs(studies.estimate - centre).max())
    return Hyperprior(centre, 1000 * reach, heterogeneity)


def _flat_for_events(studies: Poisson, mean: float | None, heterogeneity: float) -> Hyperprior:
    """Flat in the log rate, so that the unit of time does not matter."""
    if not studies.events.any():
        raise InputError(
            "No study has an event, so the data set no lower limit to the rate. Give prior_mean and prior_sd, for the "
            "log of a rate that is plausible."
        )
    centre = math.log(studies.events.sum() / studies.exposure.sum()) if mean is None else mean
    return Hyperprior(centre, 100.0, heterogeneity)
