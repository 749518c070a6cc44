"""The data are a count from each arm. The boundary is a staircase, and every rate is a finite sum."""

from collections.abc import Mapping

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete import hybrid_averages, hybrid_rates, one_arm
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
        thresholds = self.criterion.threshold
        self._groups = {threshold: np.flatnonzero(thresholds == threshold) for threshold in np.unique(thresholds)}
        """The rows of one threshold share a quadrature rule."""
        self._boundaries: dict[float, Boundary] = {}

    def _boundary(self, threshold: float, control: Array, treated: Array) -> Boundary:
        """A group's, over all the counts that these true values (R, P) of the arms can give."""
        rows = self._groups[threshold]
        control_runs = self.law.runs(self.n_control[rows], control[rows])
        treated_runs = self.law.runs(self.n_treated[rows], treated[rows])
        known = self._boundaries.get(threshold)
        if known is None or not (known.control.covers(control_runs) and known.treated.covers(treated_runs)):
            priors = take_rows(self.prior, rows), take(self.arms.treatment, rows)
            runs = control_runs, treated_runs
            cutoff = self.criterion.cutoff[rows]
            self._boundaries[threshold] = boundary(self.law, *priors, runs, self.weight[rows], threshold, cutoff)
        return self._boundaries[threshold]

    def rates(self, truth: Truth) -> Array:
        control, treated = np.broadcast_arrays(truth.control, self.arms.treated(truth))
        rates = np.empty((*self.weight.shape, control.shape[-1]))
        for threshold, rows in self._groups.items():
            walked = self._boundary(threshold, control.reshape(len(rates), -1), treated.reshape(len(rates), -1))
            rates[rows] = hybrid_rates.rejection_rates(self.law, walked, control[rows], treated[rows])
        return rates

    def averages(self, priors: Mapping[str, CountPairPrior]) -> Results:
        if not priors:
            return {}
        control_reach, treated_reach = np.concatenate([self._reach(prior) for prior in priors.values()], axis=-1)
        averages = {key: np.empty(self.weight.shape) for key in priors}
        for threshold, rows in self._groups.items():
            walked = self._boundary(threshold, control_reach, treated_reach)
            for key, prior in priors.items():
                arms = take(prior.control, rows), take(prior.other, rows)
                averages[key][rows] = hybrid_averages.average_rates(self.law, walked, *arms, threshold, prior.side)
                if np.isnan(averages[key][rows]).any():
                    raise InputError(
                        f"The {key} sampling prior has less than {hybrid_averages.LEAST_MASS:g} of its mass on its own "
                        f"side of threshold = {self.arms.rows['threshold'][rows[0]]:g}. Check `better` and the "
                        f"threshold, or give priors.{key} as a point."
                    )
        return averages

    def _reach(self, prior: CountPairPrior) -> tuple[Array, Array]:
        """Of each arm, (R, 4). Truncation can draw either as far as the border that the other's range implies."""
        control = self.law.reach(prior.control)
        treated = self.law.reach(prior.other)
        threshold = prior.threshold[:, None]
        implied_control = self.law.within_bounds(self.law.treated(treated, -threshold))
        implied_treated = self.law.within_bounds(self.law.treated(control, threshold))
        return np.hstack([control, implied_control]), np.hstack([treated, implied_treated])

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


def _limit_outcomes(count: float) -> None:
    if count > MOST_OUTCOMES:
        raise InputError(
            f'outputs: "intervals" takes a hybrid trial of counts with at most {MOST_OUTCOMES:,} possible outcomes, '
            f"and this one has {count:,.0f}. Leave the intervals out."
        )
