"""The law of a hybrid trial's data (ȳ_C, ȳ_T), as a sum of normal sources.

A fixed truth is one source. A sampling prior for (θ_C, δ), truncated to side × (δ − λ) ≥ 0, has one or more for each
of its components.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Setting
from sweep.stats.numerics.bivariate import BivariateRule, prepare_bivariate
from sweep.stats.numerics.jit import part
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import INV_ROOT_2PI, gauss_legendre, log_weight, scalar_log_ndtr
from sweep.stats.numerics.tables import with_room

NULL_SIDE = 1.0
ALTERNATIVE_SIDE = -1.0

_REACH = 6.2  # standard deviations; 6e-10 lies beyond
_SURELY_INSIDE = 7.0  # standard deviations; 1e-12 lies beyond
_TAIL_NODES, _TAIL_WEIGHTS = gauss_legendre(20)


class JointMixture(NamedTuple):
    """A mixture of bivariate normal laws for (θ_C, δ). Each field is (R, K)."""

    weight: Array
    control_mean: Array
    effect_mean: Array
    control_variance: Array
    effect_variance: Array
    covariance: Array


@record
class JointComponent:
    """One component of a `JointMixture`."""

    weight: float
    control_mean: float
    effect_mean: float
    control_variance: float
    effect_variance: float
    covariance: float


@record
class Source:
    """A normal law for the data, which counts `share` times.

    ȳ_C is N(control_mean, control_sd²). Given d = ȳ_C − control_mean, ȳ_T is N(treated_mean + treated_slope d,
    treated_sd²). If the source is `truncated`, its hypothesis then holds with probability
    Φ(hypothesis_mean + hypothesis_slope d), and `rule` is for `rho`, the correlation of that event with ȳ_T.
    """

    share: float
    control_mean: float
    control_sd: float
    reach: float
    """The |d| beyond which its mass is negligible."""
    treated_mean: float
    treated_slope: float
    treated_sd: float
    truncated: bool
    hypothesis_mean: float
    hypothesis_slope: float
    rho: float
    unexplained: float
    """1 − ρ²."""
    rule: BivariateRule


@part
def set_fixed_effect(
    source: Source, setting: Setting, share: float, control_mean: float, control_variance: float, effect: float
) -> None:
    """The data's law when θ_C is N(control_mean, control_variance) and δ is fixed."""
    observed_variance = control_variance + 1 / setting.n_control
    source.share = share
    source.control_mean = control_mean
    source.control_sd = math.sqrt(observed_variance)
    source.reach = math.sqrt(observed_variance * max(_REACH**2 + 2 * log_weight(share), 0.0))
    source.treated_mean = control_mean + effect
    source.treated_slope = control_variance / observed_variance
    source.treated_sd = math.sqrt(control_variance / setting.n_control / observed_variance + 1 / setting.n_treated)
    source.truncated = False
    source.hypothesis_mean = source.hypothesis_slope = 0.0


@part
def _depth(component: JointComponent, side: float, setting: Setting) -> float:
    """How far the mean of δ lies inside the hypothesis, in its sds."""
    return side * (component.effect_mean - setting.threshold) / math.sqrt(component.effect_variance)


@part
def _set_joint(source: Source, setting: Setting, share: float, component: JointComponent, side: float) -> None:
    """The data's law under one component, with the chance of the hypothesis."""
    set_fixed_effect(source, setting, share, component.control_mean, component.control_variance, component.effect_mean)
    observed_variance = source.control_sd**2
    arms_covariance = component.control_variance + component.covariance
    theta_treated_variance = component.control_variance + component.effect_variance + 2 * component.covariance
    explained_variance = arms_covariance**2 / observed_variance
    source.treated_slope = arms_covariance / observed_variance
    source.treated_sd = math.sqrt(theta_treated_variance + 1 / setting.n_treated - explained_variance)
    source.truncated = _depth(component, side, setting) < _SURELY_INSIDE
    if source.truncated:
        # Given ȳ_C: the sd of δ, and its covariance with ȳ_T.
        effect_sd = math.sqrt(component.effect_variance - component.covariance**2 / observed_variance)
        explained_covariance = arms_covariance * component.covariance / observed_variance
        covariance = component.covariance + component.effect_variance - explained_covariance
        source.hypothesis_mean = side * (component.effect_mean - setting.threshold) / effect_sd
        source.hypothesis_slope = side * component.covariance / observed_variance / effect_sd
        source.rho = -side * covariance / effect_sd / source.treated_sd
        source.unexplained = max(1 - source.rho**2, 1e-16)
        prepare_bivariate(source.rule, source.rho, source.unexplained)


@part
def with_sampling_prior(sources: Array, components: Array, side: float, setting: Setting) -> Array:
    """These sources, followed by those of a sampling prior that is truncated as a whole."""
    log_inside = np.empty(len(components))
    top = -np.inf
    for k in range(len(components)):
        log_inside[k] = math.log(components[k].weight) + scalar_log_ndtr(_depth(components[k], side, setting))
        top = max(top, log_inside[k])
    scaled_whole = 0.0
    for k in range(len(components)):
        scaled_whole += math.exp(log_inside[k] - top)
    log_whole = top + math.log(scaled_whole)

    count = len(sources)
    for k in range(len(components)):
        component = components[k]
        if log_inside[k] - log_whole < -25:
            continue
        if log_whole > math.log(1e-4):
            sources = with_room(sources, count + 1)
            _set_joint(sources[count], setting, component.weight / math.exp(log_whole), component, side)
            count += 1
            continue
        # Dividing by so small a mass would magnify rounding. Integrate the renormalised density of
        # δ = effect_mean + side z effect_sd instead, with a source for each node.
        effect_sd = math.sqrt(component.effect_variance)
        control_variance = max(component.control_variance - component.covariance**2 / component.effect_variance, 0.0)
        edge = max(-_depth(component, side, setting), -_SURELY_INSIDE)
        length = math.sqrt(max(edge, 0.0) ** 2 + 46) - edge
        panels = math.ceil(length * (0.25 + effect_sd * math.sqrt(setting.n_control + setting.n_treated) / 6))
        sources = with_room(sources, count + panels * len(_TAIL_NODES))
        for panel in range(panels):
            for i in range(len(_TAIL_NODES)):
                z = edge + length * (panel + _TAIL_NODES[i]) / panels
                density = math.exp(-z * z / 2 - log_whole) * INV_ROOT_2PI
                share = component.weight * density * _TAIL_WEIGHTS[i] * length / panels
                control_mean = component.control_mean + side * z * component.covariance / effect_sd
                effect = component.effect_mean + side * z * effect_sd
                set_fixed_effect(sources[count], setting, share, control_mean, control_variance, effect)
                count += 1
    return sources[:count]
