"""The rejection rates of a hybrid trial of counts, as sums over its boundary."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_boundary import Boundary
from sweep.stats.discrete.hybrid_posterior import Integrands, add_tails, integral, integrands, null_table, raise_count
from sweep.stats.discrete.law import CountLaw, Points, Terms
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, load, ramp, splat, store, total, where
from sweep.stats.numerics.special import exp

LEAST_MASS = 1e-100
"""Of a sampling prior in its hypothesis."""


def rejection_rates(law: CountLaw, boundary: Boundary, control: Array, treated: Array) -> Array:
    """Rates (W, P) at the arms' true values, which are (W, P), or (1, P) if the weights share them."""
    control_likelihood = law.likelihood(boundary.control.n, boundary.control.value)
    treated_likelihood = law.likelihood(boundary.treated.n, boundary.treated.value)
    return _rates(boundary.rejecting, control_likelihood, treated_likelihood, law.points(control), law.points(treated))


@inlined
def _fill_chances(out: Array, likelihood: Terms, first: float, second: float) -> float:
    """Fill in each count's probability at one point, and return their sum, which rounding leaves a little off 1."""
    whole = splat(0.0)
    for start in range(0, len(out), WIDTH):
        linear = load(likelihood.first, start) * first + load(likelihood.second, start) * second
        chance = where(ramp() < len(out) - start, exp(load(likelihood.constant, start) + linear), 0.0)
        store(out, start, chance)
        whole += chance
    return total(whole)


@inlined
def _is_same(points: Points, i: int, p: int) -> bool:
    """Whether weight i has the point of the weight before it."""
    return points.first[i, p] == points.first[i - 1, p] and points.second[i, p] == points.second[i - 1, p]


@kernel
def _rates(
    rejecting: Array, control_likelihood: Terms, treated_likelihood: Terms, control: Points, treated: Points
) -> Array:
    own_rows, truths = control.first.shape
    rates = np.empty((len(rejecting), truths))
    control_chance = np.empty(len(control_likelihood.constant))
    treated_chance = np.empty(len(treated_likelihood.constant))
    among_lowest = np.zeros(len(treated_chance) + 1)  # P(the treated count is among the lowest so many)
    whole = 1.0
    for p in range(truths):
        for i in range(len(rejecting)):
            if i == 0 or (i < own_rows and not (_is_same(control, i, p) and _is_same(treated, i, p))):
                whole = _fill_chances(control_chance, control_likelihood, control.first[i, p], control.second[i, p])
                whole *= _fill_chances(treated_chance, treated_likelihood, treated.first[i, p], treated.second[i, p])
                below = 0.0
                for t in range(len(treated_chance)):
                    below += treated_chance[t]
                    among_lowest[t + 1] = below
            rate = 0.0
            for c in range(len(control_chance)):
                rate += control_chance[c] * among_lowest[rejecting[i, c]]
            rates[i, p] = min(rate / whole, 1.0)
    return rates


def average_rates(
    law: CountLaw, boundary: Boundary, control: Mixture, treated: Mixture, threshold: float, side: int
) -> Array:
    """Rates (W,) under independent mixtures for the arms, truncated jointly to side × (effect − threshold) ≥ 0.

    They are NaN where the truncation leaves less than `LEAST_MASS`.
    """
    if side < 0:  # with the outcome reversed this is the upper side, and the counts that fail are the lowest
        reverse = law.reversed()
        failing = len(boundary.treated.value) - boundary.rejecting[:, ::-1]
        failures = Boundary(_reversed(law, boundary.control), _reversed(law, boundary.treated), failing)
        return 1 - average_rates(reverse, failures, law.mirror(control), law.mirror(treated), -threshold, 1)
    control_update = law.update(control, boundary.control)
    treated_update = law.update(treated, boundary.treated)
    rule = law.border_rule(control, treated, (boundary.control, boundary.treated), threshold)
    given = integrands(law, rule, control_update, treated_update)
    control_chance = np.exp(law.log_predictive(control_update, boundary.control))
    treated_chance = np.exp(law.log_predictive(treated_update, boundary.treated))
    every_count = np.full(len(control_chance), len(treated_chance))
    *joint, inside = _joint(given, control_chance, treated_chance, np.vstack([boundary.rejecting, every_count]))
    return np.array(joint) / (inside if inside > LEAST_MASS else np.nan)


def truncated_predictive(
    law: CountLaw,
    control_arm: ArmData,
    treated_arm: ArmData,
    control: Mixture,
    treated: Mixture,
    threshold: float,
    side: int,
) -> Array:
    """The probability (C, T) of every pair of counts under such a sampling prior, or NaN likewise."""
    if side < 0:
        arms = _reversed(law, control_arm), _reversed(law, treated_arm)
        mirrored = truncated_predictive(law.reversed(), *arms, law.mirror(control), law.mirror(treated), -threshold, 1)
        return mirrored[::-1, ::-1]
    control_update = law.update(control, control_arm)
    treated_update = law.update(treated, treated_arm)
    rule = law.border_rule(control, treated, (control_arm, treated_arm), threshold)
    control_chance = np.exp(law.log_predictive(control_update, control_arm))
    treated_chance = np.exp(law.log_predictive(treated_update, treated_arm))
    joint = null_table(law, rule, control_update, treated_update, control_chance, treated_chance)
    return joint / (joint.sum() if joint.sum() > LEAST_MASS else np.nan)


def _reversed(law: CountLaw, arm: ArmData) -> ArmData:
    observed = law.flip_count(arm.value, arm.n)
    return ArmData(law.reversed().flip_count(observed, arm.n)[::-1], arm.n)


@kernel
def _joint(given: Integrands, control_chance: Array, treated_chance: Array, rejecting: Array) -> Array:
    """P(effect > threshold, and the trial rejects) for each boundary, from each component's predictive chances."""
    control_counts, components = control_chance.shape
    joint = np.zeros(len(rejecting))
    tails = given.first_tails.copy()
    summed_tail = np.zeros(tails.shape[1])  # over the treated counts so far, each times its chance
    passed = np.zeros(len(rejecting), np.int64)  # for each boundary, the control counts that are done
    # Boundaries run close together, and share most of their points.
    value = np.zeros(control_counts)
    known_at = np.full(control_counts, -1)
    for t in range(len(treated_chance)):
        add_tails(summed_tail, 1.0, tails, treated_chance[t])
        for i in range(len(rejecting)):
            while passed[i] < control_counts and rejecting[i, passed[i]] <= t + 1:
                c = passed[i]
                passed[i] += 1
                if rejecting[i, c] == 0:
                    continue
                if known_at[c] != t:
                    known_at[c] = t
                    value[c] = 0.0
                    for k in range(components):
                        value[c] += control_chance[c, k] * integral(given, c, k, summed_tail)
                joint[i] += value[c]
        if t + 1 < len(treated_chance):
            raise_count(tails, given, t)
    return joint
