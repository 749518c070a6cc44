"""The posterior probability that the effect between two arms of counts lies in the null.

With x for the control arm's θ and y(x) for the treated arm's θ on the border, it is the integral over x of the
control posterior's density at x, times the treated posterior's tail P(θ_T > y(x)). One more in the treated count adds
one positive term to that tail, so sums over every count need no incomplete beta or gamma function.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.ladder import Climbed, Ladders, climb, climbed, ladders
from sweep.stats.discrete.law import LOG_ZERO, BorderRule, CountLaw, Points, Runs, Terms
from sweep.stats.law import ArmData, Update
from sweep.stats.mixtures import Mixture, take
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, put, splat, total
from sweep.stats.numerics.special import exp
from sweep.stats.robust import normalised

NEGLIGIBLE = 1e-18
"""A node's mass, or a term of a tail, that is left out unless a result must be accurate relatively."""


class Pairs(NamedTuple):
    """R designs that share a rule. Its Q nodes are the rows of tables (Q / WIDTH, WIDTH)."""

    rule: BorderRule
    control: Ladders
    treated: Ladders
    first_tails: Array
    """(R, J, Q / WIDTH, WIDTH): each treated component's tail at the lowest count."""
    log_negligible: float


class Integrands(NamedTuple):
    """What that integral needs at every count of one design's arms."""

    rule: BorderRule
    control: Climbed
    start: Array
    stop: Array
    """With `start`, (C, K): the rows of nodes in which each posterior component of the controls has its mass."""
    treated_log_chance: Array
    tails: Array
    """(J, Q / WIDTH, WIDTH), at the treated count that has been reached."""
    tail_step: Terms
    log_negligible: float


def pairs(
    law: CountLaw, priors: tuple[Mixture, Mixture], runs: tuple[Runs, Runs], threshold: float, negligible: float
) -> Pairs:
    """From the priors (R, K) and the counts of the controls, and then of the treated."""
    control_arm, treated_arm = (ArmData(np.maximum(-own.lowest, own.highest), own.n[:, None]) for own in runs)
    rule = _in_whole_lanes(law.border_rule(*priors, (control_arm, treated_arm), threshold))
    (control, _), (treated, posteriors) = (ladders(law, *arm) for arm in zip(priors, runs, strict=True))
    tails = law.tail_where_it_matters(posteriors, Points(*map(np.ravel, rule.treated)), negligible)
    return Pairs(rule, control, treated, tails.reshape(*tails.shape[:-1], -1, WIDTH), math.log(negligible))


def _in_whole_lanes(rule: BorderRule) -> BorderRule:
    """The rule with its last node repeated, at no weight."""
    nodes = len(rule.log_weight)
    place = np.arange(nodes + -nodes % WIDTH).reshape(-1, WIDTH)
    source = np.minimum(place, nodes - 1)
    log_weight = np.where(place < nodes, rule.log_weight[source], LOG_ZERO)
    return BorderRule(take(rule.control, source), take(rule.treated, source), log_weight)


@inlined
def _log_at(terms: Terms, count: int, k: int, nodes: Points, v: int) -> Lanes:
    linear = terms.first[count, k] * get(nodes.first, v) + terms.second[count, k] * get(nodes.second, v)
    return linear + terms.constant[count, k]


@part
def integrands(designs: Pairs, r: int) -> Integrands:
    """Row r's, at its lowest treated count."""
    rule = designs.rule
    control = climbed(designs.control, r)
    start = np.zeros(control.log_chance.shape, np.int64)
    stop = np.zeros(control.log_chance.shape, np.int64)
    for c in range(len(start)):
        for k in range(start.shape[1]):
            for v in range(len(rule.log_weight)):
                log_mass = _log_at(control.density, c, k, rule.control, v) + get(rule.log_weight, v)
                if any_of(log_mass > designs.log_negligible):
                    start[c, k] = start[c, k] if stop[c, k] else v
                    stop[c, k] = v + 1
    treated = designs.treated
    tail_step = climb(treated.tail_step, r, treated.step, treated.length[r])
    log_chance = climbed(treated, r).log_chance
    tails = designs.first_tails[r].copy()
    return Integrands(rule, control, start, stop, log_chance, tails, tail_step, designs.log_negligible)


@inlined
def raise_count(given: Integrands, treated_count: int) -> None:
    """Turn each treated component's tails at one count into those at the next."""
    for j in range(len(given.tails)):
        tails = given.tails[j]
        for v in range(len(tails)):
            log_term = _log_at(given.tail_step, treated_count, j, given.rule.treated, v)
            if any_of(log_term > given.log_negligible):
                put(tails, v, get(tails, v) + exp(log_term))


@inlined
def add_tails(out: Array, keep: float, tails: Array, shares: Array) -> None:
    """out = keep × out + the treated components' tails, mixed by these shares."""
    for j in range(len(tails)):
        own = tails[j]
        kept = keep if j == 0 else 1.0
        for v in range(len(out)):
            put(out, v, kept * get(out, v) + shares[j] * get(own, v))


@inlined
def integral(given: Integrands, control_count: int, k: int, values: Array) -> float:
    """The mean of values at the nodes, under the control arm's posterior component k."""
    rule = given.rule
    result = splat(0.0)
    for v in range(given.start[control_count, k], given.stop[control_count, k]):
        log_mass = _log_at(given.control.density, control_count, k, rule.control, v) + get(rule.log_weight, v)
        result += exp(log_mass) * get(values, v)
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
