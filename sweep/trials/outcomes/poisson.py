"""Poisson counts, summed exactly: an arm of n patients, each observed for a time t, gives its number of events.

The default priors follow the binary ones. The informative prior is what the external events make of a flat prior. The
vague one is exponential, which like Beta(1, 1) has shape 1, and the treated arm's is a hundred times as wide.
"""

from collections.abc import Mapping

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.stats.discrete.poisson import GammaMixture, PoissonLaw
from sweep.stats.law import ArmData
from sweep.stats.links import Link
from sweep.stats.mixtures import single
from sweep.trials import checks
from sweep.trials.outcomes.base import Arm, Summary
from sweep.trials.outcomes.counted import CountedOutcome
from sweep.trials.scales import DIFFERENCE, RATE_RATIO
from sweep.trials.settings import Axes, Settings
from sweep.trials.units import Units

_FLAT = 100.0


class Poisson(CountedOutcome):
    name = "poisson"
    noun = "event rate"
    observation = "number of events"
    summary = observation
    component_law = "gamma"
    prior_subject = "rate"
    entries = (grid.EXPOSURE,)
    scales = {"hybrid": (DIFFERENCE, RATE_RATIO)}  # noqa: RUF012
    is_timed = True
    one_arm_test = "exact Poisson test"
    two_arm_test = "z-test, with the null's variance at the likeliest rates on its border"

    def law(self, sign: float, link: Link) -> PoissonLaw:
        return PoissonLaw(sign, link)

    def patient_exposure(self, rows: Axes) -> Array:
        return rows["exposure"]

    def external_prior(self, rows: Axes) -> GammaMixture:
        time = rows["n_external"] * rows["exposure"]
        return single(GammaMixture, len(time), shape=1 + rows["external_mean"] * time, rate=time)

    def vague_prior(self, rows: Axes, centre: Array) -> GammaMixture:
        return single(GammaMixture, len(centre), shape=1.0, rate=1 / centre)

    def treated_prior(self, rows: Axes, centre: Array) -> GammaMixture:
        return self.vague_prior(rows, _FLAT * centre)

    def observed(self, rows: Axes, units: Units, summary: Summary, arm: Arm) -> ArmData:
        summary.require_count("number of events")
        time = summary.n * rows["exposure"].item() if summary.time is None else summary.time
        return ArmData(np.array([units.sign * summary.observed]), time)

    def assumption(self, values: Mapping[str, str]) -> str:
        time = values["exposure"]
        return f"Events are Poisson, with no overdispersion, and each patient is observed for a time of {time}."

    def check(self, settings: Settings, axes: Axes, levels: tuple[str, ...]) -> None:
        if (least := _least_shape(settings, axes)) < 1.1:
            warn(
                f"The prior has a gamma shape of {least:.3g}. Its effective sample size (ELIR) is undefined below "
                "shape 1. At or near 1, as with no external events, it is fragile: prior_ess is about 0, or missing."
            )

    def require_ess(self, settings: Settings, axes: Axes) -> None:
        if (least := _least_shape(settings, axes)) <= 1:
            raise InputError(
                'grid.weight = "ess" needs the prior\'s effective sample size, which is undefined for a gamma shape '
                f"below 1 and 0 at 1 (as when external_mean is 0), and the prior has {least:.3g}. Give the weight as a "
                "number, or search it under a cap on the type I error (--max-type1)."
            )


def _least_shape(settings: Settings, axes: Axes) -> float:
    """The analysis prior's least shape. A vague part of shape 1 is harmless, and does not count."""
    informative = [part["shape"] for part in settings.priors.get("informative", []) if part["weight"] > 0]
    vague = [part["shape"] for part in settings.priors.get("vague", []) if part["weight"] > 0 and part["shape"] != 1]
    if "external_mean" in axes:
        ends = checks.corners(axes)
        informative.append(1 + (ends["external_mean"] * ends["n_external"] * ends["exposure"]).min())
    return min(*informative, *vague, np.inf)


OUTCOME = Poisson()
