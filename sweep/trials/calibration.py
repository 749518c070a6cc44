"""The least final cutoff at which the frequentist type I error is at most `calibrated_type1`."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.numerics.secant import falling_root
from sweep.stats.robust import TIE
from sweep.trials import drift
from sweep.trials.exact import solver_for
from sweep.trials.exact.per_weight import PerWeight
from sweep.trials.exact.ruled.count_states import CountStates
from sweep.trials.exact.ruled.design import RuledDesign
from sweep.trials.exact.ruled.solver import in_batches
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.trial import Trial

LEAST_CUTOFF = 1e-9
"""Stands for any cutoff, where the rest of the rule keeps the type I error by itself."""
GREATEST_CUTOFF = 1 - 1e-12


def calibrated_cutoffs(trial: Trial) -> Array:
    """(R, W), and NaN where no cutoff can keep the type I error."""
    allowed = trial.rows["calibrated_type1"]
    if trial.has_plain_boundary and not trial.outcome.is_discrete:

        def plain_error(cutoff: Array) -> Array:
            return _type1_error(trial, PerWeight(trial.with_cutoff(cutoff), solver_for(trial.layout)).rates)

        return _continuous(plain_error, np.broadcast_to(allowed[:, None], trial.borrowing.weight.shape), margin=2e-8)
    cutoffs = np.empty(trial.borrowing.weight.shape)
    for r, some, design in in_batches(trial):
        cutoffs[r, some] = _under_rule(design, allowed[r])
    return cutoffs


def _controls(trial: Trial) -> tuple[Array, Array]:
    """The least and the greatest true control value (R,) at which the error must be kept."""
    arms = trial.arms
    if not isinstance(arms, HybridArms):
        return np.zeros(trial.count), np.zeros(trial.count)
    reach = trial.rows.get("calibrated_drift", 0.0) / arms.units.unit
    return drift.possible_part(arms, arms.centre - reach, arms.centre + reach)


def _type1_error(trial: Trial, rates: drift.Rates) -> Array:
    return drift.worst_between(trial.arms, rates, *_controls(trial)).value


def _under_rule(design: RuledDesign, allowed: float) -> Array:
    trial = design.trial
    low, high = _controls(trial)

    def error(cutoff: Array) -> Array:
        design.trial = trial.with_cutoff(cutoff)
        return _type1_error(trial, drift.rates_of(design, low, high))

    if not trial.outcome.is_discrete:
        return _continuous(error, np.full(trial.borrowing.weight.shape, allowed), margin=2e-6)
    states = design.states(drift.on_border(trial.arms, np.concatenate([low, high])))
    assert isinstance(states, CountStates)
    return _discrete(error, states.probabilities[-1].below(trial.arms.threshold.item()), allowed)


def _continuous(error: Callable[[Array], Array], allowed: Array, margin: float) -> Array:
    """On the probit scale the error is nearly a straight line in the cutoff.

    The root keeps a margin, on that scale, so that the error of quadrature leaves the rate within what is allowed.
    """

    def excess(probit: Array) -> Array:
        rate = np.clip(error(special.ndtr(probit)), 1e-9 * allowed, 1 - 1e-9)
        return special.ndtri(rate) - special.ndtri(allowed) + margin

    least, greatest = special.ndtri([LEAST_CUTOFF, GREATEST_CUTOFF])
    root = falling_root(excess, least, greatest, guess=-special.ndtri(allowed), tolerance=margin / 4)
    return np.where(root == np.inf, np.nan, np.maximum(special.ndtr(root), LEAST_CUTOFF))


def _discrete(error: Callable[[Array], Array], probabilities: Array, allowed: float) -> Array:
    """The boundary moves only where the cutoff passes a final result's probability (W, results). Bisect among those."""
    candidates = np.sort(np.clip(probabilities, LEAST_CUTOFF, GREATEST_CUTOFF), axis=1)
    weights, count = candidates.shape
    each = np.arange(weights)
    too_low = np.full(weights, -1)
    enough = np.full(weights, count)
    while (enough - too_low).max() > 1:
        middle = np.clip((too_low + enough) // 2, 0, count - 1)
        keeps = error(candidates[each, middle][None]).ravel() <= allowed + 1e-12
        enough = np.where(keeps, middle, enough)
        too_low = np.where(keeps, too_low, middle)
    cutoffs = np.full(weights, np.nan)
    for i in np.flatnonzero(enough < count):
        first_left_out = candidates[i, too_low[i]] if too_low[i] >= 0 else 0.0
        cutoffs[i] = shortest_decimal(first_left_out + 2 * TIE, candidates[i, enough[i]])
    return cutoffs


def shortest_decimal(above: float, up_to: float) -> float:
    """The least number with the fewest decimals that is above one bound and at most the other.

    >>> shortest_decimal(0.9612, 0.9834)
    0.97
    """
    for decimals in range(1, 14):
        candidate = (math.floor(above * 10**decimals) + 1) / 10**decimals
        if candidate <= up_to:
            return candidate
    return up_to
