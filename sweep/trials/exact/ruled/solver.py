"""The solver of any rule but the paper's. It takes a design, and a few of its weights, at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete import one_arm
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull, Moments
from sweep.stats.mixtures import take, take_rows
from sweep.trials import checks
from sweep.trials.deciding import boundaries
from sweep.trials.exact import solver_for
from sweep.trials.exact.base import Cost, Solver, curve_length
from sweep.trials.exact.ruled.count_states import require_few_counts
from sweep.trials.exact.ruled.design import RuledDesign, Stops
from sweep.trials.layouts.base import Layout
from sweep.trials.sampling import Truth
from sweep.trials.settings import Axes, Results, Settings
from sweep.trials.trial import Trial

_STATES_AT_ONCE = 1_000_000
_HYBRID_WEIGHTS_AT_ONCE = 12  # they share a lattice that follows all their boundaries


def in_batches(trial: Trial) -> Iterator[tuple[int, slice, RuledDesign]]:
    """Each row, with as many weights at a time as its tables have room for. A row's batches share their counts."""
    weights = trial.borrowing.weight.shape[1]
    for r, row in enumerate(trial.each_row()):
        if trial.outcome.is_discrete:
            states = np.prod([n.item() + 30 for n in row.arms.patients()])
            at_once = max(int(_STATES_AT_ONCE / states), 1)
        else:
            at_once = _HYBRID_WEIGHTS_AT_ONCE if trial.layout.description.has_drift else 256
        design = RuledDesign(row)
        for start in range(0, weights, at_once):
            some = slice(start, start + at_once)
            design.trial = row.at_weights(some)
            yield r, some, design


class RuleSolver(Solver):
    size_limit = 1_000

    def _each(self, answer: Callable[[int, RuledDesign], Array]) -> Array:
        """(..., R, W, P), from each batch's answer (..., its weights, P)."""
        rows: list[list[Array]] = [[] for _ in range(self.trial.count)]
        for r, _, design in in_batches(self.trial):
            rows[r].append(answer(r, design))
        return np.stack([np.concatenate(batches, axis=-2) for batches in rows], axis=-3)

    def rates(self, truth: Truth, *, type1_error: bool = False) -> Array:
        flat = take(truth, np.s_[:, 0])
        return _as_probability(self._each(lambda r, design: design.go(take(flat, r), type1_error=type1_error)))

    def type1_rates(self, truth: Truth) -> Array:
        return self.rates(truth, type1_error=True)

    def stops(self, truth: Truth) -> Stops:
        """Each (analyses, R, W, P), at truths (R, P)."""
        return Stops(*_as_probability(self._each(lambda r, design: np.array(design.stops(take(truth, r))))))

    def averages(self, priors: Mapping[str, Any]) -> Results:
        def answer(r: int, design: RuledDesign) -> Array:
            own = {key: design.trial.arms.sampling_prior(key) for key in priors}
            return np.column_stack(list(design.averages(own).values()))

        return dict(zip(priors, np.moveaxis(_as_probability(self._each(answer)), -1, 0), strict=True)) if priors else {}

    def moments(self, truth: Truth) -> Moments:
        return Moments(*self._each(lambda r, design: np.array(design.moments(take(truth, r)))))

    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        return ExpectedHull(*self._each(lambda r, design: np.array(design.expected_hulls(take(truth, r)))))

    def critical_value(self) -> Array:
        """At the final analysis, where all the criteria for success hold."""
        trial = self.trial
        if trial.calibrated is None and len(trial.rule.final.success) == 1:
            return solver_for(trial.layout)(trial).critical_value()
        return np.array([_critical_value(design) for design in self.trial.each_row()])

    @classmethod
    def check(cls, layout: Layout, settings: Settings, axes: Axes) -> None:
        is_exact = settings.engine == "exact" and not settings.is_finished
        if is_exact and settings.looks and layout.description.has_drift and "intervals" in settings.outputs:
            raise InputError(
                'outputs: "intervals" is not exact for a hybrid trial with looks. Leave it out, or use '
                'engine = "simulation".'
            )
        if (is_exact or settings.is_calibrated) and layout.outcome.is_discrete and np.isfinite(layout.outcome.highest):
            *control, treated = (n.max() + 1 for n in layout.sizes(checks.corners(axes)).arms.values())
            require_few_counts(max(control, default=1), treated)

    @classmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost:
        if method == "ess":
            return Cost(3e-4, 2e-6)
        sizes = layout.sizes(checks.corners(axes)).arms.values()
        design = 3e-3 if layout.description.has_drift else 5e-5
        if layout.outcome.is_discrete:
            design = 1e-7 * float(np.prod([n.max() for n in sizes]))
        if layout.variance_follows_truth:
            design *= 50
        if method == "intervals":
            design += 0.05
        return Cost(5e-3, design if method == "operating" else design / curve_length(axes))


def _as_probability(rates: Array) -> Array:
    """A lattice's error can leave a rate of 0 or 1 just outside."""
    return np.clip(rates, 0.0, 1.0)


def _critical_value(design: Trial) -> Array:
    arms = design.arms
    (n,) = arms.exposures(arms.without_drift(arms.threshold))
    success = design.rule.final.success
    if not isinstance(arms.law, CountLaw):
        critical = boundaries.strictest(boundaries.critical_estimates(design, success, n))
        return arms.effect_units.finite(critical.T).ravel()
    prior = take_rows(design.borrowing.prior, 0)
    weights = design.borrowing.weight.ravel()
    counts = [
        one_arm.critical_counts(
            arms.law, prior, n.item(), weights, criterion.threshold.item(), criterion.cutoff.ravel()
        )
        for criterion in success
    ]
    return arms.law.flip_count(boundaries.strictest(counts), n.item()) + 0.0
