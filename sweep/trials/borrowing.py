"""The borrowing rule: the analysis prior is w × informative + (1 − w) × vague."""

from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.stats import mixtures
from sweep.trials.layouts.base import Arms
from sweep.trials.settings import is_rule

_RULE_WEIGHTS = np.arange(1001) / 1000


class RobustMixture:
    def __init__(self, arms: Arms, weight: Array) -> None:
        """`weight` is (W,) or (R, W), or the word for the ESS rule."""
        self._arms = arms
        self._given_weight = weight
        given = arms.given("vague")
        self.vague = arms.default_vague() if given is None else given
        self.prior = mixtures.robust(arms.informative, self.vague)

    @cached_property
    def weight(self) -> Array:
        """(R, W)"""
        if is_rule(self._given_weight):
            return self._weight_by_ess()
        shape = self._arms.count, self._given_weight.shape[-1]
        return np.broadcast_to(self._given_weight, shape).astype(float, order="C")

    def ess(self) -> Array:
        """The prior's effective sample size (R, W), in patients or events."""
        return self._arms.law.ess(self.prior, self.weight) * self._arms.ess_unit[:, None]

    def _weight_by_ess(self) -> Array:
        """The largest weight in steps of 0.001 whose ESS is below n_treated − n_control + 1, or else 0."""
        arms = self._arms
        room = arms.sizes.arms["n_treated"] - arms.sizes.arms["n_control"] + 1
        limit = room / arms.ess_unit * (1 - 1e-12)  # an ESS at the limit is not below it
        # Rows that differ only in their sizes share a prior.
        _, first_rows, prior_of_row = np.unique(
            np.hstack(self.prior.components), axis=0, return_index=True, return_inverse=True
        )
        weight = np.zeros((arms.count, 1))
        for prior, row in enumerate(first_rows):
            (ess,) = arms.law.ess(mixtures.take_rows(self.prior, [row]), _RULE_WEIGHTS[None])
            least_from_here = np.minimum.accumulate(ess[::-1])[::-1]
            rows = prior_of_row.ravel() == prior
            weights_below = np.searchsorted(least_from_here, limit[rows])
            weight[rows] = _RULE_WEIGHTS[np.maximum(weights_below - 1, 0), None]
        return weight
