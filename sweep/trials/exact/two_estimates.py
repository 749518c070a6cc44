"""The data are a normal estimate from each arm. The boundary is a curve, and each rate is one integral along it."""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import Array
from sweep.grid import SAM
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import RobustPrior, take, take_rows
from sweep.stats.normal import hybrid_rates
from sweep.stats.normal.hybrid_boundary import HybridDesigns
from sweep.stats.normal.intervals import difference
from sweep.stats.normal.moments import moments
from sweep.stats.normal.truncated_rule import pair_rule
from sweep.trials.exact import self_adapting
from sweep.trials.exact.base import Cost, curve_length
from sweep.trials.exact.per_truth import PerTruth
from sweep.trials.exact.two_arms import TwoArms
from sweep.trials.layouts.base import Layout
from sweep.trials.sampling import NormalPairPrior, Truth
from sweep.trials.settings import ALTERNATIVE, NULL, Axes, Results


class TwoEstimates(TwoArms):
    size_limit = 10_000

    def _designs(self, rows: Array | slice, n_control: Array, n_treated: Array, weight: Array) -> HybridDesigns:
        return HybridDesigns(
            control=take_rows(self.prior, rows),
            treatment=take(self.arms.treatment, rows),
            n_control=n_control,
            n_treated=n_treated,
            threshold=self.criterion.threshold[rows],
            cutoff=self.criterion.cutoff[rows],
            weight=weight,
        )

    def _fixed_designs(self) -> HybridDesigns:
        """Where the variance is the same at every truth."""
        n_control, n_treated = self.arms.exposures(self.arms.without_drift(self.criterion.threshold))
        return self._designs(slice(None), n_control, n_treated, self.weight)

    def rates(self, truth: Truth) -> Array:
        shape = (*self.weight.shape, truth.effect.shape[-1])
        control = np.broadcast_to(truth.control, shape)
        effect = np.broadcast_to(truth.effect, shape)
        if not self.arms.variance_follows_truth:
            return hybrid_rates.rejection_rates(self._fixed_designs(), control, effect)
        if truth.control.shape[1] == truth.effect.shape[1] == 1:
            return self._rates_at_shared_truths(Truth(control[:, 0], effect[:, 0]))
        # Every design, weight and truth has a boundary of its own.
        n_control, n_treated = (np.broadcast_to(n, shape).ravel() for n in self.arms.exposures(truth))
        design = np.repeat(np.arange(self.trial.count), effect[0].size)
        weight = np.broadcast_to(self.weight[..., None], shape).reshape(-1, 1)
        designs = self._designs(design, n_control, n_treated, weight)
        return hybrid_rates.rejection_rates(designs, control.reshape(-1, 1, 1), effect.reshape(-1, 1, 1)).reshape(shape)

    def _rates_at_shared_truths(self, truth: Truth) -> Array:
        """At truths (R, P). Each has its own boundary, which the weights trace together."""
        rows = PerTruth(truth.effect.shape)
        n_control, n_treated = map(rows.spread, self.arms.exposures(truth))
        designs = self._designs(rows.design, n_control, n_treated, self.weight[rows.design])
        shape = (*designs.weight.shape, 1)
        control, effect = (np.broadcast_to(rows.spread(values)[:, None, None], shape) for values in truth)
        return rows.gathered(hybrid_rates.rejection_rates(designs, control, effect))

    def averages(self, priors: Mapping[str, NormalPairPrior]) -> Results:
        if self.arms.variance_follows_truth:
            return {key: self._average_by_quadrature(prior) for key, prior in priors.items()}
        if not priors:
            return {}
        # One trace of the boundary serves both hypotheses. If only one is wanted, it stands in for the other.
        either = next(iter(priors.values()))
        null, alternative = (priors.get(key, either).joint() for key in (NULL, ALTERNATIVE))
        averages = hybrid_rates.average_rates(self._fixed_designs(), null, alternative)
        both = {NULL: averages.null, ALTERNATIVE: averages.alternative}
        return {key: both[key] for key in priors}

    def _average_by_quadrature(self, prior: NormalPairPrior) -> Array:
        joint = prior.joint()
        averages = np.empty(self.weight.shape)
        for r, design in enumerate(self.trial.each_row()):
            own = TwoEstimates(design)
            control, effect, mass = pair_rule(take(joint, r), prior.bounds(r), own.sharpest_sd(), own._precisions)
            (rates,) = own.rates(Truth(control[None, None], effect[None, None]))
            averages[r] = np.minimum(rates @ mass, 1.0)
        return averages

    def sharpest_sd(self) -> float:
        """Borrowing switches off over about a quarter of a component's sd, and a variance moves with half a log."""
        if self.trial.borrowing.name == SAM:  # it switches as sharply as the data allow
            return 1e-9
        narrowest = min(self.prior.components.sd.min(), self.arms.treatment.sd.min())
        return min(narrowest / 4, 0.5 / self.arms.units.unit.item())

    def _precisions(self, control: Array, effect: Array) -> tuple[Array, ...]:
        return self.arms.exposures(Truth(control, effect))

    def arm_moments(self, prior: RobustPrior, n: Array, weight: Array, truth: Array) -> Moments:
        if not self.arms.variance_follows_truth:
            return moments(prior, n.ravel(), weight, truth)
        rows = PerTruth(truth.shape)
        result = moments(
            take_rows(prior, rows.design), rows.spread(n), weight[rows.design], rows.spread(truth)[:, None]
        )
        return Moments(*map(rows.gathered, result))

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        if self.trial.borrowing.name == SAM:
            return self_adapting.expected_hulls(self.trial, truth)
        if not self.arms.variance_follows_truth:
            return difference.expected_hulls(self._fixed_designs(), truth.control, truth.effect)
        rows = PerTruth(truth.effect.shape)
        n_control, n_treated = map(rows.spread, self.arms.exposures(truth))
        designs = self._designs(rows.design, n_control, n_treated, self.weight[rows.design])
        result = difference.expected_hulls(
            designs, rows.spread(truth.control)[:, None], rows.spread(truth.effect)[:, None]
        )
        return ExpectedHull(*map(rows.gathered, result))

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        truths = curve_length(axes)
        cells = {"operating": 8e-6, "rejection": 8e-6 / truths + 4e-7, "intervals": 1e-3 / truths + 5e-6}
        if layout.variance_follows_truth:
            cells = {"operating": 1e-3, "rejection": 3e-6, "intervals": 3e-4}
        row = 1e-5 + 1e-6 * truths if method == "estimation" else 1e-5
        return Cost(row, cells.get(method, 1e-7))
