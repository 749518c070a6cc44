"""A binary outcome: an arm gives its number of responders."""

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.law import ArmData
from sweep.stats.links import IDENTITY, Link
from sweep.stats.mixtures import BetaMixture, single
from sweep.trials import checks
from sweep.trials.outcomes.base import Arm, Summary
from sweep.trials.outcomes.counted import CountedOutcome
from sweep.trials.scales import DIFFERENCE, ODDS_RATIO, RISK_RATIO
from sweep.trials.settings import Axes, Settings
from sweep.trials.units import Units

_SCALES = (DIFFERENCE, ODDS_RATIO, RISK_RATIO)


class Binary(CountedOutcome):
    name = "binary"
    noun = "response rate"
    observation = "number of responders"
    summary = observation
    component_law = "beta"
    prior_subject = "response rate"
    scales = {"hybrid": _SCALES, "two-arm": _SCALES}  # noqa: RUF012
    highest = 1.0
    vague_is_centred = False
    one_arm_test = "exact binomial test"
    two_arm_test = "z-test, with the null's variance at the restricted rates of Farrington and Manning"

    def law(self, sign: float, link: Link) -> BinomialLaw:
        return BinomialLaw(sign, link)

    def patient_exposure(self, rows: Axes) -> Array:
        return np.ones(len(rows["threshold"]))

    def external_prior(self, rows: Axes) -> BetaMixture:
        rate = rows["external_mean"]
        n = rows["n_external"]
        return single(BetaMixture, len(rate), a=1 + rate * n, b=1 + (1 - rate) * n)

    def vague_prior(self, rows: Axes, centre: Array) -> BetaMixture:
        return single(BetaMixture, len(centre), a=1.0, b=1.0)

    def treated_prior(self, rows: Axes, centre: Array) -> BetaMixture:
        return self.vague_prior(rows, centre)

    def observed(self, rows: Axes, units: Units, summary: Summary, arm: Arm) -> ArmData:
        summary.require_count("number of responders", summary.n)
        return ArmData(
            self.law(units.sign, IDENTITY).flip_count(np.array([summary.observed], float), summary.n), summary.n
        )

    def check(self, settings: Settings, axes: Axes, levels: tuple[str, ...]) -> None:
        if "informative" in levels and (least := _least_shape(settings, axes)) < 1.1:
            warn(
                f"The prior has a beta shape of {least:.3g}. Its effective sample size (ELIR) is undefined below shape "
                "1 and fragile near 1, where it can be negative; prior_ess is then missing. At exactly 1, as with no "
                "responders or all, it understates the prior: Beta(1, 201) counts as one patient."
            )

    def require_ess(self, settings: Settings, axes: Axes) -> None:
        # With every shape above 1, ELIR is continuous and never negative, so the rule meets no missing value.
        if (least := _least_shape(settings, axes)) <= 1:
            raise InputError(
                'grid.weight = "ess" needs the prior\'s effective sample size, which is undefined for a beta shape '
                f"below 1 and far too low at 1 (as when external_mean is 0 or 1), and the prior has {least:.3g}. Give "
                "the weight as a number, or search it under a cap on the type I error (--max-type1)."
            )


def _least_shape(settings: Settings, axes: Axes) -> float:
    """The analysis prior's least beta shape. Beta(1, 1) is harmless, and does not count."""
    parts = [part for key in ("informative", "vague") for part in settings.priors.get(key, [])]
    shapes = [min(part["a"], part["b"]) for part in parts if part["weight"] > 0 and (part["a"], part["b"]) != (1, 1)]
    if "external_mean" in axes:
        ends = checks.corners(axes)
        rarer = np.minimum(ends["external_mean"], 1 - ends["external_mean"])
        shapes.append(1 + float((rarer * ends["n_external"]).min()))
    return min(shapes, default=np.inf)


OUTCOME = Binary()
