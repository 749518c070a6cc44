"""An analysis's boundaries in observed terms, along the controls' results. They come from the posterior alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.console import located
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.trials.deciding.decisions import Decision, decision_at, expected_final_n
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.rule import Analysis
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial

_STANDARD_ERRORS = np.arange(-40, 41) / 8
_MOST_COUNTS = 401
_FARTHEST = 1e7
Decide = Callable[[Data], Decision]
Column = list[float | None]


class BoundaryTable(NamedTuple):
    """Observed results in the outcome's own units, ascending in the controls'."""

    control: Column
    """[None] if there are no controls, or if the effect's estimate says it all."""
    go: Column
    """The worst result that succeeds; None if none does."""
    no_go: Column
    """The best result that is a no-go; None if none is."""
    has_gaps: bool = False
    """Whether some more extreme result is decided otherwise."""


def boundary_table(design: Trial, analysis: Analysis) -> BoundaryTable:
    """Of one design at one weight."""
    stage = design.at_fraction(analysis.fraction)

    def decide(data: Data) -> Decision:
        decision = decision_at(design, analysis, data, expected_final_n(stage, design, data))
        return Decision(decision.go.ravel(), decision.no_go.ravel())

    arms = stage.arms
    if isinstance(arms, TableArms):
        return _of_tables(stage, arms, decide)
    table = _of_counts(stage, arms.law, decide) if isinstance(arms.law, CountLaw) else _of_estimates(stage, decide)
    if not isinstance(arms, HybridArms) or arms.sizes.arms["n_control"].item() == 0:
        return BoundaryTable([None], table.go[:1], table.no_go[:1])
    order = slice(None, None, int(stage.settings.sign))
    return BoundaryTable(table.control[order], table.go[order], table.no_go[order])


def caveat(design: Trial, has_gaps: bool) -> str:
    if has_gaps:
        return (
            "A few tables beyond these values are decided otherwise: Wald's standard error is large near an empty cell."
        )
    if design.layout.variance_follows_truth:
        return "This takes the variance on the null's border. A real trial estimates it, which moves the boundary."
    return ""


def _likely_counts(law: CountLaw, n: float, rate: Array) -> Array:
    """Every number of responders, or those of events up to twice the rate; of very many, an even sample."""
    counts = law.counts(n, 2 * rate)
    if not np.isfinite(law.highest - law.lowest):
        counts = counts[np.abs(counts) <= 2 * np.abs(n * rate) + 5 * np.abs(n * rate) ** 0.5 + 3]
    return np.unique(counts[np.linspace(0, len(counts) - 1, _MOST_COUNTS).round().astype(int)])


def _of_counts(stage: Trial, law: CountLaw, decide: Decide) -> BoundaryTable:
    arms = stage.arms
    *n_control, n_treated = (n.item() for n in arms.exposures(arms.without_drift(arms.threshold)))
    controls = []
    # The counts to search are those of rates well beyond the ones that matter.
    rates = 4 * np.append(arms.threshold, arms.target)
    if isinstance(arms, HybridArms):
        controls = [ArmData(_likely_counts(law, n_control[0], arms.centre), n_control[0])]
        rates = law.within_bounds(np.append(4 * controls[0].value / max(n_control[0], 1.0), 4 * arms.centre))
        rates = np.append(rates, law.treated(rates, arms.threshold))
    least, most = law.counts(n_treated, law.within_bounds(np.append(rates, 0.0)))[[0, -1]]

    def last_that_holds(holds: Callable[[Decision], Array]) -> Array:
        holds_at = np.full(len(controls[0].value) if controls else 1, least - 1)
        fails_at = np.full(len(holds_at), most + 1)
        while (fails_at - holds_at).max() > 1:
            middle = np.clip((holds_at + fails_at) // 2, least, most)
            does = holds(decide((*controls, ArmData(middle, n_treated))))
            holds_at = np.where(does, middle, holds_at)
            fails_at = np.where(does, fails_at, middle)
        return holds_at

    def printed(counts: Array) -> Column:
        return [float(law.flip_count(count, n_treated)) + 0.0 if least <= count <= most else None for count in counts]

    return BoundaryTable(
        [count for arm in controls for count in (law.flip_count(arm.value, arm.n) + 0.0).tolist()],
        printed(last_that_holds(lambda decision: decision.go)),
        printed(last_that_holds(lambda decision: ~decision.no_go) + 1),
    )


def _of_tables(stage: Trial, arms: TableArms, decide: Decide) -> BoundaryTable:
    """Wald's statistic need not be monotone in the treated count, so every count is tried."""
    n_control, n_treated = (size.item() for size in arms.patients())
    table = BoundaryTable(_likely_counts(BinomialLaw(sign=1.0), n_control, arms.control).tolist(), [], [])
    best_first = np.arange(n_treated + 1)[:: int(stage.settings.sign)]
    has_gaps = False
    for count in table.control:
        decision = decide(arms.from_table(np.full(len(best_first), count), best_first))
        for column, counts, holds in (
            (table.go, best_first, decision.go),
            (table.no_go, best_first[::-1], decision.no_go[::-1]),
        ):
            (places,) = np.nonzero(holds)
            column.append(float(counts[places.max()]) if len(places) else None)
            has_gaps |= len(places) > 0 and len(places) <= places.max()
    return table._replace(has_gaps=bool(has_gaps))


def _of_estimates(stage: Trial, decide: Decide) -> BoundaryTable:
    """Where the variance follows the truth, it is taken on the null's border, at the controls' result."""
    arms = stage.arms
    border = arms.without_drift(arms.threshold)
    if isinstance(arms, HybridArms) and arms.sizes.arms["n_control"].item():
        control = arms.centre + _STANDARD_ERRORS / np.sqrt(arms.exposures(border)[0])
        border = Truth(control, np.full(len(control), arms.threshold))
    *n_control, n_treated = arms.exposures(border)
    controls = [ArmData(border.control, n) for n in n_control]
    units = arms.units if controls else arms.effect_units

    def last_that_holds(holds: Callable[[Decision], Array]) -> Array:
        holds_at = np.full(len(border.effect), -_FARTHEST)
        fails_at = np.full(len(border.effect), _FARTHEST)
        for _ in range(60):
            middle = (holds_at + fails_at) / 2
            does = holds(decide((*controls, ArmData(middle, n_treated))))
            holds_at = np.where(does, middle, holds_at)
            fails_at = np.where(does, fails_at, middle)
        return holds_at

    def printed(standard: Array) -> Column:
        with np.errstate(over="ignore"):
            values = units.natural(standard).tolist()
        sd = None if units.is_logged else units.unit.item()
        is_reached = np.abs(standard) < 0.99 * _FARTHEST
        return [located(value, sd) if reached else None for value, reached in zip(values, is_reached, strict=True)]

    return BoundaryTable(
        printed(border.control),
        printed(last_that_holds(lambda decision: decision.go)),
        printed(last_that_holds(lambda decision: ~decision.no_go)),
    )
