"""The data are a count from each arm. The boundary is a staircase, and every rate is a finite sum."""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete import hybrid_rates, one_arm
from sweep.stats.discrete.hybrid_boundary import Boundary, boundary
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.law import ArmData
from sweep.stats.mixtures import RobustPrior, take, take_rows
from sweep.trials import checks
from sweep.trials.exact.base import Cost, curve_length, stacked
from sweep.trials.exact.two_arms import TwoArms
from sweep.trials.layouts.base import Layout
from sweep.trials.posterior import HybridPosterior
from sweep.trials.sampling import CountPairPrior, Truth
from sweep.trials.settings import Axes, Results, Settings
from sweep.trials.trial import Trial

MOST_OUTCOMES = 250_000
"""The most pairs of counts for which intervals are computed."""
_UNLIKELY = 1e-9


class TwoCounts(TwoArms):
    size_limit = 1_000

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        assert isinstance(self.arms.law, CountLaw)
        self.law = self.arms.law
        self.n_control, self.n_treated = self.arms.exposures(self.arms.without_drift(np.zeros(trial.count)))
        self.rows = range(trial.count)
        self._boundaries: dict[int, Boundary] = {}

    def _boundary(self, r: int, control: Array, treated: Array) -> Boundary:
        """Row r's, over all the counts that these true values of the arms can give."""
        control_arm = ArmData(self.law.counts(self.n_control[r], control), self.n_control[r])
        treated_arm = ArmData(self.law.counts(self.n_treated[r], treated), self.n_treated[r])
        known = self._boundaries.get(r)
        if known is None or not (_covers(known.control, control_arm) and _covers(known.treated, treated_arm)):
            priors = take_rows(self.prior, r), take(self.arms.treatment, r)
            threshold, cutoff = take(self.criterion, r)
            self._boundaries[r] = boundary(
                self.law, *priors, control_arm, treated_arm, self.weight[r], threshold, cutoff
            )
        return self._boundaries[r]

    def rates(self, truth: Truth) -> Array:
        control, treated = np.broadcast_arrays(truth.control, self.arms.treated(truth))
        return np.array(
            [
                hybrid_rates.rejection_rates(
                    self.law, self._boundary(r, control[r], treated[r]), control[r], treated[r]
                )
                for r in self.rows
            ]
        )

    def averages(self, priors: Mapping[str, CountPairPrior]) -> Results:
        return {key: np.array([self._average(r, key, prior) for r in self.rows]) for key, prior in priors.items()}

    def _average(self, r: int, key: str, prior: CountPairPrior) -> Array:
        control = take(prior.control, r)
        treated = take(prior.other, r)
        threshold = prior.threshold[r]
        # Truncation can draw either arm as far as the border that the other's range implies.
        control_reach = self.law.reach(control)
        treated_reach = self.law.reach(treated)
        implied_control = self.law.within_bounds(self.law.treated(treated_reach, -threshold))
        implied_treated = self.law.within_bounds(self.law.treated(control_reach, threshold))
        walked = self._boundary(r, np.append(control_reach, implied_control), np.append(treated_reach, implied_treated))
        rates = hybrid_rates.average_rates(self.law, walked, control, treated, threshold, prior.side)
        if np.isnan(rates).any():
            raise InputError(
                f"The {key} sampling prior has less than {hybrid_rates.LEAST_MASS:g} of its mass on its own side of "
                f"threshold = {self.arms.rows['threshold'][r]:g}. Check `better` and the threshold, or give "
                f"priors.{key} as a point."
            )
        return rates

    def arm_moments(self, prior: RobustPrior, n: Array, weight: Array, truth: Array) -> Moments:
        return stacked(
            one_arm.moments(self.law, take_rows(prior, r), n[r].item(), weight[r], truth[r]) for r in self.rows
        )

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        treated = self.arms.treated(truth)
        return stacked(self._expected_hulls(r, take(truth, r), treated[r]) for r in self.rows)

    def _expected_hulls(self, r: int, truth: Truth, treated: Array) -> ExpectedHull:
        control_counts, control_chance = self.law.likely_counts(self.n_control[r], truth.control, _UNLIKELY)
        treated_counts, treated_chance = self.law.likely_counts(self.n_treated[r], treated, _UNLIKELY)
        _limit_outcomes(len(control_counts) * len(treated_counts))
        c, t = np.nonzero(control_chance @ treated_chance.T > _UNLIKELY)
        data = ArmData(control_counts[c], self.n_control[r]), ArmData(treated_counts[t], self.n_treated[r])
        posterior = HybridPosterior(self.trial.row(r), data)
        hull = stacked(posterior.hull(weight) for weight in self.weight[r])
        expected = []
        for p in range(len(treated)):
            chance = control_chance[c, p] * treated_chance[t, p]
            expected.append(one_arm.averaged_hulls(hull, chance[:, None] / chance.sum(), truth.effect[p : p + 1]))
        return ExpectedHull(*(np.hstack(field) for field in zip(*expected, strict=True)))

    @classmethod
    def check(cls, layout: Layout, settings: Settings, axes: Axes) -> None:
        if "intervals" not in settings.outputs or "theta" not in axes:
            return
        ends = checks.corners(axes)
        arms = layout.arms(settings, ends)
        truth = arms.truth({name: np.unique(ends[name]) for name in ("drift", "control_mean", "theta") if name in ends})
        law = layout.outcome.law(1.0, layout.scale.link)
        assert isinstance(law, CountLaw)
        exposures = zip(arms.exposures(truth), arms.arm_values(truth), strict=True)
        control, treated = (law.outcome_count(n.max(), values) for n, values in exposures)
        _limit_outcomes(control * treated)

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        sizes = layout.sizes(checks.corners(axes))
        n = float(sizes.total.max())
        outcomes = float(sizes.arms["n_control"].max() * sizes.arms["n_treated"].max())
        cells = {"operating": 3e-8 * n**1.5, "rejection": 5e-9 * n, "intervals": 1e-4 * outcomes / curve_length(axes)}
        return Cost(2e-3 + 3e-7 * n**1.5, cells.get(method, 2e-6))


def _covers(known: ArmData, wanted: ArmData) -> bool:
    return bool(known.value.min() <= wanted.value.min() and known.value.max() >= wanted.value.max())


def _limit_outcomes(count: float) -> None:
    if count > MOST_OUTCOMES:
        raise InputError(
            f'outputs: "intervals" takes a hybrid trial of counts with at most {MOST_OUTCOMES:,} possible outcomes, '
            f"and this one has {count:,.0f}. Leave the intervals out."
        )
