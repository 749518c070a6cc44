"""A boundary that depends on the controls' result, at a few of those results. It is found from the posterior alone."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.console import located
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.posterior import posterior
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial

_STANDARD_ERRORS = np.arange(-3.0, 4.0)


class BoundaryTable(NamedTuple):
    """Observed results in the outcome's own units, ascending in the controls'."""

    control: list[float | None]
    """None if there are no controls."""
    treated: list[float | None]
    """The result that just rejects; None if none does."""
    has_gaps: bool = False
    """Whether some more extreme result fails all the same."""


def boundary_table(trial: Trial) -> BoundaryTable:
    arms = trial.arms
    if isinstance(arms, TableArms):
        return _of_tables(trial, arms)
    assert isinstance(arms, HybridArms)
    table = _of_counts(trial, arms, arms.law) if isinstance(arms.law, CountLaw) else _of_estimates(trial, arms)
    if arms.sizes.arms["n_control"].item() == 0:
        return BoundaryTable([None], table.treated[:1])
    return table if trial.settings.sign > 0 else BoundaryTable(table.control[::-1], table.treated[::-1])


def _rejects(trial: Trial, data: Data) -> Array:
    success = trial.rule.success
    evidence = posterior(trial, data).evidence(success.threshold.item())
    return evidence.probability_at(trial.borrowing.weight.item()) >= success.least_probability.item()


def _likely_counts(law: CountLaw, n: float, rate: Array) -> Array:
    counts = np.round(n * rate + _STANDARD_ERRORS * law.spread(rate) * np.sqrt(n))
    return np.unique(np.clip(counts, *law.counts(n, rate)[[0, -1]]))


def _of_counts(trial: Trial, arms: HybridArms, law: CountLaw) -> BoundaryTable:
    n_control, n_treated = (n.item() for n in arms.exposures(arms.without_drift(arms.threshold)))
    control = _likely_counts(law, n_control, arms.centre)
    # The border at rates well beyond those that the controls show.
    rates = law.within_bounds(np.append(4 * control / max(n_control, 1.0), 4 * arms.centre))
    counts = law.counts(n_treated, np.append(rates, law.within_bounds(law.treated(rates, arms.threshold))))

    def rejects(treated: Array) -> Array:
        return _rejects(trial, (ArmData(control, n_control), ArmData(treated, n_treated)))

    rejects_at = np.full(len(control), counts.min() - 1)
    fails_at = np.full(len(control), counts.max() + 1)
    while (fails_at - rejects_at).max() > 1:
        middle = np.clip((rejects_at + fails_at) // 2, counts.min(), counts.max())
        does = rejects(middle)
        rejects_at = np.where(does, middle, rejects_at)
        fails_at = np.where(does, fails_at, middle)
    treated = [None if count < counts.min() else float(law.flip_count(count, n_treated)) + 0.0 for count in rejects_at]
    return BoundaryTable((law.flip_count(control, n_control) + 0.0).tolist(), treated)


def _of_tables(trial: Trial, arms: TableArms) -> BoundaryTable:
    """Wald's statistic need not be monotone in the treated count, so every count is tried."""
    n_control, n_treated = (size.item() for size in arms.patients())
    control = _likely_counts(BinomialLaw(sign=1.0), n_control, arms.control)
    best_first = np.arange(n_treated + 1)[:: int(trial.settings.sign)]
    treated: list[float | None] = []
    has_gaps = False
    for count in control:
        (rejecting,) = np.nonzero(_rejects(trial, arms.from_table(np.full(len(best_first), count), best_first)))
        treated.append(float(best_first[rejecting.max()]) if len(rejecting) else None)
        has_gaps |= len(rejecting) > 0 and len(rejecting) <= rejecting.max()
    return BoundaryTable(control.tolist(), treated, bool(has_gaps))


def _of_estimates(trial: Trial, arms: HybridArms) -> BoundaryTable:
    """Where the variance follows the truth, it is taken on the null's border, at the controls' result."""
    n_control, _ = arms.exposures(arms.without_drift(arms.threshold))
    control = (
        arms.centre + _STANDARD_ERRORS / np.sqrt(n_control) if arms.sizes.arms["n_control"].item() else arms.centre
    )
    n_control, n_treated = arms.exposures(Truth(control, np.full(len(control), arms.threshold)))
    rejects_at = np.full(len(control), -1e7)
    fails_at = np.full(len(control), 1e7)
    for _ in range(70):
        middle = (rejects_at + fails_at) / 2
        does = _rejects(trial, (ArmData(control, n_control), ArmData(middle, n_treated)))
        rejects_at = np.where(does, middle, rejects_at)
        fails_at = np.where(does, fails_at, middle)
    sd = None if arms.units.is_logged else arms.units.unit.item()

    def printed(standard: Array) -> list[float | None]:
        with np.errstate(over="ignore"):
            return [located(value, sd) for value in arms.units.natural(standard).tolist()]

    return BoundaryTable(printed(control), printed(rejects_at))
