"""Borrowing on a hazard ratio. The trial is sized by its events.

With r treated patients for each control, the log hazard ratio has variance (1 + r)² / (r × events) (Schoenfeld 1983).
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Parameter
from sweep.trials import comparators
from sweep.trials.description import Description, Sizes, rounded_up
from sweep.trials.layouts.base import Arms
from sweep.trials.layouts.two_arm import EffectArms, TwoArm
from sweep.trials.outcomes.base import Outcome
from sweep.trials.sampling import Truth
from sweep.trials.settings import Axes, Results, Settings, by_row


class TwoArmEvents(TwoArm):
    @classmethod
    def takes(cls, outcome: Outcome) -> bool:
        return super().takes(outcome) and outcome.sized_by_events

    @property
    def variance_follows_truth(self) -> bool:
        return False

    def outcome_entries(self) -> tuple[Parameter, ...]:
        """They only turn events into patients."""
        return tuple(
            replace(entry, optional=True, default=None) for entry in (*self.outcome.entries, self.control_entry)
        )

    def size_entries(self, *, fewest_controls: int) -> tuple[Parameter, ...]:
        return replace(grid.ALLOCATION, default=1.0), grid.N_EVENTS

    @cached_property
    def description(self) -> Description:
        return replace(
            super().description,
            size_labels={"n_events": "Events in all"},
            total="n_events",
            counted="events",
            size_in_words="{n_events} events",
            usual_test="log-rank test, by Schoenfeld's formula",
            usual_sizes={"n_events": "n_frequentist"},
            approximation=(
                "The results are exact for a normal approximation: the log hazard ratio is taken as normal, with "
                "Schoenfeld's variance. The verify command measures its error on simulated patients."
            ),
        )

    def sizes(self, rows: Axes) -> Sizes:
        return Sizes({}, "n_events", rows["n_events"])

    def further_sizes(self, axes: Axes) -> dict[str, str]:
        if "control_mean" not in axes:
            return {}
        return {"n_control": "Controls", "n_treated": "Treated patients", "n_total": "Patients in all"}

    def assumption(self, values: Mapping[str, str]) -> str:
        proportional = (
            f"Hazards are proportional, and patients are allocated {values['allocation']}:1 to treatment and control."
        )
        if "control_mean" not in values:
            return proportional
        patients = "The number of patients is that expected to give these events at the planned effect."
        return f"{proportional} {patients} {super().assumption(values)}"

    def check_sizes(self, axes: Axes) -> None:
        given = [name for name in ("control_mean", "follow_up", "accrual") if name in axes]
        for name in ("control_mean", "follow_up"):
            if given and name not in axes:
                raise InputError(
                    f"grid.{name} is missing. To turn events into patients, give the control hazard as control_mean "
                    f"and the follow_up; or leave {given[0]} out."
                )

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return EventArms(self, settings, rows)


class EventArms(EffectArms):
    def unit_error(self) -> Array:
        """That of one event, at equal allocation."""
        return np.full(self.count, 2.0)

    @property
    def ess_unit(self) -> Array:
        return np.ones(self.count)

    @property
    def _precision_of_event(self) -> Array:
        allocation = self.rows["allocation"]
        return self.units.unit**2 * allocation / (1 + allocation) ** 2

    def exposures(self, truth: Truth) -> tuple[Array, ...]:
        return (by_row(self.sizes.total * self._precision_of_event, truth.effect),)

    def usual_sizes(self, alpha: float, power: float) -> Sizes:
        events = comparators.z_test_size(self.threshold - self.target, self._precision_of_event, alpha, power)
        return self.layout.sizes({"n_events": events})

    def patients(self) -> list[Array]:
        """Those who are expected to give the events, at the target effect."""
        if "control_mean" not in self.rows:
            raise InputError(
                "dropout needs a number of patients, and this trial has only its events. Give the control hazard as "
                "control_mean and the follow_up, or leave dropout out."
            )
        allocation = self.rows["allocation"]
        hazards = self.arm_values(self.without_drift(self.target))
        control, treated = (self.outcome.events_per_patient(self.rows, hazard) for hazard in hazards)
        assert control is not None and treated is not None
        n_control = rounded_up(self.sizes.total / (control + allocation * treated))
        return [n_control, rounded_up(allocation * n_control)]

    def expected_events(self, truth: Truth) -> list[Array]:
        """While events are rare, each arm's share of them goes with its patients and its hazard."""
        odds = self.rows["allocation"] * self.effect_units.natural(truth.effect)
        return [self.sizes.total / (1 + odds), self.sizes.total * odds / (1 + odds)]

    def further_sizes(self) -> Results:
        if "control_mean" not in self.rows:
            return {}
        n_control, n_treated = self.patients()
        return {"n_control": n_control, "n_treated": n_treated, "n_total": n_control + n_treated}
