"""A normal outcome whose sd is known."""

from collections.abc import Mapping

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.stats.links import IDENTITY, Link
from sweep.trials import checks
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.estimated import EstimatedOutcome
from sweep.trials.scales import DIFFERENCE
from sweep.trials.settings import Axes, Settings, by_row


class Normal(EstimatedOutcome):
    name = "normal"
    noun = "mean"
    observation = "observed mean"
    summary = "mean"
    prior_subject = "mean"
    entries = (grid.SD,)
    two_arm_entries = (grid.SD_TREATED,)
    scales = {"hybrid": (DIFFERENCE,), "two-arm": (DIFFERENCE,)}  # noqa: RUF012
    default_threshold = 0.0

    def variance(self, rows: Axes, value: Array, arm: Arm, link: Link = IDENTITY) -> Array:
        sd = rows.get("sd_treated", rows["sd"]) if arm is Arm.TREATED else rows["sd"]
        return by_row(sd**2, value)

    def estimate(self, rows: Axes, summary: Summary, arm: Arm) -> Estimate:
        mean = np.array([summary.observed])
        return Estimate(mean, self.variance(rows, mean, arm) / summary.n)

    def assumption(self, values: Mapping[str, str]) -> str:
        treated = f" in the controls and {values['sd_treated']} in the treated" if "sd_treated" in values else ""
        return f"Outcomes are normal, with a known standard deviation of {values['sd']}{treated}."

    def check(self, settings: Settings, axes: Axes, levels: tuple[str, ...]) -> None:
        checks.check_scale(settings, axes, levels=levels)


OUTCOME = Normal()
