"""Negative binomial counts. With dispersion k and exposure t, a patient's log rate has variance 1/(rate × t) + k."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.stats.links import IDENTITY, Link
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.log_rate import Group, LogRateOutcome, at_least_half, observed_events
from sweep.trials.scales import RATE_RATIO
from sweep.trials.settings import Axes, by_row


class Count(LogRateOutcome):
    name = "count"
    noun = "event rate"
    observation = "observed event rate"
    prior_subject = "log rate"
    entries = (grid.DISPERSION, grid.EXPOSURE)
    scales = {"hybrid": (RATE_RATIO,), "two-arm": (RATE_RATIO,)}  # noqa: RUF012
    one_arm_test = "Wald test of the log rate"
    two_arm_test = "Wald test of the log rate ratio"
    approximation = (
        "The results are exact for a normal approximation: each log rate is taken as normal, with its variance at the "
        "true rate. The verify command measures its error on simulated patients."
    )

    def events_per_patient(self, rows: Axes, value: Array) -> Array:
        return value * by_row(rows["exposure"], value)

    def variance(self, rows: Axes, value: Array, arm: Arm, link: Link = IDENTITY) -> Array:
        return 1 / self.events_per_patient(rows, value) + by_row(rows["dispersion"], value)

    def estimate(self, rows: Axes, summary: Summary, arm: Arm) -> Estimate:
        events = observed_events(summary)
        time = summary.n * rows["exposure"] if summary.time is None else np.array([summary.time])
        return Estimate(np.log(events / time), 1 / events + rows["dispersion"] / summary.n)

    def assumption(self, values: Mapping[str, str]) -> str:
        return (
            f"Counts are negative binomial with a known dispersion of {values['dispersion']}, and each patient is "
            f"observed for a time of {values['exposure']}."
        )

    def simulate_patients(
        self, rows: Axes, groups: Sequence[Group], trials: int, rng: np.random.Generator
    ) -> list[list[Estimate]]:
        dispersion = rows["dispersion"].item()
        exposure = rows["exposure"].item()
        by_arm = []
        for group in groups:
            shape = trials, group.patients
            frailty = rng.gamma(1 / dispersion, dispersion, shape) if dispersion > 0 else np.ones(shape)
            counts = rng.poisson(group.rate * exposure * frailty)
            by_arm.append([counts[:, :patients] for patients in group.by_analysis])
        return [_estimates(arms, exposure) for arms in zip(*by_arm, strict=True)]


def _estimates(arms: Sequence[Array], exposure: float) -> list[Estimate]:
    """From each arm's counts (M, patients). The dispersion is estimated by moments, and is common to the arms."""
    excess_variance = np.zeros(len(arms[0]))
    squared_mean = np.zeros(len(arms[0]))
    for counts in arms:
        patients = counts.shape[1]
        mean = counts.mean(axis=1)
        excess_variance += patients * counts.var(axis=1) - (patients - 1) * mean
        squared_mean += (patients - 1) * mean**2
    dispersion = np.maximum(excess_variance, 0.0) / np.maximum(squared_mean, 1e-300)
    estimates = []
    for counts in arms:
        patients = counts.shape[1]
        events = at_least_half(counts.sum(axis=1))
        estimates.append(Estimate(np.log(events / (patients * exposure)), 1 / events + dispersion / patients))
    return estimates


OUTCOME = Count()
