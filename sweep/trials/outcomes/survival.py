"""Exponential survival times. A patient's log hazard has variance 1/P(event).

Patients enter evenly over the accrual a, and the trial ends a time f after the last one. At hazard h,
P(event) = 1 − e^(−hf) (1 − e^(−ha)) / (ha).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.stats.links import IDENTITY, Link
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.log_rate import Group, LogRateOutcome, at_least_half, observed_events
from sweep.trials.scales import HAZARD_RATIO
from sweep.trials.settings import Axes, Settings, by_row


class Survival(LogRateOutcome):
    name = "survival"
    noun = "hazard"
    observation = "observed hazard"
    prior_subject = "log hazard"
    entries = (grid.ACCRUAL, grid.FOLLOW_UP)
    external_size = replace(grid.N_EXTERNAL, long_name="external events")
    scales = {"hybrid": (HAZARD_RATIO,), "two-arm": (HAZARD_RATIO,)}  # noqa: RUF012
    sized_by_events = True
    one_arm_test = "Wald test of the log hazard"
    two_arm_test = "Wald test of the log hazard ratio"
    approximation = (
        "The results are exact for a normal approximation: each log hazard is taken as normal, with a variance of one "
        "over the expected events. The verify command measures its error on simulated patients."
    )

    def events_per_patient(self, rows: Axes, value: Array) -> Array:
        in_follow_up = value * by_row(rows["follow_up"], value)
        in_accrual = value * by_row(rows.get("accrual", np.zeros(1)), value)
        # An event within the follow-up that all have, or else in the further time of an earlier entry.
        series = in_accrual / 2 - in_accrual**2 / 6  # where the subtraction would cancel
        further = np.where(in_accrual < 1e-4, series, 1 - special.exprel(-in_accrual))
        return -np.expm1(-in_follow_up) + np.exp(-in_follow_up) * further

    def variance(self, rows: Axes, value: Array, arm: Arm, link: Link = IDENTITY) -> Array:
        return 1 / self.events_per_patient(rows, value)

    def external_variance(self, rows: Axes) -> Array:
        return 1 / rows["n_external"]

    def estimate(self, rows: Axes, summary: Summary, arm: Arm) -> Estimate:
        summary.require_count("number of events", summary.n)
        if summary.time is None:
            raise InputError(
                f"{summary.time_name} is missing. Give the time at risk of all the arm's patients together."
            )
        longest = summary.n * (rows.get("accrual", 0.0) + rows.get("follow_up", np.inf))
        if summary.time > np.ravel(longest)[0]:
            warn(
                f"{summary.time_name} = {summary.time:g} is more than {summary.n:g} patients can have in the design's "
                "accrual and follow-up. Check that all times are in one unit."
            )
        events = np.array([observed_events(summary)])
        return Estimate(np.log(events / summary.time), 1 / events)

    def check(self, settings: Settings, axes: Axes, levels: tuple[str, ...]) -> None:
        if "follow_up" in axes and axes["follow_up"].min() == 0 == axes.get("accrual", np.zeros(1)).min():
            raise InputError(
                "grid.follow_up = 0 with no accrual leaves no time for an event. Give either a time above 0."
            )

    def assumption(self, values: Mapping[str, str]) -> str:
        return (
            f"Times are exponential. Patients enter evenly over a time of {values.get('accrual', 0)}, and the trial "
            f"ends {values['follow_up']} after the last one, in the hazard's unit of time."
        )

    def simulate_patients(
        self, rows: Axes, groups: Sequence[Group], trials: int, rng: np.random.Generator
    ) -> list[list[Estimate]]:
        """A look has a share of the patients, each followed as long as in the whole trial."""
        accrual = rows["accrual"].item()
        end = accrual + rows["follow_up"]
        by_arm = []
        for group in groups:
            history = _History.drawn(group, accrual, trials, rng)
            by_arm.append([history.of_first(patients).estimate_at(end) for patients in group.by_analysis])
        return [list(arms) for arms in zip(*by_arm, strict=True)]

    def simulate_until(
        self, events: Sequence[int], accrual: float, groups: Sequence[Group], trials: int, rng: np.random.Generator
    ) -> list[list[Estimate]]:
        """The same for a trial whose analyses come at numbers of events in all."""
        histories = [_History.drawn(group, accrual, trials, rng) for group in groups]
        places = [count - 1 for count in events]
        dates = np.partition(np.hstack([history.event for history in histories]), places, axis=1)
        return [[history.estimate_at(dates[:, place, None]) for history in histories] for place in places]


class _History(NamedTuple):
    """Dates (M, patients) in M trials."""

    entry: Array
    event: Array

    @classmethod
    def drawn(cls, group: Group, accrual: float, trials: int, rng: np.random.Generator) -> "_History":
        entry = accrual * rng.random((trials, group.patients))
        return cls(entry, entry + rng.exponential(1 / group.rate, entry.shape))

    def of_first(self, patients: int) -> "_History":
        return _History(self.entry[:, :patients], self.event[:, :patients])

    def estimate_at(self, end: Array) -> Estimate:
        """The exponential model's: events over the time at risk. Later events are censored."""
        events = at_least_half((self.event <= end).sum(axis=1))
        time = np.maximum(np.minimum(self.event, end) - self.entry, 0.0).sum(axis=1)
        return Estimate(np.log(events / np.maximum(time, 1e-300)), 1 / events)


OUTCOME = Survival()
