"""A normal mixture's posterior, as a function of the observed mean ȳ.

A posterior is an array of `Component` records. It leaves out the robust prior's weight w, so that it serves every w.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import Lanes
from sweep.stats.numerics.records import copy_record, record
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


@kernel
def robust_posterior(prior: RobustPrior, n: Array) -> Array:
    """The components (R, K) after n (R,) patients."""
    weight, mean, sd = prior.components
    rows, component_count = weight.shape
    posterior = np.empty((rows, component_count), Component)
    for r in range(rows):
        data_variance = 1 / n[r]
        for k in range(component_count):
            variance = sd[r, k] ** 2
            marginal_precision = 1 / (variance + data_variance)
            component = posterior[r, k]
            component.log_mass = log_weight(weight[r, k] * math.sqrt(marginal_precision))
            component.decay = 0.5 * marginal_precision
            component.prior_mean = mean[r, k]
            component.mean = mean[r, k] * data_variance * marginal_precision
            component.slope = variance * marginal_precision
            component.sd = math.sqrt(component.slope * data_variance)
            component.inverse_sd = 1 / component.sd
            component.informative = k < prior.informative_count
    return posterior


def plain_posterior(prior: NormalMixture, n: Array) -> Array:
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
