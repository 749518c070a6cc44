"""One arm's critical value c: the trial rejects when its mean ȳ ≤ c.

At c the posterior probability of θ < 0 equals the cutoff. Each component alone has a critical value in closed form,
and the mixture's lies among them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.mixtures import RobustPrior
from sweep.stats.normal.posterior import log_mass_at, robust_posterior, score_at
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import (
    WIDTH,
    Lanes,
    any_of,
    clip,
    everywhere,
    get,
    larger,
    load,
    nowhere,
    put,
    smaller,
    splat,
    where,
)
from sweep.stats.numerics.roots import MAX_STEPS, Search, Shortfall, newton_step, odds_shortfall
from sweep.stats.numerics.special import LOG_ZERO, exp, log, normal_tails


class _OwnValues(NamedTuple):
    """The components' own critical values: their range, and their prior mean within each part."""

    least: float
    most: float
    informative: float
    vague: float


def critical_values(prior: RobustPrior, n: Array, weight: Array, cutoff: Array) -> Array:
    """c (R, W), for n and the cutoff (R,) and weights (R, W)."""
    posterior = robust_posterior(prior, n)
    return _along_weights(posterior, prior.components.weight, n, weight, cutoff, special.ndtri(cutoff))


@inlined
def _shortfall(posterior: Array, w: Lanes, odds: float, y: Lanes) -> Shortfall:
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
def _own_values(posterior: Array, prior_weight: Array, quantile: float) -> _OwnValues:
    least = np.inf
    most = -np.inf
    informative = vague = 0.0
    for k in range(len(posterior)):
        component = posterior[k]
        critical = -(quantile * component.sd + component.mean) / component.slope
        least = min(least, critical)
        most = max(most, critical)
        if component.informative:
            informative += prior_weight[k] * critical
        else:
            vague += prior_weight[k] * critical
    return _OwnValues(least, most, informative, vague)


@inlined
def _deal(runs: Array, strides: Array, weight: Array) -> None:
    """Deal the weights into runs, a lane for each. A stride is a step in logit w over the step before, or 0."""
    for lane in range(WIDTH):
        for step in range(len(runs)):
            runs[step, lane] = weight[min(lane * len(runs) + step, len(weight) - 1)]
    last_logit = last_change = splat(0.0)
    last_finite = nowhere()
    for step in range(len(runs)):
        w = get(runs, step)
        finite = (w > 0.0) & (w < 1.0)
        logit = log(w / where(finite, 1.0 - w, 1.0))
        change = logit - last_logit
        put(strides, step, where(abs(last_change) > 1e-9, change / last_change, 0.0))
        last_logit = logit
        last_change = where(last_finite & finite, change, 0.0)
        last_finite = finite


@inlined
def _differ(first: Array, second: Array) -> bool:
    gap = splat(0.0)
    for start in range(0, len(first), WIDTH):
        gap += abs(load(first, start) - load(second, start))
    return any_of(gap > 0.0)


@kernel
def _along_weights(
    posterior: Array, prior_weight: Array, n: Array, weight: Array, cutoff: Array, quantile: Array
) -> Array:
    """Each lane takes a run of neighbouring weights, and starts each search where the last two point, in logit w."""
    result = np.empty(weight.shape)
    weight_count = weight.shape[1]
    run_length = math.ceil(weight_count / WIDTH)
    runs = np.empty((run_length, WIDTH))
    strides = np.empty((run_length, WIDTH))
    found = np.empty((run_length, WIDTH))
    for r in range(len(posterior)):
        components = posterior[r]
        own = _own_values(components, prior_weight[r], quantile[r])
        odds = cutoff[r] / (1 - cutoff[r])
        standard_error = 1 / math.sqrt(n[r])
        margin = 1e-3 * (standard_error + own.most - own.least)
        low = own.least - margin
        high = own.most + margin
        if r == 0 or _differ(weight[r], weight[r - 1]):
            _deal(runs, strides, weight[r])
        latest = earlier = splat(-quantile[r] * standard_error)
        for step in range(run_length):
            w = get(runs, step)
            extrapolated = latest + (latest - earlier) * get(strides, step)
            guess = where(w > 0.0, where(w < 1.0, extrapolated, own.informative), own.vague)
            search = Search(clip(guess, own.least, own.most), splat(low), splat(high), splat(high - low), everywhere())
            for _ in range(MAX_STEPS):
                shortfall = _shortfall(components, w, odds, search.x)
                search = newton_step(search, shortfall.value, shortfall.slope, 1e-6, 1e-16 * (high - low))
                if not any_of(search.active):
                    break
            earlier = latest
            latest = search.x
            put(found, step, latest)
        for lane in range(WIDTH):
            for step in range(min(run_length, weight_count - lane * run_length)):
                result[r, lane * run_length + step] = found[step, lane]
    return result
