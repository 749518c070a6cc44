"""A hybrid trial's boundary: it rejects when ȳ_T ≤ c(ȳ_C).

At c the posterior probability of δ = θ_T − θ_C < λ equals the cutoff. Each pair of components, one from each arm, has
its own c in closed form, and the mixtures' lies among them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.posterior import log_mass_at, plain_posterior, robust_posterior, score_at
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, everywhere, larger, load, smaller, splat, store, where
from sweep.stats.numerics.records import pack, record
from sweep.stats.numerics.roots import MAX_STEPS, Search, Shortfall, newton_step, odds_shortfall
from sweep.stats.numerics.special import LOG_ZERO, exp, log_weight, normal_tails


class HybridDesigns(NamedTuple):
    """R rows of designs. The weights are (R, W), and the sizes, the threshold λ and the cutoff are (R,)."""

    control: RobustPrior
    treatment: NormalMixture
    n_control: Array
    n_treated: Array
    threshold: Array
    cutoff: Array
    weight: Array


@record
class Setting:
    n_control: float
    n_treated: float
    threshold: float
    cutoff: float
    quantile: float
    """Φ⁻¹(cutoff)."""


class Analyses(NamedTuple):
    """Designs as the kernels take them: each arm's posterior (R, K), a `Setting` (R,), and the weights (R, W)."""

    control: Array
    treated: Array
    setting: Array
    weight: Array


@record
class Border:
    """A control component given ȳ_C: its posterior mass, up to a common factor, and its mean of θ_C + λ."""

    mass: Lanes
    mean: Lanes


def analyses_of(designs: HybridDesigns) -> Analyses:
    setting = pack(
        Setting,
        n_control=designs.n_control,
        n_treated=designs.n_treated,
        threshold=designs.threshold,
        cutoff=designs.cutoff,
        quantile=special.ndtri(designs.cutoff),
    )
    control = robust_posterior(designs.control, designs.n_control)
    treated = plain_posterior(designs.treatment, designs.n_treated)
    return Analyses(control, treated, setting, designs.weight)


def boundary_at(designs: HybridDesigns, y_control: Array, log_tilt: Array) -> Array:
    """The treated mean that just rejects (R, W, M), at control means (R, M), each with its tilt of the prior odds."""
    return _boundary_at(analyses_of(designs), y_control, log_tilt)


@inlined
def _shortfall(control: Array, treated: Array, borders: Array, odds: float, y_treated: Lanes) -> Shortfall:
    """How far the posterior log odds of δ < λ fall short of these odds, and its slope in ȳ_T."""
    top = splat(LOG_ZERO)
    for j in range(len(treated)):
        top = larger(top, log_mass_at(treated[j], y_treated))
    below = above = d_below = d_above = splat(0.0)
    for j in range(len(treated)):
        component = treated[j]
        treated_mass = exp(log_mass_at(component, y_treated) - top) if len(treated) > 1 else splat(1.0)
        treated_mean = component.mean + component.slope * y_treated
        score = score_at(component, y_treated)
        for k in range(len(control)):
            inverse_sd = 1 / math.sqrt(control[k].sd ** 2 + component.sd**2)
            tails = normal_tails((borders[k].mean - treated_mean) * inverse_sd)
            mass = treated_mass * borders[k].mass
            outflow = tails.density * (component.slope * inverse_sd)
            below += mass * tails.below
            above += mass * tails.above
            d_below += mass * (score * tails.below - outflow)
            d_above += mass * (score * tails.above + outflow)
    return odds_shortfall(odds, below, above, d_below, d_above)


@inlined
def critical_mean(
    control: Array, treated: Array, setting: Setting, w: float, borders: Array, y_control: Lanes, log_tilt: Lanes
) -> Lanes:
    """c(ȳ_C) at the weight w, with `log_tilt` added to its log odds. `borders` has room for each control component."""
    log_informative = log_weight(w) + log_tilt
    log_vague = splat(log_weight(1 - w))
    top = splat(LOG_ZERO)
    for k in range(len(control)):
        log_part = log_informative if control[k].informative else log_vague
        top = larger(top, log_part + log_mass_at(control[k], y_control))
    least = splat(np.inf)
    most = splat(-np.inf)
    whole = moment = splat(0.0)
    for k in range(len(control)):
        log_part = log_informative if control[k].informative else log_vague
        mass = exp(log_part + log_mass_at(control[k], y_control) - top)
        border = setting.threshold + control[k].mean + control[k].slope * y_control
        borders[k].mass = mass
        borders[k].mean = border
        matters = mass > 1e-18
        for j in range(len(treated)):
            effect_sd = math.sqrt(control[k].sd ** 2 + treated[j].sd ** 2)
            own_critical = (border - setting.quantile * effect_sd - treated[j].mean) * (1 / treated[j].slope)
            least = where(matters, smaller(least, own_critical), least)
            most = where(matters, larger(most, own_critical), most)
            whole += mass
            moment += mass * own_critical
    margin = 1e-3 * (most - least + 1 / math.sqrt(setting.n_treated))
    low = least - margin
    high = most + margin
    odds = setting.cutoff / (1 - setting.cutoff)
    search = Search(moment / whole, low, high, high - low, everywhere())
    for _ in range(MAX_STEPS):
        shortfall = _shortfall(control, treated, borders, odds, search.x)
        search = newton_step(search, shortfall.value, shortfall.slope, 1e-5, 1e-13)
        if not any_of(search.active):
            break
    return search.x


@kernel
def _boundary_at(analyses: Analyses, y_control: Array, log_tilt: Array) -> Array:
    rows, weight_count = analyses.weight.shape
    result = np.empty((rows, weight_count, y_control.shape[1]))
    borders = np.empty(analyses.control.shape[1], Border)
    for r in range(rows):
        control = analyses.control[r]
        treated = analyses.treated[r]
        for i in range(weight_count):
            w = analyses.weight[r, i]
            for first in range(0, y_control.shape[1], WIDTH):
                y = load(y_control[r], first)
                tilt = load(log_tilt[r], first)
                store(result[r, i], first, critical_mean(control, treated, analyses.setting[r], w, borders, y, tilt))
    return result
