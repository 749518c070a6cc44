"""The rejection rates of a hybrid trial of counts at given true values, as sums over its boundary."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_boundary import Boundary
from sweep.stats.discrete.ladder import climb, likelihoods
from sweep.stats.discrete.law import CountLaw, Points, Step, Terms
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, any_of, load, ramp, splat, store, total, where
from sweep.stats.numerics.special import exp

_LOG_NEGLIGIBLE = -50.0


class _Arms(NamedTuple):
    """R of them."""

    likelihood: Terms
    """At the lowest count."""
    length: Array
    truths: Points


class _Likely(NamedTuple):
    """The places of the counts that matter, and their probability, which rounding leaves a little off 1."""

    start: int
    stop: int
    whole: float


def rejection_rates(law: CountLaw, boundary: Boundary, control: Array, treated: Array) -> Array:
    """Rates (R, W, P) at the arms' true values, which are (R, W, P), or (R, 1, P) if the weights share them."""
    control_arms = _Arms(likelihoods(law, boundary.control), boundary.control.length, law.points(control))
    treated_arms = _Arms(likelihoods(law, boundary.treated), boundary.treated.length, law.points(treated))
    return _rates(boundary.rejecting, control_arms, treated_arms, law.step)


@part
def _likelihood(arms: _Arms, r: int, step: Step) -> Terms:
    terms = climb(arms.likelihood, r, step, arms.length[r])
    return Terms(terms.first.ravel(), terms.second.ravel(), terms.constant.ravel())


@inlined
def _fill_chances(out: Array, likelihood: Terms, first: float, second: float) -> _Likely:
    """Fill in the likely counts' probabilities at one point."""
    whole = splat(0.0)
    start = 0
    stop = 0
    for c in range(0, len(out), WIDTH):
        linear = load(likelihood.first, c) * first + load(likelihood.second, c) * second
        log_chance = load(likelihood.constant, c) + linear
        if any_of(log_chance > _LOG_NEGLIGIBLE):
            chance = where(ramp() < len(out) - c, exp(log_chance), 0.0)
            store(out, c, chance)
            whole += chance
            start = start if stop else c
            stop = min(c + WIDTH, len(out))
        elif stop:  # the probabilities have one peak
            break
    return _Likely(start, stop, total(whole))


@inlined
def _is_same(points: Points, r: int, i: int, p: int) -> bool:
    """Whether weight i has the point of the weight before it."""
    return points.first[r, i, p] == points.first[r, i - 1, p] and points.second[r, i, p] == points.second[r, i - 1, p]


@kernel
def _rates(rejecting: Array, control: _Arms, treated: _Arms, step: Step) -> Array:
    rows, own_weights, truths = control.truths.first.shape
    rates = np.empty((rows, rejecting.shape[1], truths))
    for r in range(rows):
        control_likelihood = _likelihood(control, r, step)
        treated_likelihood = _likelihood(treated, r, step)
        control_chance = np.empty(control.length[r])
        treated_chance = np.empty(treated.length[r])
        among_lowest = np.empty(len(treated_chance) + 1)  # P(the treated count is among the lowest so many)
        likely_control = likely_treated = _Likely(0, 0, 1.0)
        for p in range(truths):
            for i in range(rejecting.shape[1]):
                is_shared = i >= own_weights or (
                    i > 0 and _is_same(control.truths, r, i, p) and _is_same(treated.truths, r, i, p)
                )
                if not is_shared:
                    point = control.truths.first[r, i, p], control.truths.second[r, i, p]
                    likely_control = _fill_chances(control_chance, control_likelihood, *point)
                    point = treated.truths.first[r, i, p], treated.truths.second[r, i, p]
                    likely_treated = _fill_chances(treated_chance, treated_likelihood, *point)
                    below = 0.0
                    among_lowest[likely_treated.start] = below
                    for t in range(likely_treated.start, likely_treated.stop):
                        below += treated_chance[t]
                        among_lowest[t + 1] = below
                rate = 0.0
                for c in range(likely_control.start, likely_control.stop):
                    counts = min(max(rejecting[r, i, c], likely_treated.start), likely_treated.stop)
                    rate += control_chance[c] * among_lowest[counts]
                rates[r, i, p] = min(rate / (likely_control.whole * likely_treated.whole), 1.0)
    return rates
