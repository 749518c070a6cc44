"""A normal mixture's posterior, as a function of the observed mean ȳ.

A posterior is an array of `Component` records. It leaves out the robust prior's weight w, so that it serves every w.
"""

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import Lanes
from sweep.stats.numerics.records import copy_record, pack, record
from sweep.stats.numerics.special import LOG_ZERO, log_weight


@record
class Component:
    """Given ȳ it is N(mean + slope ȳ, sd²), and has the log mass log_mass − decay (ȳ − prior_mean)²."""

    log_mass: float
    decay: float
    prior_mean: float
    mean: float
    slope: float
    sd: float
    inverse_sd: float
    informative: bool
    """Whether its mass is to be multiplied by w, or else by 1 − w."""


def robust_posterior(prior: RobustPrior, n: Array | float) -> Array:
    """The components (R, K) after n (R,) patients, or (K,) for one prior and one n."""
    weight, mean, sd = prior.components
    n = np.asarray(n)[..., None]
    variance = sd**2
    marginal_variance = variance + 1 / n
    precision = 1 / variance + n
    inverse_sd = np.sqrt(precision)
    with np.errstate(divide="ignore"):
        log_mass = np.log(weight / np.sqrt(marginal_variance))
    return pack(
        Component,
        log_mass=np.maximum(log_mass, LOG_ZERO),
        decay=0.5 / marginal_variance,
        prior_mean=mean,
        mean=mean / variance / precision,
        slope=n / precision,
        sd=1 / inverse_sd,
        inverse_sd=inverse_sd,
        informative=np.arange(weight.shape[-1]) < prior.informative_count,
    )


def plain_posterior(prior: NormalMixture, n: Array | float) -> Array:
    """The same for a mixture that has no vague part."""
    return robust_posterior(RobustPrior(prior, informative_count=prior.weight.shape[-1]), n)


@part
def at_weight(posterior: Array, w: float) -> Array:
    """The posterior with w in its masses, and without the components that then have none."""
    result = np.empty(len(posterior), Component)
    count = 0
    for component in posterior:
        log_mass = component.log_mass + log_weight(w if component.informative else 1 - w)
        if log_mass > LOG_ZERO / 2:
            copy_record(result[count], component)
            result[count].log_mass = log_mass
            count += 1
    return result[:count]


@inlined
def log_mass_at(component: Component, y: Lanes) -> Lanes:
    gap = y - component.prior_mean
    return component.log_mass - component.decay * gap * gap


@inlined
def score_at(component: Component, y: Lanes) -> Lanes:
    """The slope of the log mass in ȳ."""
    return -2 * component.decay * (y - component.prior_mean)
