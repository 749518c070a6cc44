"""The data are a two-by-two table, analysed by Wald's approximation. Every result is a sum over the tables.

The standard error varies from table to table, so there is no one critical value. But a table's posterior probability
is monotone in the prior weight, so it rejects on one side of a weight that has a closed form.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.discrete.one_arm import averaged_hulls
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import take, take_rows
from sweep.stats.normal.excess import excesses
from sweep.stats.normal.truncated_rule import effect_rule
from sweep.stats.robust import ByPart, posterior_weight
from sweep.trials import checks
from sweep.trials.exact.base import Cost, Solver, curve_length, stacked
from sweep.trials.layouts.base import Data, Layout
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.posterior import Evidence, OnePosterior
from sweep.trials.sampling import EffectPrior, Truth
from sweep.trials.settings import Axes, Results, Settings
from sweep.trials.trial import Trial

_RESPONDERS = BinomialLaw(sign=1.0)
_UNLIKELY = 1e-14
_MOST_TABLES = 20_000_000
_MOST_TABLES_FOR_INTERVALS = 250_000


class WaldTables(Solver):
    size_limit = 2_000

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        self._designs = [TableDesign(design) for design in trial.each_row()]

    def rates(self, truth: Truth) -> Array:
        effects = truth.effect.squeeze(axis=1)
        return self._rates(lambda r, design: design.treated_chance(effects[r]))

    def averages(self, priors: Mapping[str, EffectPrior]) -> Results:
        if not priors:
            return {}
        rates = self._rates(lambda r, design: np.column_stack([design.predictive(p, r) for p in priors.values()]))
        return dict(zip(priors, np.moveaxis(rates, -1, 0), strict=True))

    def _rates(self, treated_chance: Callable[[int, "TableDesign"], Array]) -> Array:
        """(R, W, P), from each row's chances of the treated counts. Rows that have the same tables share them."""
        alike = defaultdict(list)
        for r, design in enumerate(self._designs):
            alike[design.tables_key].append(r)
        rates = {}
        for rows in alike.values():
            tables = self._designs[rows[0]]._tables()
            for r in rows:
                rates[r] = self._designs[r].rates(*tables, treated_chance(r, self._designs[r]))
        return np.array([rates[r] for r in range(self.trial.count)])

    def moments(self, truth: Truth) -> Moments:
        return stacked(design.moments(effect) for design, effect in zip(self._designs, truth.effect, strict=True))

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        return stacked(
            design.expected_hulls(effect) for design, effect in zip(self._designs, truth.effect, strict=True)
        )

    @classmethod
    def check(cls, layout: Layout, settings: Settings, axes: Axes) -> None:
        tables = _table_count(layout, axes)
        if tables > _MOST_TABLES and not settings.is_finished:
            raise InputError(
                f"grid.n_control: the largest design has about {tables:.2g} likely tables, and the limit is "
                f"{_MOST_TABLES:.0e}. Use smaller sizes, or the normal outcome, which such a trial is very near."
            )
        if tables > _MOST_TABLES_FOR_INTERVALS and "intervals" in settings.outputs:
            raise InputError(
                f'outputs: "intervals" takes a two-arm binary trial with at most {_MOST_TABLES_FOR_INTERVALS:,} likely '
                f"tables, and this one has about {tables:,.0f}. Leave the intervals out."
            )

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        tables = _table_count(layout, axes)
        cells = {
            "estimation": 3e-9 * tables + 3e-8 * tables / curve_length(axes),
            "intervals": 3e-5 * tables / curve_length(axes),
        }
        return Cost(1e-3 + 3e-7 * tables, cells.get(method, 1e-7))


def _table_count(layout: Layout, axes: Axes) -> float:
    patients = layout.sizes(checks.corners(axes)).arms
    n_control = patients["n_control"].max()
    return float(min(n_control + 1, 8 * n_control**0.5 + 10) * (patients["n_treated"].max() + 1))


class TableDesign:
    """One row. Its tables are made anew for each question, since many rows' would not fit in memory."""

    def __init__(self, trial: Trial) -> None:
        assert isinstance(trial.arms, TableArms)
        self.trial = trial
        self.arms = trial.arms
        self.n_control, self.n_treated = (size.item() for size in trial.arms.patients())
        self.treated_counts = np.arange(self.n_treated + 1)
        (self.weights,) = trial.borrowing.weight
        self.tables_key = (self.n_control, self.n_treated, self.arms.control.item(), trial.rows["threshold"].item())
        """All that the tables depend on. The threshold is the origin of their standard units."""

    def _tables(self) -> tuple[Array, Data]:
        """The chance of each likely count of the controls, and the data of each with each count of the treated."""
        counts, chance = _RESPONDERS.likely_counts(self.n_control, self.arms.control, _UNLIKELY)
        return chance.ravel(), self.arms.from_every_table(counts, self.treated_counts)

    def _evidence(self, data: Data) -> Evidence:
        return OnePosterior(self.trial, data).evidence(self.trial.rule.success.threshold.item())

    def _excesses(self, data: Data) -> ByPart:
        (estimates,) = data
        threshold = self.trial.rule.success.threshold.item()
        least = self.trial.rule.success.least_probability.item()
        return excesses(
            take_rows(self.trial.borrowing.prior, 0), estimates.value, np.ravel(estimates.n), threshold, least
        )

    def treated_chance(self, effect: Array) -> Array:
        """Of each treated count, (n_treated + 1, P)."""
        _, treated = self.arms.rates(self.arms.without_drift(effect))
        return _RESPONDERS.chances(self.n_treated, self.treated_counts, treated)

    def predictive(self, prior: EffectPrior, r: int) -> Array:
        """Of each treated count, under row r of a sampling prior."""
        effect, mass = effect_rule(take(prior.mixture, r), prior.bounds(r), self.arms.effect_precision)
        return self.treated_chance(effect) @ mass

    def rates(self, control_chance: Array, data: Data, treated_chance: Array) -> Array:
        """(W, P), from the tables and the chances (n_treated + 1, P) of the treated counts."""
        informative_excess, vague_excess = self._excesses(data)
        # A table rejects when w × informative_excess + (1 − w) × vague_excess ≥ 0: for a run of the ordered weights.
        order = np.argsort(self.weights)
        ascending = self.weights[order]
        rejects_at_0 = vague_excess >= 0
        rejects_at_1 = informative_excess >= 0
        (tips,) = np.nonzero(rejects_at_0 != rejects_at_1)
        tipping = vague_excess[tips] / (vague_excess[tips] - informative_excess[tips])
        # Weights 0 and 1 are decided by their own part, however near them the tipping weight lies.
        tipping = np.clip(tipping, np.nextafter(0, 1), np.nextafter(1, 0))
        first_weight = np.searchsorted(ascending, tipping)
        change = np.where(rejects_at_1[tips], 1.0, -1.0)

        # For each treated count, the controls' chance of a table that rejects: at weight 0, then as tables tip.
        width = len(self.treated_counts)
        at_weight_0 = control_chance @ rejects_at_0.reshape(-1, width)
        control, treated = np.divmod(tips, width)
        cells = (len(ascending) + 1) * width
        changes = np.bincount(first_weight * width + treated, control_chance[control] * change, cells)
        rejecting = at_weight_0 + changes.reshape(-1, width)[:-1].cumsum(axis=0)
        rates = np.empty((len(order), treated_chance.shape[1]))
        rates[order] = rejecting @ treated_chance
        return np.clip(rates, 0.0, 1.0)  # of rounding

    def moments(self, effect: Array) -> Moments:
        control_chance, data = self._tables()
        evidence = self._evidence(data)
        treated_chance = self.treated_chance(effect)

        def expected(values: Array) -> Array:
            return control_chance @ values.reshape(len(control_chance), -1) @ treated_chance

        def at_weight(weight: float) -> Moments:
            share = posterior_weight(weight, evidence.log_factor)
            estimate = evidence.mean.mixed(share)
            mean = expected(estimate)
            variance = expected(estimate**2) - mean**2
            return Moments(mean - effect, variance + (mean - effect) ** 2, np.minimum(expected(share), 1.0))

        return stacked(map(at_weight, self.weights))

    def expected_hulls(self, effect: Array) -> ExpectedHull:
        control_chance, (data,) = self._tables()
        chance = (control_chance[:, None, None] * self.treated_chance(effect)).reshape(-1, len(effect))
        is_likely = chance.max(axis=1) > 1e-10
        prior = take_rows(self.trial.borrowing.prior, 0)
        hull = self.arms.law.hulls(prior, self.weights, take(data, is_likely))
        return averaged_hulls(hull, chance[is_likely] / chance[is_likely].sum(axis=0), effect)
