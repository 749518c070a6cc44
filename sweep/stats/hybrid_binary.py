"""Two arms with a binary outcome, by finite sums over a monotone boundary.

Lower is better and δ = θ_T − θ_C. With r_C control responders the trial rejects when r_T ≤ c[r_C], and c never
falls. P(δ > λ | r_T, r_C) is the integral over x of θ_C's density at x times P(θ_T > x + λ). One more treated
responder adds one positive term to that tail, so the boundary is walked without any incomplete beta function.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats import beta
from sweep.stats.mixture import normalised, parts
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, load, ramp, splat, store, total, where
from sweep.stats.numerics.special import exp, log_weight
from sweep.stats.single_binary import TIE


class Overlap(NamedTuple):
    """Ascending nodes for θ_C = x, and the matching x + λ. Where x + λ ≤ 0 the latter stands at 0."""

    control: beta.Nodes
    treated: beta.Nodes


def overlap(control: Array, treatment: Array, n: float, threshold: float, finer: float = 1.0) -> Overlap:
    """A rule for the posteriors of these priors after n patients in all. It breaks where x + λ leaves (0, 1)."""
    size = n + control[1:].sum(axis=0).max() + treatment[1:].sum(axis=0).max()
    unit = beta.unit_nodes(size, min(control[1:].min(), treatment[1:].min()), finer)
    up, down = max(threshold, 0.0), max(-threshold, 0.0)
    x = np.array(beta.on_interval(unit, down, up))
    shifted = np.array(beta.on_interval(unit, up, down))
    if down > 1e-15:
        at_zero = np.outer([-1e200, 0.0, 0.0], np.ones(x.shape[1]))
        x = np.hstack([beta.on_interval(unit, 0.0, 1 - down), x])
        shifted = np.hstack([at_zero, shifted])
    return Overlap(beta.Nodes(*x), beta.Nodes(*shifted))


def _tables(control: Array, treatment: Array, n_control: float, n_treated: float, threshold: float) -> tuple:
    """Each arm's log masses, and what the walk needs: nodes, shapes by count, and the tails at r_T = 0."""
    rule = overlap(control, treatment, n_control + n_treated, threshold)
    mass_c, a_c, b_c = beta.update(control, n_control, np.arange(n_control + 1))
    mass_t, a_t, b_t = beta.update(treatment, n_treated, np.arange(n_treated + 1))
    padding = [(0, 0), (0, -len(rule.control.log_x) % WIDTH)]
    nodes = np.pad(np.vstack([rule.control, rule.treated[:2]]), padding)
    nodes[2:4, len(rule.control.log_x) :] = -1e200  # no weight, and x + λ = 0: nothing there can overflow
    tails = np.pad(beta.upper_tail(a_t[0][:, None], b_t[0][:, None], rule.treated), padding)
    density = np.stack([a_c - 1, b_c - 1, -special.betaln(a_c, b_c)], axis=-1)
    term = np.stack([a_t, b_t - 1, -np.log(a_t) - special.betaln(a_t, b_t)], axis=-1)
    return mass_c, mass_t, (nodes, density, term, tails)


@inlined
def _add_responder(tails: Array, nodes: Array, term: Array) -> None:
    """I_y(a, b) − I_y(a + 1, b − 1) = yᵃ (1 − y)ᵇ⁻¹ / (a B(a, b))."""
    for j in range(len(tails)):
        for q in range(0, tails.shape[1], WIDTH):
            step = exp(term[j, 0] * load(nodes[3], q) + term[j, 1] * load(nodes[4], q) + term[j, 2])
            store(tails[j], q, load(tails[j], q) + step)


@inlined
def _add_tails(out: Array, tails: Array, shares: Array, keep: float) -> None:
    for q in range(0, len(out), WIDTH):
        value = keep * load(out, q)
        for j in range(len(tails)):
            value += shares[j] * load(tails[j], q)
        store(out, q, value)


@inlined
def _integral(nodes: Array, density: Array, values: Array) -> float:
    result = splat(0.0)
    for q in range(0, len(values), WIDTH):
        power = density[0] * load(nodes[0], q) + density[1] * load(nodes[1], q) + load(nodes[2], q)
        result += exp(power + density[2]) * load(values, q)
    return total(result)


@kernel
def _walk(
    tables: tuple, treated: Array, control: Array, factor: Array, split: int, weights: Array, limit: float
) -> Array:
    nodes, density, term, first_tails = tables
    tails, tail = first_tails.copy(), np.zeros(nodes.shape[1])
    result = np.full((len(weights), len(control)), len(treated) - 1)
    least = np.zeros(len(weights), np.int64)  # for each weight, the fewest control responders that reject
    null, known = np.empty((len(control), 2)), np.full(len(control), -1)  # P(δ > λ) by part: no weight in it
    for r_t in range(len(treated)):
        _add_tails(tail, tails, treated[r_t], 0.0)
        for i, w in enumerate(weights):
            while least[i] < len(control):
                r_c = least[i]
                if known[r_c] != r_t:
                    known[r_c], null[r_c, 0], null[r_c, 1] = r_t, 0.0, 0.0
                    for k in range(control.shape[1]):
                        null[r_c, int(k >= split)] += control[r_c, k] * _integral(nodes, density[r_c, k], tail)
                share = w * factor[r_c] / (w * factor[r_c] + (1 - w))
                if share * null[r_c, 0] + (1 - share) * null[r_c, 1] <= limit:
                    break
                result[i, r_c], least[i] = r_t - 1, r_c + 1
        if r_t + 1 < len(treated):
            _add_responder(tails, nodes, term[r_t])
    return result


def boundaries(control: Array, split: int, treatment: Array, setting: Array, weights: Array) -> Array:
    """c as (W, n_control + 1), for one setting: n_control, n_treated, λ and the cutoff."""
    mass_c, mass_t, tables = _tables(control, treatment, *setting[:3])
    posterior = parts(mass_c, split)
    factor = np.exp(np.clip(posterior.log_factor, -300, 300))
    return _walk(tables, normalised(mass_t)[1], posterior.shares, factor, split, weights, 1 - setting[3] + TIE)


@kernel
def _joint(tables: tuple, treated: Array, control: Array, boundary: Array) -> Array:
    """P(δ > λ and r_T ≤ c[r_C]) for each boundary, given each component's prior predictive probabilities."""
    nodes, density, term, first_tails = tables
    tails, summed = first_tails.copy(), np.zeros(nodes.shape[1])
    result, passed = np.zeros(len(boundary)), np.zeros(len(boundary), np.int64)
    value, known = np.zeros(len(control)), np.full(len(control), -1)  # for each r_C, with r_T up to `known`
    for r_t in range(len(treated)):
        _add_tails(summed, tails, treated[r_t], 1.0)
        for i in range(len(boundary)):
            while passed[i] < len(control) and boundary[i, passed[i]] <= r_t:
                r_c, passed[i] = passed[i], passed[i] + 1
                if boundary[i, r_c] < 0:
                    continue
                if known[r_c] != r_t:  # boundaries run close together, and share most of their points
                    known[r_c], value[r_c] = r_t, 0.0
                    for k in range(control.shape[1]):
                        value[r_c] += control[r_c, k] * _integral(nodes, density[r_c, k], summed)
                result[i] += value[r_c]
        if r_t + 1 < len(treated):
            _add_responder(tails, nodes, term[r_t])
    return result


def average_rates(boundary: Array, setting: Array, control: Array, treated: Array, side: int) -> Array:
    """Rates (W,) under independent beta mixtures truncated jointly to side (δ − λ) ≥ 0.

    They are NaN where the truncation leaves a mass too small to hold.
    """
    n_control, n_treated, threshold = setting[:3]
    if side < 0:  # count non-responders: then δ′ > −λ, and the trial fails when r_T′ ≤ c′[r_C′]
        mirror, counts = [0, 2, 1], int(n_treated) - 1 - boundary[:, ::-1]
        return 1 - average_rates(
            counts, np.array([n_control, n_treated, -threshold]), control[mirror], treated[mirror], 1
        )
    mass_c, mass_t, tables = _tables(control, treated, n_control, n_treated, threshold)
    everything = np.full((1, boundary.shape[1]), int(n_treated))
    chance_t = np.exp(mass_t + beta.log_choose(n_treated)[:, None])
    chance_c = np.exp(mass_c + beta.log_choose(n_control)[:, None])
    joint = _joint(tables, chance_t, chance_c, np.vstack([boundary, everything]))
    return joint[:-1] / (joint[-1] if joint[-1] > 1e-100 else np.nan)


@inlined
def _fill_binomial(out: Array, log_choose: Array, rate: float) -> float:
    """Fill in P(r), and return the sum, which rounding leaves a little off 1."""
    n = len(out) - 1
    whole = splat(0.0)
    log_rate = log_weight(rate)
    log_rest = log_weight(1 - rate)
    for first in range(0, len(out), WIDTH):
        r = ramp() + first
        chance = where(r <= n, exp(load(log_choose, first) + r * log_rate + (n - r) * log_rest), 0.0)
        store(out, first, chance)
        whole += chance
    return total(whole)


@kernel
def _rates(boundary: Array, choose_c: Array, choose_t: Array, control: Array, treated: Array) -> Array:
    result = np.empty(control.shape)
    chance_c = np.empty(len(choose_c))
    chance_t = np.empty(len(choose_t))
    fewer, whole = np.zeros(len(choose_t) + 1), 1.0  # P(r_T < r)
    for p in range(control.shape[1]):
        for i in range(len(boundary)):
            if i == 0 or control[i, p] != control[i - 1, p] or treated[i, p] != treated[i - 1, p]:
                whole = _fill_binomial(chance_c, choose_c, control[i, p])
                whole *= _fill_binomial(chance_t, choose_t, treated[i, p])
                below = 0.0
                for r_t in range(len(chance_t)):
                    below += chance_t[r_t]
                    fewer[r_t + 1] = below
            rate = 0.0
            for r_c in range(len(chance_c)):
                rate += chance_c[r_c] * fewer[boundary[i, r_c] + 1]
            result[i, p] = min(rate / whole, 1.0)
    return result


def rejection_rates(boundary: Array, setting: Array, control: Array, treated: Array) -> Array:
    """Rates (W, P) at true control and treated rates of that shape."""
    return _rates(boundary, beta.log_choose(setting[0]), beta.log_choose(setting[1]), control, treated)


def null_probabilities(control: Array, treatment: Array, setting: Array, r_c: Array, r_t: Array) -> Array:
    """P(δ > λ) as (M, K) for each control component after M outcomes, directly and without the walk."""
    rule = overlap(control, treatment, setting[0] + setting[1], setting[2])
    (counts_c, which_c), (counts_t, which_t) = (np.unique(r, return_inverse=True) for r in (r_c, r_t))
    _, a_c, b_c = beta.update(control, setting[0], counts_c)
    mass_t, a_t, b_t = beta.update(treatment, setting[1], counts_t)
    tails = beta.upper_tail(a_t[..., None], b_t[..., None], rule.treated)
    tail = (normalised(mass_t)[1][..., None] * tails).sum(axis=1)
    mass = np.exp(beta.log_density(a_c[..., None], b_c[..., None], rule.control) + rule.control.log_weight)
    return np.minimum(mass @ tail.T, 1.0)[which_c, :, which_t]
