"""One arm with a normal outcome: the critical value, and the rejection rate that follows from it.

Units are standardised: the threshold is 0, one outcome has sd 1, and lower is better. The trial rejects when
its mean ȳ ≤ c. A mixture is an array (3, K) of weights, means and sds; the analysis prior is the informative
components, then from `split` on the vague ones, each part summing to 1. R rows of priors meet W weights.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, larger, load, put, smaller, splat, store, where
from sweep.stats.numerics.special import LOG_ZERO, exp, log, ndtr, normal_tails
from sweep.stats.posterior import log_mass, posterior_terms
from sweep.stats.roots import MAX_STEPS, newton_step, odds_shortfall


@inlined
def _shortfall(terms: Array, split: int, w: Lanes, odds: float, y: Lanes) -> tuple[Lanes, Lanes]:
    """How far the posterior log odds that θ < 0 fall short of these odds, and its slope in ȳ."""
    top = splat(LOG_ZERO)
    for k in range(len(terms)):
        share = w if k < split else 1.0 - w
        top = larger(top, where(share > 0.0, log_mass(terms, k, y), LOG_ZERO))
    below = above = d_below = d_above = splat(0.0)
    for k in range(len(terms)):
        share = w if k < split else 1.0 - w
        mass = share * exp(smaller(log_mass(terms, k, y) - top, 0.0))
        score = -2 * terms[k, 2] * (y - terms[k, 1])
        p, q, density = normal_tails(terms[k, 3] + terms[k, 4] * y)
        below += mass * p
        above += mass * q
        d_below += mass * (score * p + terms[k, 4] * density)
        d_above += mass * (score * q - terms[k, 4] * density)
    return odds_shortfall(odds, below, above, d_below, d_above)


@inlined
def _solve(terms: Array, split: int, w: Lanes, odds: float, y: Lanes, least: float, most: float) -> Lanes:
    low, high = splat(least), splat(most)
    last, searching = high - low, w >= 0.0
    for _ in range(MAX_STEPS):
        shortfall, slope = _shortfall(terms, split, w, odds, y)
        y, low, high, last, searching = newton_step(
            y, shortfall, slope, low, high, last, searching, 1e-6, 1e-16 * (most - least)
        )
        if not any_of(searching):
            break
    return y


@inlined
def _arrange(table: Array, stride: Array, weight: Array) -> None:
    """Deal the weights into runs, a lane for each. `stride` is each step in logit w over the step before, or 0."""
    for lane in range(WIDTH):
        for step in range(len(table)):
            table[step, lane] = weight[min(lane * len(table) + step, len(weight) - 1)]
    before, last, known = splat(0.0), splat(0.0), splat(0.0) > 1.0
    for step in range(len(table)):
        w = get(table, step)
        mixed = (w > 0.0) & (w < 1.0)
        logit = log(w / where(mixed, 1.0 - w, 1.0))
        put(stride, step, where(abs(last) > 1e-9, (logit - before) / last, 0.0))
        before, last, known = logit, where(known & mixed, logit - before, 0.0), mixed


@inlined
def _differ(first: Array, second: Array) -> bool:
    gap = splat(0.0)
    for start in range(0, len(first), WIDTH):
        gap += abs(load(first, start) - load(second, start))
    return any_of(gap > 0.0)


@kernel
def critical_values(prior: Array, split: int, n: Array, weight: Array, cutoff: Array, z: Array) -> Array:
    """c (R, W), where the posterior probability of θ < 0 equals the cutoff; z is the cutoff's normal quantile.

    Each component alone has a critical value in closed form, and the mixture's lies among them. Each lane
    takes a run of neighbouring weights, and starts each search where the last two point, in logit w.
    """
    count = weight.shape[1]
    result, run = np.empty(weight.shape), math.ceil(count / WIDTH)
    table, stride, found = np.empty((run, WIDTH)), np.empty((run, WIDTH)), np.empty((run, WIDTH))
    for r in range(len(prior)):
        terms = posterior_terms(prior[r], n[r])
        least = np.inf
        most = -np.inf
        informative = 0.0
        vague = 0.0
        for k, share in enumerate(prior[r, 0]):
            # From here on, the component's P(θ < 0 | ȳ) is Φ(t3 + t4 ȳ).
            terms[k, 3], terms[k, 4] = -terms[k, 3] / terms[k, 5], -terms[k, 4] / terms[k, 5]
            alone = (z[r] - terms[k, 3]) / terms[k, 4]
            least, most = min(least, alone), max(most, alone)
            informative = informative + share * alone * (k < split)
            vague = vague + share * alone * (k >= split)
        odds, error = cutoff[r] / (1 - cutoff[r]), 1 / math.sqrt(n[r])
        margin = 1e-3 * (error + most - least)
        if r == 0 or _differ(weight[r], weight[r - 1]):
            _arrange(table, stride, weight[r])
        y = before = splat(-z[r] * error)
        for step in range(run):
            w = get(table, step)
            guess = where(w > 0.0, where(w < 1.0, y + (y - before) * get(stride, step), informative), vague)
            guess = smaller(larger(guess, least), most)
            y, before = _solve(terms, split, w, odds, guess, least - margin, most + margin), y
            put(found, step, y)
        for lane in range(WIDTH):
            for step in range(min(run, count - lane * run)):
                result[r, lane * run + step] = found[step, lane]
    return result


@kernel
def rejection_rates(critical: Array, n: Array, theta: Array) -> Array:
    """Φ((c − θ)√n) as (R, W, T), for θ (R, T)."""
    result = np.empty((*critical.shape, theta.shape[1]))
    for r in range(len(critical)):
        root_n = math.sqrt(n[r])
        flat = result[r].reshape(-1)
        effects = theta[r]
        position = 0
        for c in critical[r]:
            for t in range(len(effects)):
                flat[position + t] = (c - effects[t]) * root_n
            position += len(effects)
        for first in range(0, len(flat), WIDTH):
            store(flat, first, ndtr(load(flat, first)))
    return result
