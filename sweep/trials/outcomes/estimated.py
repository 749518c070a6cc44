"""What outcomes share whose arm gives a normal estimate: of a mean, or of a log rate. They differ in its variance."""

from abc import abstractmethod

import numpy as np

from sweep.arrays import Array
from sweep.stats.law import ArmData
from sweep.stats.links import Link
from sweep.stats.mixtures import NormalMixture, single
from sweep.stats.normal.law import NormalLaw
from sweep.trials.outcomes.base import Arm, Estimate, Outcome, Summary
from sweep.trials.settings import Axes, by_row
from sweep.trials.units import LinearUnits, Units

_FLAT = 100.0  # in sds of one outcome


class EstimatedOutcome(Outcome):
    component_law = "normal"
    is_discrete = False

    @abstractmethod
    def estimate(self, rows: Axes, summary: Summary, arm: Arm) -> Estimate:
        """From one arm of a finished trial."""

    def external_variance(self, rows: Axes) -> Array:
        return self.variance(rows, rows["external_mean"], Arm.CONTROL) / rows["n_external"]

    def law(self, sign: float, link: Link) -> NormalLaw:
        return NormalLaw()

    def units(self, rows: Axes, sign: float, origin: Array, centre: Array) -> LinearUnits:
        return LinearUnits(sign, self._linked(origin), self._sd(rows, centre), self.is_logged)

    def exposure(self, rows: Axes, units: Units, n: Array, truth: Array, arm: Arm) -> Array:
        """The precision of the arm's estimate."""
        variance = self.variance(rows, units.natural(truth), arm)
        return by_row(n, truth) * (by_row(units.unit**2, truth) / variance)

    def external_prior(self, rows: Axes) -> NormalMixture:
        return self._normal(rows["external_mean"], np.sqrt(self.external_variance(rows)))

    def vague_prior(self, rows: Axes, centre: Array) -> NormalMixture:
        return self._normal(centre, self._sd(rows, centre))

    def treated_prior(self, rows: Axes, centre: Array) -> NormalMixture:
        return self._normal(centre, _FLAT * self._sd(rows, centre))

    def observed(self, rows: Axes, units: Units, summary: Summary, arm: Arm) -> ArmData:
        return as_data(self.estimate(rows, summary, arm), units)

    def _linked(self, value: Array) -> Array:
        return np.log(value) if self.is_logged else value

    def _sd(self, rows: Axes, value: Array) -> Array:
        return np.sqrt(self.variance(rows, value, Arm.CONTROL))

    def _normal(self, centre: Array, sd: Array) -> NormalMixture:
        return single(NormalMixture, len(centre), mean=self._linked(centre), sd=sd)


def as_data(estimate: Estimate, units: Units) -> ArmData:
    """Estimates (M,) of one design, in standard units."""
    assert isinstance(units, LinearUnits)
    return ArmData(units.scaled(estimate.value), units.unit**2 / estimate.variance)
