"""A hybrid trial of counts under a sampling prior: independent mixtures for the arms, truncated jointly."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_boundary import Boundary
from sweep.stats.discrete.hybrid_posterior import (
    NEGLIGIBLE,
    Pairs,
    add_tails,
    integral,
    integrands,
    null_table,
    pairs,
    raise_count,
)
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, take
from sweep.stats.numerics.jit import kernel, part

LEAST_MASS = 1e-100
"""Of a sampling prior in its hypothesis."""
_AMPLE_MASS = 1e-4


def average_rates(
    law: CountLaw, boundary: Boundary, control: Mixture, treated: Mixture, threshold: float, side: int
) -> Array:
    """Rates (R, W), given side × (effect − threshold) ≥ 0. They are NaN where that has less than `LEAST_MASS`."""
    runs = boundary.control, boundary.treated
    if side < 0:  # with the outcome reversed this is the upper side, and the counts that fail are the lowest
        runs = law.reversed_runs(boundary.control), law.reversed_runs(boundary.treated)
        law, control, treated, threshold = law.reversed(), law.mirror(control), law.mirror(treated), -threshold

    def joint_of(rows: Array | slice, negligible: float) -> Array:
        priors = take(control, rows), take(treated, rows)
        designs = pairs(law, priors, (take(runs[0], rows), take(runs[1], rows)), threshold, negligible)
        return _joint_of_each(designs, boundary.rejecting[rows], side < 0)

    joint = joint_of(slice(None), NEGLIGIBLE)
    (scarce,) = np.nonzero(joint[:, -1] < _AMPLE_MASS)
    if len(scarce):
        joint[scarce] = joint_of(scarce, NEGLIGIBLE * LEAST_MASS)
    inside = joint[:, -1:]
    share = joint[:, :-1] / np.where(inside > LEAST_MASS, inside, np.nan)
    return share if side > 0 else 1 - share


@kernel
def _joint_of_each(designs: Pairs, rejecting: Array, is_reversed: bool) -> Array:
    """P(effect > threshold, and the treated count is below a boundary) as (R, W + 1). The last is above every count."""
    rows, weights, _ = rejecting.shape
    joint = np.zeros((rows, weights + 1))
    for r in range(rows):
        control_counts = designs.control.length[r]
        treated_counts = designs.treated.length[r]
        below = np.empty((weights + 1, control_counts), np.int64)
        for i in range(weights):
            for c in range(control_counts):
                below[i, c] = (
                    treated_counts - rejecting[r, i, control_counts - 1 - c] if is_reversed else rejecting[r, i, c]
                )
        for c in range(control_counts):
            below[weights, c] = treated_counts
        _add_joint(joint[r], designs, r, below)
    return joint


@part
def _add_joint(joint: Array, designs: Pairs, r: int, below: Array) -> None:
    given = integrands(designs, r)
    control_counts, components = given.start.shape
    treated_counts, treated_components = given.treated_log_chance.shape
    treated_chance = np.empty(treated_components)
    summed_tail = np.zeros(given.rule.log_weight.shape)  # over the treated counts so far, each times its chance
    passed = np.zeros(len(below), np.int64)  # for each boundary, the control counts that are done
    # Boundaries run close together, and share most of their points.
    value = np.zeros(control_counts)
    known_until = np.zeros(control_counts, np.int64)
    for t in range(treated_counts):
        for j in range(treated_components):
            treated_chance[j] = math.exp(max(given.treated_log_chance[t, j], -320.0))
        add_tails(summed_tail, 1.0, given.tails, treated_chance)
        for i in range(len(below)):
            while passed[i] < control_counts and below[i, passed[i]] <= t + 1:
                c = passed[i]
                passed[i] += 1
                if below[i, c] == 0:
                    continue
                if known_until[c] <= t:
                    known_until[c] = t + 1
                    value[c] = 0.0
                    for k in range(components):
                        log_chance = given.control.log_chance[c, k]
                        if log_chance > given.log_negligible:
                            value[c] += math.exp(log_chance) * integral(given, c, k, summed_tail)
                joint[i] += value[c]
        if t + 1 < treated_counts:
            raise_count(given, t)


def truncated_predictive(
    law: CountLaw,
    control_arm: ArmData,
    treated_arm: ArmData,
    control: Mixture,
    treated: Mixture,
    threshold: float,
    side: int,
) -> Array:
    """The probability (C, T) of every pair of one design's counts, or NaN as in `average_rates`."""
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
