"""The data are one normal estimate, so the boundary is one critical value."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import RobustPrior, take, take_rows
from sweep.stats.normal.intervals.one_arm import expected_hulls
from sweep.stats.normal.moments import moments
from sweep.stats.normal.one_arm_boundary import critical_values
from sweep.stats.normal.one_arm_rates import rejection_rates
from sweep.stats.normal.truncated_average import average_rates
from sweep.stats.normal.truncated_rule import effect_rule
from sweep.trials.exact.base import Cost, Record, Solver
from sweep.trials.exact.per_truth import PerTruth
from sweep.trials.layouts.base import Layout
from sweep.trials.sampling import EffectPrior, Truth
from sweep.trials.settings import Axes, Results

_NODES = 100  # about, in an average over a sampling prior


class OneEstimate(Solver):
    """Standard units put the threshold at 0."""

    size_limit = 100_000

    def _precision(self, effect: Array) -> Array:
        (precision,) = self.arms.exposures(self.arms.without_drift(effect))
        return precision

    @cached_property
    def _border_precision(self) -> Array:
        """(R,). It holds at every truth, unless the variance follows the truth."""
        return self._precision(self.criterion.threshold)

    @cached_property
    def _critical(self) -> Array:
        return critical_values(self.prior, self._border_precision, self.weight, self.criterion.cutoff)

    def critical_value(self) -> Array:
        return self.arms.effect_units.finite(self._critical)

    def rates(self, truth: Truth) -> Array:
        effect = truth.effect.squeeze(axis=1)
        if not self.arms.variance_follows_truth:
            return rejection_rates(self._critical, self._border_precision, effect)
        rows = PerTruth(effect.shape)
        n = rows.spread(self._precision(effect))
        prior = take_rows(self.prior, rows.design)
        critical = critical_values(prior, n, self.weight[rows.design], self.criterion.cutoff[rows.design])
        return rows.gathered(rejection_rates(critical, n, rows.spread(effect)[:, None]))

    def averages(self, priors: Mapping[str, EffectPrior]) -> Results:
        if self.arms.variance_follows_truth:
            return {key: self._average_by_quadrature(prior) for key, prior in priors.items()}
        return {
            key: average_rates(self._critical, self._border_precision, prior.mixture, prior.lower, prior.upper)
            for key, prior in priors.items()
        }

    def _average_by_quadrature(self, prior: EffectPrior) -> Array:
        averages = np.empty(self.weight.shape)
        for r, design in enumerate(self.trial.each_row()):
            own = OneEstimate(design)
            effect, mass = effect_rule(take(prior.mixture, r), prior.bounds(r), own._precision)
            (rates,) = own.rates(design.arms.without_drift(effect[None, None]))
            averages[r] = np.minimum(rates @ mass, 1.0)
        return averages

    def moments(self, truth: Truth) -> Moments:
        return self._at_each_truth(moments, truth.effect)

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        return self._at_each_truth(expected_hulls, truth.effect)

    def _at_each_truth(self, kernel: Callable[[RobustPrior, Array, Array, Array], Record], effect: Array) -> Record:
        if not self.arms.variance_follows_truth:
            return kernel(self.prior, self._border_precision, self.weight, effect)
        rows = PerTruth(effect.shape)
        n = rows.spread(self._precision(effect))
        result = kernel(take_rows(self.prior, rows.design), n, self.weight[rows.design], rows.spread(effect)[:, None])
        return type(result)(*map(rows.gathered, result))

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        thetas = axes["theta"].size if "theta" in axes else 1
        costs = {
            "operating": Cost(2e-6, 8e-8),
            "rejection": Cost(5e-6, 1e-8),
            "ess": Cost(5e-6, 3e-7),
            "estimation": Cost(1e-6 * thetas, 8e-8),
            "intervals": Cost(0, 1e-4 / thetas + 5e-7),
        }
        if layout.variance_follows_truth:
            costs |= {"operating": Cost(1e-3, 4e-8 * _NODES), "rejection": Cost(2e-6 * thetas, 5e-8)}
            costs["intervals"] = Cost(0, 5e-5)
        return costs[method]
