"""What counts and survival times share: an arm gives an estimate of its log rate, which is taken as normal.

Its variance is v/n, where v is taken at the arm's true rate, for the data and for the analysis alike.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.trials.checks import FARTHEST_LOG
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.estimated import EstimatedOutcome
from sweep.trials.settings import Axes, by_row
from sweep.trials.units import Units

FEW_EVENTS = 10
"""In an arm. Below it the normal approximation is poor."""


class Group(NamedTuple):
    """The patients of one arm of one design."""

    by_analysis: tuple[int, ...]
    """How many have entered by each analysis."""
    rate: float

    @property
    def patients(self) -> int:
        return self.by_analysis[-1]


class LogRateOutcome(EstimatedOutcome):
    summary = "number of events"
    lowest = 0.0
    is_logged = True
    is_timed = True
    variance_follows_truth = True

    @abstractmethod
    def simulate_patients(
        self, rows: Axes, groups: Sequence[Group], trials: int, rng: np.random.Generator
    ) -> list[list[Estimate]]:
        """At each analysis, each arm's log rate in M trials of one design, as estimated from its patients."""

    def exposure(self, rows: Axes, units: Units, n: Array, truth: Array, arm: Arm) -> Array:
        # A wide sampling prior reaches rates whose variance would overflow. It is as good as 0 or infinite long before.
        ends = units.standard(np.exp(np.tile([-FARTHEST_LOG, FARTHEST_LOG], (len(n), 1))))
        held = np.clip(truth, by_row(ends.min(axis=1), truth), by_row(ends.max(axis=1), truth))
        return super().exposure(rows, units, n, held, arm)


def observed_events(summary: Summary) -> float:
    summary.require_count("number of events")
    if summary.observed == 0:
        raise InputError(
            f"{summary.observed_name} = 0 leaves no log rate to analyse. The endpoint "
            '"poisson" takes an arm without events.'
        )
    if summary.observed < FEW_EVENTS:
        warn(f"{summary.observed_name} = {summary.observed:g} is too few events to trust the normal approximation.")
    return summary.observed


def at_least_half(events: Array) -> Array:
    """A simulated arm without events is given half of one, as a trial would have to do."""
    return np.maximum(events, 0.5)
