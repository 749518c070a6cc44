"""What outcomes share whose arm gives a count, which is summed over exactly."""

from abc import abstractmethod

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.links import IDENTITY, Link
from sweep.trials.outcomes.base import Arm, Outcome
from sweep.trials.settings import Axes, Settings, by_row
from sweep.trials.units import CountUnits, Units


class CountedOutcome(Outcome):
    is_discrete = True
    lowest = 0.0
    largest_single_arm = 1_000_000
    largest_paired_arm = 100_000

    @abstractmethod
    def law(self, sign: float, link: Link) -> CountLaw: ...

    @abstractmethod
    def patient_exposure(self, rows: Axes) -> Array:
        """What one patient adds to the law's n."""

    @abstractmethod
    def require_ess(self, settings: Settings, axes: Axes) -> None:
        """Refuse a prior whose effective sample size cannot set a weight."""

    def units(self, rows: Axes, sign: float, origin: Array, centre: Array) -> CountUnits:
        return CountUnits(self.law(sign, IDENTITY), np.ones(len(centre)))

    def variance(self, rows: Axes, value: Array, arm: Arm, link: Link = IDENTITY) -> Array:
        sd = self.law(1.0, IDENTITY).spread(value) * link.slope(value)
        return sd**2 / by_row(self.patient_exposure(rows), value)

    def exposure(self, rows: Axes, units: Units, n: Array, truth: Array, arm: Arm) -> Array:
        return by_row(n * self.patient_exposure(rows), truth)
