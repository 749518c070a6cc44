"""The data are one count, so the boundary is one critical count and every rate is a finite sum."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete import one_arm, one_arm_rows
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import take_rows
from sweep.trials.exact.base import Cost, Solver, stacked
from sweep.trials.layouts.base import Layout
from sweep.trials.sampling import EffectPrior, Truth
from sweep.trials.settings import Axes, Results
from sweep.trials.trial import Trial


class OneCount(Solver):
    size_limit = 3_000

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        assert isinstance(self.arms.law, CountLaw)
        self.law = self.arms.law
        (self.n,) = self.arms.exposures(self.arms.without_drift(self.criterion.threshold))
        self.rows = range(trial.count)

    @cached_property
    def _critical(self) -> Array:
        return one_arm_rows.critical_counts(self.law, self.prior, self.n, self.weight, *self.criterion)

    def critical_value(self) -> Array:
        return self.law.flip_count(self._critical, self.n[:, None]) + 0.0

    def rates(self, truth: Truth) -> Array:
        effect = truth.effect.squeeze(axis=1)
        return np.array([one_arm.rejection_rates(self.law, self._critical[r], self.n[r], effect[r]) for r in self.rows])

    def averages(self, priors: Mapping[str, EffectPrior]) -> Results:
        threshold = self.criterion.threshold
        return {
            key: one_arm_rows.average_rates(self.law, self._critical, self.n, prior.mixture, threshold, prior.side)
            for key, prior in priors.items()
        }

    def moments(self, truth: Truth) -> Moments:
        return stacked(
            one_arm.moments(self.law, take_rows(self.prior, r), self.n[r], self.weight[r], truth.effect[r])
            for r in self.rows
        )

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        return stacked(
            one_arm.expected_hulls(self.law, take_rows(self.prior, r), self.n[r], self.weight[r], truth.effect[r])
            for r in self.rows
        )

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        n = float(axes["n_current"].max())
        costs = {
            "intervals": Cost(1e-3 * n, 2e-6 * n),
            "ess": Cost(1e-4, 3e-7),
            "operating": Cost(1e-5 + 3e-7 * n, 3e-8),
        }
        return costs.get(method, Cost(1e-3 + 2e-6 * n, 1e-7))
