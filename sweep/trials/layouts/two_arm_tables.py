"""Borrowing on the effect with a binary outcome. The estimate and its standard error are Wald's, from the table."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.trials.description import Description
from sweep.trials.layouts.base import Arms, Data
from sweep.trials.layouts.two_arm import EffectArms, TwoArm
from sweep.trials.outcomes.base import Arm, Estimate, Outcome, Summary
from sweep.trials.sampling import Truth
from sweep.trials.settings import Axes, Settings


class TwoArmTables(TwoArm):
    @classmethod
    def takes(cls, outcome: Outcome) -> bool:
        return super().takes(outcome) and outcome.is_discrete

    @cached_property
    def description(self) -> Description:
        return self.described(
            borrows_for="the treatment effect", has_drift=False, has_critical_value=False, approximation=""
        )

    @property
    def observation(self) -> str:
        return self.outcome.observation

    def assumption(self, values: Mapping[str, str]) -> str:
        return (
            "The analysis takes the estimate as normal, with Wald's standard error; a table with an empty cell gets "
            f"0.5 added to all four. The rates are exact sums over every table.{super().assumption(values)}"
        )

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return TableArms(self, settings, rows)


class TableArms(EffectArms):
    """Its methods on data are for one design."""

    def from_table(self, control_responders: Array, treated_responders: Array) -> Data:
        added = np.where(self._has_empty_cell(control_responders, treated_responders), 0.5, 0.0)
        control = self._wald(control_responders, Arm.CONTROL, added)
        treated = self._wald(treated_responders, Arm.TREATED, added)
        return self.from_estimates([control, treated])

    def from_every_table(self, control_responders: Array, treated_responders: Array) -> Data:
        """Of each count of the controls, with each of the treated in turn. An arm's estimates are computed once."""
        has_empty_cell = self._has_empty_cell(control_responders[:, None], treated_responders)
        arms = []
        for responders, arm in ((control_responders[:, None], Arm.CONTROL), (treated_responders, Arm.TREATED)):
            with np.errstate(divide="ignore", invalid="ignore"):  # at an empty cell, where it is not used
                plain = self._wald(responders, arm, 0.0)
            fields = zip(self._wald(responders, arm, 0.5), plain, strict=True)
            arms.append(Estimate(*(np.where(has_empty_cell, *both).ravel() for both in fields)))
        return self.from_estimates(arms)

    def _has_empty_cell(self, control_responders: Array, treated_responders: Array) -> Array:
        n_control, n_treated = (size.item() for size in self.patients())
        return np.isin(control_responders, (0, n_control)) | np.isin(treated_responders, (0, n_treated))

    def _wald(self, responders: Array, arm: Arm, added: Array | float) -> Estimate:
        n_control, n_treated = self.patients()
        size = (n_control if arm is Arm.CONTROL else n_treated).item() + 2 * added
        rate = (responders + added) / size
        return Estimate(self.layout.scale.link.of(rate), self.variance(rate, arm) / size)

    def rates(self, truth: Truth) -> tuple[Array, Array]:
        """Each arm's true rate. They were checked to be possible, so only rounding is cut off."""
        control, treated = self.arm_values(truth)
        return control, np.clip(treated, 0.0, 1.0)

    def effect_precision(self, effect: Array) -> Array:
        """That of the treated count. Within one responder of an end it grows no further."""
        _, n_treated = self.patients()
        _, treated = self.rates(self.without_drift(effect))
        one = 1 / (n_treated + 1)
        return n_treated * self.units.unit**2 / self.variance(np.clip(treated, one, 1 - one), Arm.TREATED)

    def draw(self, truth: Truth, rng: np.random.Generator) -> Data:
        arms = zip(self.patients(), self.rates(truth), strict=True)
        return self.from_table(*(rng.binomial(int(patients.item()), rate) for patients, rate in arms))

    def observed(self, summaries: Mapping[Arm, Summary]) -> Data:
        for summary in summaries.values():
            summary.require_count("number of responders", summary.n)
        return self.from_table(*(np.array([summaries[arm].observed]) for arm in Arm))
