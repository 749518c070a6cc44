"""The posterior probability that the effect between two arms of counts lies in the null.

With x for the control arm's θ and y(x) for the treated arm's θ on the border, it is the integral over x of the
control posterior's density at x, times the treated posterior's tail P(θ_T > y(x)). One more in the treated count adds
one positive term to that tail, so sums over every count need no incomplete beta or gamma function.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import LOG_ZERO, BorderRule, CountLaw, Terms
from sweep.stats.law import ArmData, Update
from sweep.stats.mixtures import Mixture, take
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import WIDTH, load, splat, store, total
from sweep.stats.numerics.special import exp
from sweep.stats.robust import normalised


class Integrands(NamedTuple):
    """What a kernel needs for that integral at every count of both arms. The rule has Q nodes."""

    rule: BorderRule
    control_density: Terms
    """(control counts, K)"""
    first_tails: Array
    """(J, Q): each treated component's tail at the lowest count."""
    tail_step: Terms
    """(treated counts, J)"""


def integrands(law: CountLaw, rule: BorderRule, control: Update, treated: Update) -> Integrands:
    """From each arm's posteriors at its consecutive counts."""
    rule = _in_whole_lanes(rule)
    first_tails = law.tail(take(treated.components, 0), rule.treated)
    return Integrands(rule, law.density(control.components), first_tails, law.tail_step(treated.components))


def _in_whole_lanes(rule: BorderRule) -> BorderRule:
    """The rule with its last node repeated, at no weight."""
    nodes = len(rule.log_weight)
    place = np.arange(nodes + -nodes % WIDTH)
    source = np.minimum(place, nodes - 1)
    log_weight = np.where(place < nodes, rule.log_weight[source], LOG_ZERO)
    return BorderRule(take(rule.control, source), take(rule.treated, source), log_weight)


@inlined
def raise_count(tails: Array, given: Integrands, treated_count: int) -> None:
    """Turn each treated component's tails (J, Q) at one count into those at the next."""
    border = given.rule.treated
    step = given.tail_step
    for j in range(len(tails)):
        first = step.first[treated_count, j]
        second = step.second[treated_count, j]
        constant = step.constant[treated_count, j]
        for q in range(0, tails.shape[1], WIDTH):
            term = exp(first * load(border.first, q) + second * load(border.second, q) + constant)
            store(tails[j], q, load(tails[j], q) + term)


@inlined
def add_tails(out: Array, keep: float, tails: Array, shares: Array) -> None:
    """out = keep × out + the treated components' tails, mixed by these shares."""
    for q in range(0, len(out), WIDTH):
        value = keep * load(out, q)
        for j in range(len(tails)):
            value += shares[j] * load(tails[j], q)
        store(out, q, value)


@inlined
def integral(given: Integrands, control_count: int, k: int, values: Array) -> float:
    """The mean of values at the nodes, under the control arm's posterior component k."""
    nodes = given.rule.control
    first = given.control_density.first[control_count, k]
    second = given.control_density.second[control_count, k]
    constant = given.control_density.constant[control_count, k]
    result = splat(0.0)
    for q in range(0, len(values), WIDTH):
        log_mass = first * load(nodes.first, q) + second * load(nodes.second, q) + load(given.rule.log_weight, q)
        result += exp(log_mass + constant) * load(values, q)
    return total(result)


def null_table(
    law: CountLaw, rule: BorderRule, control: Update, treated: Update, control_shares: Array, treated_shares: Array
) -> Array:
    """P(effect > threshold) as (..., C, T), at every pair of the arms' consecutive counts.

    Each arm's posterior components are mixed by its shares, (..., C, K) and (T, J).
    """
    first_tails = law.tail(take(treated.components, np.s_[:1]), rule.treated)
    steps = np.exp(np.maximum(law.tail_step(take(treated.components, np.s_[:-1])).log_at(rule.treated), -600.0))
    tail = np.einsum("tj,tjq->tq", treated_shares, np.concatenate([first_tails, steps]).cumsum(axis=0))
    mass = np.exp(np.maximum(law.density(control.components).log_at(rule.control) + rule.log_weight, -600.0))
    return np.einsum("...ck,ckq->...cq", control_shares, mass) @ tail.T


def null_probabilities(
    law: CountLaw, control: Mixture, treated: Mixture, control_arm: ArmData, treated_arm: ArmData, threshold: float
) -> Array:
    """P(effect > threshold) as (M, K), under each control component after M trials. Each tail is computed directly."""
    rule = law.border_rule(control, treated, (control_arm, treated_arm), threshold)
    control_counts, which_control = np.unique(control_arm.value, return_inverse=True)
    treated_counts, which_treated = np.unique(treated_arm.value, return_inverse=True)
    control_posteriors = law.update(control, ArmData(control_counts, control_arm.n)).components
    treated_update = law.update(treated, ArmData(treated_counts, treated_arm.n))
    treated_shares = normalised(treated_update.log_mass).shares
    tail = (treated_shares[..., None] * law.tail(treated_update.components, rule.treated)).sum(axis=1)
    mass = np.exp(law.density(control_posteriors).log_at(rule.control) + rule.log_weight)
    by_counts = np.minimum(mass @ tail.T, 1.0)
    return by_counts[which_control, :, which_treated]
