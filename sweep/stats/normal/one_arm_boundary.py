"""One arm's critical value c: the trial rejects when its mean ȳ ≤ c.

At c the posterior probability of θ < 0 equals the cutoff. Each component alone has a critical value in closed form,
and the mixture's lies among them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.mixtures import RobustPrior, take_rows
from sweep.stats.normal.posterior import Component, log_mass_at, robust_posterior, score_at
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import (
    WIDTH,
    Lanes,
    any_of,
    clip,
    everywhere,
    get,
    larger,
    nowhere,
    put,
    smaller,
    splat,
    where,
)
from sweep.stats.numerics.records import copy_to_lane, on_lanes, pack, record
from sweep.stats.numerics.roots import MAX_STEPS, Search, Shortfall, newton_step, odds_shortfall
from sweep.stats.numerics.special import LOG_ZERO, exp, log, normal_tails

_LONGEST_RUN = 128  # of weights in one lane, so that a few rows of very many weights still fill the lanes
_MOST_ROWS = 8192  # at once where the weights are few, so that the posteriors stay in the processor's cache


@record
class _Setting:
    standard_error: float
    odds: float
    """cutoff / (1 − cutoff)."""
    quantile: float
    """Φ⁻¹(cutoff)."""


_Settings = on_lanes(_Setting)
_Components = on_lanes(Component)


class _OwnValues(NamedTuple):
    """The components' own critical values: their range, and their mean within each part."""

    least: Lanes
    most: Lanes
    informative: Lanes
    vague: Lanes


class _Run(NamedTuple):
    """Neighbouring weights of one row."""

    row: int
    start: int


def critical_values(prior: RobustPrior, n: Array, weight: Array, cutoff: Array) -> Array:
    """c (R, W), for n and the cutoff (R,) and weights (R, W)."""
    if weight.shape[1] > WIDTH or len(n) <= _MOST_ROWS:
        return _solve_rows(prior, n, weight, cutoff)
    batches = (slice(first, first + _MOST_ROWS) for first in range(0, len(n), _MOST_ROWS))
    return np.concatenate(
        [_solve_rows(take_rows(prior, rows), n[rows], weight[rows], cutoff[rows]) for rows in batches]
    )


def _solve_rows(prior: RobustPrior, n: Array, weight: Array, cutoff: Array) -> Array:
    if (cutoff == cutoff[:1]).all():  # as is usual, and its quantile is a fair part of the cost of one weight
        cutoff = cutoff[:1]
    setting = pack(_Setting, standard_error=1 / np.sqrt(n), odds=cutoff / (1 - cutoff), quantile=special.ndtri(cutoff))
    return _critical_values(robust_posterior(prior, n), setting, weight)


@inlined
def _shortfall(posterior: Array, w: Lanes, odds: Lanes, y: Lanes) -> Shortfall:
    """How far the posterior log odds of θ < 0 fall short of these odds, and its slope in ȳ."""
    top = splat(LOG_ZERO)
    for k in range(len(posterior)):
        part_weight = w if posterior[k].informative else 1.0 - w
        top = larger(top, where(part_weight > 0.0, log_mass_at(posterior[k], y), LOG_ZERO))
    below = above = d_below = d_above = splat(0.0)
    for k in range(len(posterior)):
        component = posterior[k]
        part_weight = w if component.informative else 1.0 - w
        mass = part_weight * exp(smaller(log_mass_at(component, y) - top, 0.0))
        score = score_at(component, y)
        z_slope = -component.slope * component.inverse_sd
        tails = normal_tails(z_slope * y - component.mean * component.inverse_sd)
        below += mass * tails.below
        above += mass * tails.above
        d_below += mass * (score * tails.below + z_slope * tails.density)
        d_above += mass * (score * tails.above - z_slope * tails.density)
    return odds_shortfall(odds, below, above, d_below, d_above)


@inlined
def _own_values(posterior: Array, quantile: Lanes) -> _OwnValues:
    least = splat(np.inf)
    most = splat(-np.inf)
    informative_mass = informative_moment = vague_mass = vague_moment = splat(0.0)
    for k in range(len(posterior)):
        component = posterior[k]
        critical = -(quantile * component.sd + component.mean) / component.slope
        least = smaller(least, critical)
        most = larger(most, critical)
        mass = exp(component.log_mass)
        if component.informative:
            informative_mass += mass
            informative_moment += mass * critical
        else:
            vague_mass += mass
            vague_moment += mass * critical
    return _OwnValues(least, most, informative_moment / informative_mass, vague_moment / vague_mass)


@inlined
def _solve_runs(found: Array, posterior: Array, setting: _Setting, weights: Array) -> None:
    """Fill `found` with c for each row of `weights`. A search starts where the last two point, in logit w."""
    own = _own_values(posterior, setting.quantile)
    margin = 1e-3 * (setting.standard_error + own.most - own.least)
    low = own.least - margin
    high = own.most + margin
    latest = earlier = splat(-setting.quantile * setting.standard_error)
    last_logit = last_change = splat(0.0)
    last_mixed = nowhere()
    for step in range(len(weights)):
        w = get(weights, step)
        mixed = (w > 0.0) & (w < 1.0)
        logit = log(w / where(mixed, 1.0 - w, 1.0))
        change = logit - last_logit
        stride = where(abs(last_change) > 1e-9, change / last_change, 0.0)
        guess = where(mixed, latest + (latest - earlier) * stride, where(w > 0.0, own.informative, own.vague))
        search = Search(clip(guess, own.least, own.most), low, high, high - low, everywhere())
        for _ in range(MAX_STEPS):
            shortfall = _shortfall(posterior, w, setting.odds, search.x)
            search = newton_step(search, shortfall.value, shortfall.slope, 1e-6, 1e-16 * (high - low))
            if not any_of(search.active):
                break
        put(found, step, search.x)
        earlier = latest
        latest = search.x
        last_logit = logit
        last_change = where(last_mixed & mixed, change, 0.0)
        last_mixed = mixed


@inlined
def _run(index: int, runs_per_row: int, run_length: int) -> _Run:
    return _Run(row=index // runs_per_row, start=index % runs_per_row * run_length)


@kernel
def _critical_values(posterior: Array, setting: Array, weight: Array) -> Array:
    """Each lane takes a run of weights, which is mostly a whole row. So the lanes are full however few they are."""
    result = np.empty(weight.shape)
    rows, weight_count = weight.shape
    runs_per_row = math.ceil(weight_count / _LONGEST_RUN)
    run_length = math.ceil(weight_count / max(runs_per_row, 1))
    run_count = rows * runs_per_row
    components = np.empty(posterior.shape[1], _Components)
    settings = np.empty(1, _Settings)
    weights = np.empty((run_length, WIDTH))
    found = np.empty((run_length, WIDTH))
    for first in range(0, run_count, WIDTH):
        for lane in range(WIDTH):
            run = _run(min(first + lane, run_count - 1), runs_per_row, run_length)
            copy_to_lane(settings[0], lane, setting[run.row])
            for k in range(len(components)):
                copy_to_lane(components[k], lane, posterior[run.row, k])
            for step in range(run_length):
                weights[step, lane] = weight[run.row, min(run.start + step, weight_count - 1)]
        _solve_runs(found, components, settings[0], weights)
        for lane in range(min(WIDTH, run_count - first)):
            run = _run(first + lane, runs_per_row, run_length)
            for step in range(min(run_length, weight_count - run.start)):
                result[run.row, run.start + step] = found[step, lane]
    return result
