"""The borrowing rules: the analysis prior, given the weight and perhaps the controls' data.

Each puts its prior as share × informative + (1 − share) × vague, which is the form that every kernel takes.
"""

from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.stats import mixtures
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, RobustPrior, take
from sweep.stats.robust import Parts, normalised, parts
from sweep.trials.layouts.base import Arms
from sweep.trials.settings import Axes, is_rule

_RULE_WEIGHTS = np.arange(1001) / 1000


class Borrowing:
    """The paper's robust mixture, w × informative + (1 − w) × vague. The other rules change it."""

    name = grid.MIXTURE

    def __init__(self, arms: Arms, weight: Array) -> None:
        """`weight` is (W,) or (R, W), or the word for the ESS rule."""
        self._arms = arms
        self._given_weight = weight
        given = arms.given("vague")
        self.vague = arms.default_vague() if given is None else given
        self._mixture = mixtures.robust(arms.informative, self.vague)

    @cached_property
    def weight(self) -> Array:
        """The rule's dial, (R, W)."""
        if is_rule(self._given_weight):
            return self._weight_by_ess()
        shape = self._arms.count, self._given_weight.shape[-1]
        return np.broadcast_to(self._given_weight, shape).astype(float, order="C")

    @property
    def prior(self) -> RobustPrior:
        return self._mixture

    def ess(self) -> Array:
        """The prior's effective sample size (R, W), in patients or events."""
        return self._arms.law.ess(self.prior, self.weight) * self._arms.ess_unit[:, None]

    def log_tilt(self, data: ArmData) -> Array:
        """What M results of one design add to the log of the informative part's prior odds."""
        return np.zeros(len(data.value))

    def posterior_parts(self, log_mass: Array, data: ArmData) -> Parts:
        """After M results of one design, from its prior's update by them."""
        plain = parts(log_mass, self.prior.informative_count)
        return plain._replace(log_factor=plain.log_factor + self.log_tilt(data))

    def _weight_by_ess(self) -> Array:
        """The largest weight in steps of 0.001 whose ESS is below n_treated − n_control + 1, or else 0."""
        arms = self._arms
        room = arms.sizes.arms["n_treated"] - arms.sizes.arms["n_control"] + 1
        limit = room / arms.ess_unit * (1 - 1e-12)  # an ESS at the limit is not below it
        # Rows that differ only in their sizes share a prior.
        _, first_rows, prior_of_row = np.unique(
            np.hstack(self._mixture.components), axis=0, return_index=True, return_inverse=True
        )
        weight = np.zeros((arms.count, 1))
        for prior, row in enumerate(first_rows):
            least_from_here = np.minimum.accumulate(self._ess_at_rule_weights(row)[::-1])[::-1]
            rows = prior_of_row.ravel() == prior
            weights_below = np.searchsorted(least_from_here, limit[rows])
            weight[rows] = _RULE_WEIGHTS[np.maximum(weights_below - 1, 0), None]
        return weight

    def _ess_at_rule_weights(self, row: int) -> Array:
        return self._arms.law.ess(mixtures.take_rows(self._mixture, [row]), _RULE_WEIGHTS[None]).ravel()


class PowerPrior(Borrowing):
    """The vague prior, times the external likelihood to the power w (Ibrahim and Chen 2000).

    The prior differs by weight, so W is 1. Both parts are that prior, so that no share of them changes it, and the
    weight is the same after the data as before.
    """

    name = grid.POWER

    @cached_property
    def prior(self) -> RobustPrior:
        (power,) = self.weight.T
        discounted = self._discounted(np.arange(self._arms.count), power)
        return mixtures.robust(discounted, discounted)

    def _discounted(self, rows: Array, power: Array) -> Mixture:
        law = self._arms.law
        external = take(self._arms.informative, (rows, 0))
        update = law.update(take(self.vague, rows), law.discounted_data(external, power))
        shares = np.maximum(normalised(update.log_mass).shares, 1e-300)
        return update.components._replace(weight=shares)

    def _ess_at_rule_weights(self, row: int) -> Array:
        discounted = self._discounted(np.full(len(_RULE_WEIGHTS), row), _RULE_WEIGHTS)
        return self._arms.law.ess(mixtures.robust(discounted, discounted), _RULE_WEIGHTS[:, None]).ravel()


class SelfAdapting(Borrowing):
    """The mixture, with its prior odds multiplied by L(h) / max(L(h − c), L(h + c)) (Yang et al. 2023).

    L is the current controls' likelihood, h the informative mean and c the conflict margin.
    """

    name = grid.SAM

    def log_tilt(self, data: ArmData) -> Array:
        arms = self._arms
        law = arms.law
        mean = law.mean(arms.informative).item()
        margin = (arms.rows["conflict_margin"] / arms.units.unit).item()
        conflicting = [value for value in (mean - margin, mean + margin) if law.lowest < value < law.highest]
        under_conflict = np.max([law.log_likelihood(data, value) for value in conflicting], axis=0)
        return law.log_likelihood(data, mean) - under_conflict


def rule_name(rows: Axes) -> str:
    """Of rows that share their rule."""
    return str(rows["borrowing"][0]) if "borrowing" in rows else grid.MIXTURE


def borrowing_of(arms: Arms, weight: Array) -> Borrowing:
    rules = {rule.name: rule for rule in (Borrowing, PowerPrior, SelfAdapting)}
    return rules[rule_name(arms.rows)](arms, weight)
