"""One arm with a normal outcome: the critical value, and the rates that follow from it.

Units are standardised: the threshold is 0, one outcome has sd 1, and lower is better. The trial rejects when
its mean ȳ ≤ c. A mixture is an array (3, K) of weights, means and sds; the analysis prior is the informative
components, then from `split` on the vague ones, each part summing to 1. R rows of priors meet W weights.
"""

import math

import numpy as np

from sweep.stats.bivariate import RULE_SIZE, bivariate_ndtr, prepare_bivariate
from sweep.stats.jit import Array, inlined, kernel, part
from sweep.stats.lanes import WIDTH, Lanes, any_of, larger, load, smaller, splat, store, where
from sweep.stats.roots import MAX_STEPS, log_odds_and_slope, newton_step
from sweep.stats.special import (
    LOG_ZERO,
    exp,
    gauss_legendre,
    ndtr,
    normal_tails,
    scalar_log_ndtr,
    scalar_ndtr,
)

_NEGLIGIBLE = 7.6  # standard deviations beyond which lies 1.5e-14
_FEW, _MANY = gauss_legendre(8), gauss_legendre(56)


@inlined
def _log_odds(terms: Array, split: int, w: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The posterior log odds that θ < 0, and their slope in ȳ."""
    top = splat(LOG_ZERO)
    for k in range(len(terms)):
        share, gap = w if k < split else 1.0 - w, y - terms[k, 1]
        top = larger(top, where(share > 0.0, terms[k, 0] - terms[k, 2] * gap * gap, LOG_ZERO))
    below = above = d_below = d_above = splat(0.0)
    for k in range(len(terms)):
        share, gap = w if k < split else 1.0 - w, y - terms[k, 1]
        mass = share * exp(smaller(terms[k, 0] - terms[k, 2] * gap * gap - top, 0.0))
        score = -2 * terms[k, 2] * gap
        p, q, density = normal_tails(terms[k, 3] + terms[k, 4] * y)
        below += mass * p
        above += mass * q
        d_below += mass * (score * p + terms[k, 4] * density)
        d_above += mass * (score * q - terms[k, 4] * density)
    return log_odds_and_slope(below, above, d_below, d_above)


@kernel
def critical_values(prior: Array, split: int, n: Array, weight: Array, cutoff: Array, z: Array) -> Array:
    """c (R, W), where the posterior probability of θ < 0 equals the cutoff; z is the cutoff's normal quantile.

    Each component alone has a critical value in closed form, and the mixture's lies among them.
    """
    result = np.empty(weight.shape)
    terms = np.empty((prior.shape[2], 5))
    for r in range(len(prior)):
        least, most = np.inf, -np.inf
        for k in range(prior.shape[2]):
            share, mean, variance = prior[r, 0, k], prior[r, 1, k], prior[r, 2, k] ** 2
            marginal, root_precision = variance + 1 / n[r], math.sqrt(1 / variance + n[r])
            # The log marginal likelihood is t0 − t2 (ȳ − t1)², and P(θ < 0 | ȳ) is Φ(t3 + t4 ȳ).
            terms[k, 0], terms[k, 1], terms[k, 2] = (
                math.log(share / math.sqrt(marginal)),
                mean,
                0.5 / marginal,
            )
            terms[k, 3], terms[k, 4] = -mean / variance / root_precision, -n[r] / root_precision
            alone = (z[r] - terms[k, 3]) / terms[k, 4]
            least, most = min(least, alone), max(most, alone)
        target, scale = math.log(cutoff[r] / (1 - cutoff[r])), 1 / math.sqrt(n[r])
        margin = 1e-3 * (scale + most - least)
        start = min(max(-z[r] * scale, least), most)
        for first in range(0, weight.shape[1], WIDTH):
            w = load(weight[r], first)
            y, low, high = splat(start), splat(least - margin), splat(most + margin)
            last, searching = high - low, w >= 0.0
            for _ in range(MAX_STEPS):
                odds, slope = _log_odds(terms, split, w, y)
                y, low, high, last, searching = newton_step(
                    y, target - odds, -slope, low, high, last, searching, 1e-7, 1e-15 * (margin + scale)
                )
                if not any_of(searching):
                    break
            store(result[r], first, y)
    return result


@kernel
def rejection_rates(critical: Array, n: Array, theta: Array) -> Array:
    """Φ((c − θ)√n) as (R, W, T), for θ (R, T)."""
    result = np.empty((*critical.shape, theta.shape[1]))
    for r in range(len(critical)):
        root_n, flat, effects, position = math.sqrt(n[r]), result[r].reshape(-1), theta[r], 0
        for c in critical[r]:
            for t in range(len(effects)):
                flat[position + t] = (c - effects[t]) * root_n
            position += len(effects)
        for first in range(0, len(flat), WIDTH):
            store(flat, first, ndtr(load(flat, first)))
    return result


@part
def _log_mass(a: float, b: float) -> float:
    """log(Φ(b) − Φ(a)), in either tail."""
    if a + b > 0:
        a, b = -b, -a
    upper = scalar_log_ndtr(b)
    return upper if a == -np.inf else upper + math.log(-math.expm1(min(scalar_log_ndtr(a) - upper, -1e-300)))


@part
def _add_by_ratio(
    out: Array,
    critical: Array,
    n: float,
    share: float,
    mean: float,
    sd: float,
    a: float,
    b: float,
    rule: Array,
) -> None:
    """(θ, ȳ) is bivariate normal: P(a < Z < b, ȳ ≤ c) / P(a < Z < b), with θ = mean + sd Z."""
    spread = math.sqrt(sd * sd + 1 / n)
    below_a, below_b = scalar_ndtr(a), scalar_ndtr(b)
    cut_a, cut_b = a > -_NEGLIGIBLE, b < _NEGLIGIBLE
    if cut_a or cut_b:
        prepare_bivariate(rule, sd / spread, 1 / (n * spread * spread))
    mass = (below_b if cut_b else 1.0) - (below_a if cut_a else 0.0)
    for first in range(0, len(critical), WIDTH):
        k = (load(critical, first) - mean) * (1 / spread)
        joint = rejects = ndtr(k)
        if cut_b:
            joint = bivariate_ndtr(rule, splat(b), k, splat(below_b), rejects)
        if cut_a:
            joint -= bivariate_ndtr(rule, splat(a), k, splat(below_a), rejects)
        store(out, first, load(out, first) + share * smaller(larger(joint * (1 / mass), 0.0), 1.0))


@part
def _add_by_quadrature(
    out: Array, critical: Array, n: float, share: float, mean: float, sd: float, a: float, b: float
) -> None:
    """The same where the ratio would cancel: integrate the renormalised density, from its higher end."""
    sign = 1.0 if a + b > 0 else -1.0
    edge = min(sign * a, sign * b)  # sign Z = edge + t has density ∝ exp(−edge t − t²/2), 0 ≤ t ≤ length
    length = min(b - a, 64 / (edge + math.sqrt(edge * edge + 64)))
    gain = sd * math.sqrt(n)  # the rate at t is Φ(sign gain (centre − t))
    origin = mean + sign * edge * sd
    short = length * (abs(edge) + length + gain) < 2.5
    nodes, weights = _FEW if short else _MANY
    whole = 0.0
    fixed = np.empty(len(nodes))
    for i in range(len(nodes)):
        t = length * nodes[i]
        fixed[i] = length * weights[i] * math.exp(-t * (edge + 0.5 * t))
        whole += fixed[i]
    for first in range(0, len(critical), WIDTH):
        centre, rate = (load(critical, first) - origin) * (sign / sd), splat(0.0)
        if length * gain < 2 * _NEGLIGIBLE:
            for i in range(len(nodes)):
                rate += fixed[i] * ndtr(sign * gain * (centre - length * nodes[i]))
        else:  # the rate is a sharp step: integrate across it, and add the mass that surely rejects
            start = smaller(larger(centre - _NEGLIGIBLE / gain, 0.0), length)
            stop = smaller(larger(centre + _NEGLIGIBLE / gain, 0.0), length)
            sure_start, sure_width = (splat(0.0), start) if sign > 0 else (stop, length - stop)
            for i in range(len(nodes)):
                ts, us = start + (stop - start) * nodes[i], sure_start + sure_width * nodes[i]
                step = (stop - start) * exp(-ts * (edge + 0.5 * ts)) * ndtr(sign * gain * (centre - ts))
                rate += weights[i] * (step + sure_width * exp(-us * (edge + 0.5 * us)))
        store(out, first, load(out, first) + share * smaller(rate * (1 / whole), 1.0))


@kernel
def average_rates(critical: Array, n: Array, sampling: Array, lower: Array, upper: Array) -> Array:
    """The rejection rate (R, W) averaged over a mixture (R, 3, K) truncated to lower < θ < upper."""
    result = np.zeros(critical.shape)
    count = sampling.shape[2]
    rule, log_masses, shares = np.empty(RULE_SIZE), np.empty(count), np.empty(count)
    for r in range(len(critical)):
        top, whole = -np.inf, 0.0
        for k in range(count):
            mean, sd = sampling[r, 1, k], sampling[r, 2, k]
            log_masses[k] = _log_mass((lower[r] - mean) / sd, (upper[r] - mean) / sd)
            top = max(top, log_masses[k])
        for k in range(count):
            shares[k] = sampling[r, 0, k] * math.exp(log_masses[k] - top)
            whole += shares[k]
        for k in range(count):
            mean, sd, share = sampling[r, 1, k], sampling[r, 2, k], shares[k] / whole
            a, b = (lower[r] - mean) / sd, (upper[r] - mean) / sd
            if log_masses[k] > math.log(0.02):
                _add_by_ratio(result[r], critical[r], n[r], share, mean, sd, a, b, rule)
            else:
                _add_by_quadrature(result[r], critical[r], n[r], share, mean, sd, a, b)
    return result
