"""An arm's posterior at each of its consecutive counts, for kernels that take many designs at once.

From one count to the next, a beta or gamma function changes by a simple ratio. So a law evaluates them at each arm's
lowest count alone, and a kernel climbs from there.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw, Runs, Step, Terms
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, take
from sweep.stats.numerics.jit import part


class Ladders(NamedTuple):
    """R arms at their lowest counts. The arrays are (R, K), and the likelihood's (R, 1)."""

    length: Array
    step: Step
    likelihood: Terms
    log_chance: Array
    """Of the component and the count together."""
    density: Terms
    tail_step: Terms


class Climbed(NamedTuple):
    """One arm at its C counts. The arrays are (C, K)."""

    log_chance: Array
    density: Terms


def likelihoods(law: CountLaw, runs: Runs) -> Terms:
    return take(law.likelihood(runs.n, runs.lowest), np.s_[:, None])


def ladders(law: CountLaw, priors: Mixture, runs: Runs) -> tuple[Ladders, Mixture]:
    """Also the posteriors (R, K) at the lowest counts."""
    log_mass, posteriors = law.update(priors, ArmData(runs.lowest, runs.n[:, None]))
    likelihood = likelihoods(law, runs)
    log_chance = log_mass + likelihood.constant
    terms = law.density(posteriors), law.tail_step(posteriors)
    return Ladders(runs.length, law.step, likelihood, log_chance, *terms), posteriors


@part
def climb(lowest: Terms, r: int, step: Step, length: int) -> Terms:
    """Row r's terms (length, K) at each count."""
    components = lowest.first.shape[1]
    terms = Terms(np.empty((length, components)), np.empty((length, components)), np.empty((length, components)))
    for k in range(components):
        constant = lowest.constant[r, k]
        lost = 0.0  # to rounding, which Kahan's summation puts back
        for c in range(length):
            first = lowest.first[r, k] + c * step.first
            second = lowest.second[r, k] + c * step.second
            terms.first[c, k] = first
            terms.second[c, k] = second
            terms.constant[c, k] = constant
            # As from one binomial coefficient, or one Poisson probability, to the next.
            ratio = abs(second) / (first + 1) if step.first > 0 else first / abs(second)
            rise = math.log(ratio) + lost
            raised = constant + rise
            lost = rise - (raised - constant)
            constant = raised
    return terms


@part
def climbed(arms: Ladders, r: int) -> Climbed:
    """By Bayes' rule, a count's chance is its likelihood times the prior density over the posterior density."""
    likelihood = climb(arms.likelihood, r, arms.step, arms.length[r]).constant
    density = climb(arms.density, r, arms.step, arms.length[r])
    log_chance = np.empty(density.constant.shape)
    for c in range(len(log_chance)):
        for k in range(log_chance.shape[1]):
            rise = (likelihood[c, 0] - likelihood[0, 0]) - (density.constant[c, k] - density.constant[0, k])
            log_chance[c, k] = arms.log_chance[r, k] + rise
    return Climbed(log_chance, density)


@part
def fill_shares(shares: Array, log_chance: Array, start: int, stop: int) -> Array:
    """Fill in each component's share (C, K) among those from `start` to `stop`, and return their log chance (C,)."""
    log_total = np.empty(len(log_chance))
    for c in range(len(log_chance)):
        top = log_chance[c, start]
        for k in range(start + 1, stop):
            top = max(top, log_chance[c, k])
        total = 0.0
        for k in range(start, stop):
            shares[c, k] = math.exp(log_chance[c, k] - top) if stop - start > 1 else 1.0
            total += shares[c, k]
        for k in range(start, stop):
            shares[c, k] /= total
        log_total[c] = top + math.log(total) if stop - start > 1 else top
    return log_total


@part
def fill_part_shares(shares: Array, log_chance: Array, informative_count: int) -> Array:
    """Fill in each component's share of its part, and return the Bayes factor (C,), as `robust.bayes_factor` has it."""
    factor = fill_shares(shares, log_chance, 0, informative_count)
    vague = fill_shares(shares, log_chance, informative_count, shares.shape[1])
    for c in range(len(factor)):
        factor[c] = math.exp(min(max(factor[c] - vague[c], -300.0), 300.0))
    return factor
