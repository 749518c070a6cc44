"""The decision rule: when a trial succeeds."""

from typing import Any, NamedTuple

from sweep.arrays import Array
from sweep.stats.robust import TIE


class Criterion(NamedTuple):
    """P(effect < threshold | data) ≥ cutoff, in standard units. Each is (R,)."""

    threshold: Array
    cutoff: Array

    @property
    def least_probability(self) -> Any:
        """That meets it, whichever way it was rounded."""
        return self.cutoff - TIE


class DecisionRule(NamedTuple):
    """One analysis, at the end of the trial."""

    success: Criterion
