"""The two arms of hybrid-controlled designs. The robust prior is the control arm's."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.stats import mixtures
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData, Law
from sweep.stats.mixtures import Mixture
from sweep.trials.description import Sizes
from sweep.trials.layouts import randomised
from sweep.trials.layouts.base import Arms, Data, Layout
from sweep.trials.outcomes.base import Arm, Outcome, Summary
from sweep.trials.sampling import CountPairPrior, NormalPairPrior, SamplingPrior, Truth
from sweep.trials.settings import NULL, SIDES, Axes, Settings, by_row
from sweep.trials.units import LinearUnits, as_mixture

NO_PATIENTS = 1e-20
"""The precision of a normal arm that is empty. The formulas divide by it, and results move by about as much."""


def empty_arm(law: Law) -> ArmData:
    """The data of no patients, which leave a prior as it is."""
    return ArmData(np.zeros(1), 0.0 if isinstance(law, CountLaw) else NO_PATIENTS)


def drifted(outcome: Outcome, centre: Array, drift: Array) -> Array:
    """The true control value, in the outcome's own units."""
    return centre * drift if outcome.is_logged else centre + drift


class HybridArms(Arms):
    target_entry = "target_effect"

    def __init__(self, layout: Layout, settings: Settings, rows: Axes) -> None:
        super().__init__(layout, settings, rows)
        outcome = self.outcome
        self.law = outcome.law(settings.sign, layout.scale.link)
        self.informative_mean = outcome.informative_mean(settings, rows)
        self.units = outcome.units(rows, settings.sign, origin=self.informative_mean, centre=self.informative_mean)
        self.effect_units = LinearUnits(settings.sign, np.zeros(self.count), self.units.unit, layout.scale.is_ratio)
        self.informative = self.units.standard_mixture(outcome.informative_prior(settings, rows))
        self.centre = self.units.standard(self.informative_mean)

    # Priors

    def default_vague(self) -> Mixture:
        return self.units.standard_mixture(self.outcome.vague_prior(self.rows, self.informative_mean))

    @cached_property
    def treatment(self) -> Mixture:
        """The treated arm's analysis prior."""
        given = self.given("treatment")
        if given is not None:
            return given
        return self.units.standard_mixture(self.outcome.treated_prior(self.rows, self.informative_mean))

    @property
    def ess_unit(self) -> Array:
        return 1 / self.outcome.exposure(self.rows, self.units, np.ones(self.count), self.centre, Arm.CONTROL)

    def truncated_prior(self, key: str, lower: Array, upper: Array) -> SamplingPrior:
        """The control arm follows the informative prior, and so does the treated arm once it is shifted."""
        given = self.settings.priors.get(key)
        is_count = isinstance(self.law, CountLaw)
        if given is None:
            other = self._null_treated() if key == NULL else self._shifted_by(self.target)
        elif is_count:
            other = self.standard_mixture(given)
        else:  # normal components describe the effect
            other = self.effect_units.standard_mixture(as_mixture(self.law.record, given, self.count))
        if isinstance(self.law, CountLaw):
            return CountPairPrior(SIDES[key], lower, upper, self.informative, other, True, self.law)
        return NormalPairPrior(SIDES[key], lower, upper, self.informative, other, other_is_treated=given is None)

    def _shifted_by(self, effect: Array) -> Mixture:
        return self.law.shifted(self.informative, self.law.treated(self.centre, effect))

    def _null_treated(self) -> Mixture:
        """Shifted to the border where the null is centred there. No difference is in the alternative if 0 < border."""
        if self.settings.null_centre == "no-difference":
            return self.informative
        on_border = self.threshold != 0 if self.settings.null_centre == "border" else self.threshold > 0
        # Where shifting leaves one component, each of the informative prior's becomes that one.
        shifted = self._shifted_by(np.where(on_border, self.threshold, 0.0))._replace(weight=self.informative.weight)
        return mixtures.where(on_border, shifted, self.informative)

    # The truth and the data

    def truth(self, along: Axes) -> Truth:
        if "control_mean" in along:
            natural = np.tile(along["control_mean"], (self.count, 1))
        elif "drift" in along:
            natural = drifted(self.outcome, self.informative_mean[:, None], along["drift"])
        else:
            natural = self.informative_mean[:, None]
        control = self.law.within_bounds(self.units.standard(natural))
        effect = super().truth(along).effect
        return Truth(np.repeat(control, effect.shape[1], axis=1), np.tile(effect, control.shape[1]))

    def without_drift(self, effect: Array) -> Truth:
        return Truth(np.broadcast_to(by_row(self.centre, effect), effect.shape), effect)

    def treated(self, truth: Truth) -> Array:
        """The treated arm's true value, in standard units."""
        return self.law.within_bounds(self.law.treated(truth.control, truth.effect))

    def arm_values(self, truth: Truth) -> tuple[Array, ...]:
        return self.units.natural(truth.control), self.units.natural(self.law.treated(truth.control, truth.effect))

    def exposures(self, truth: Truth) -> tuple[Array, ...]:
        patients = self.sizes.arms
        control = self.outcome.exposure(self.rows, self.units, patients["n_control"], truth.control, Arm.CONTROL)
        treated = self.outcome.exposure(self.rows, self.units, patients["n_treated"], self.treated(truth), Arm.TREATED)
        return control if self.outcome.is_discrete else np.maximum(control, NO_PATIENTS), treated

    def possible_effects(self) -> tuple[Array, Array]:
        law = self.law
        span = np.full(self.count, np.inf if self.layout.scale.is_ratio else law.highest - law.lowest)
        return -span, span

    def effect_precision(self, effect: Array) -> Array:
        truth = self.without_drift(effect)
        _, n = self.exposures(truth)
        treated = self.treated(truth)
        if not isinstance(self.law, CountLaw):
            return n
        rate = np.clip(self.law.flip(treated), 1e-9, self.outcome.highest - 1e-9)
        return self.law.precision(n, treated) / self.law.link.slope(rate) ** 2

    def control_precision(self, control: Array, effect: float) -> Array:
        """How sharply one design's data depend on the true control value, which at a fixed effect moves both arms."""
        n_control, n_treated = self.exposures(Truth(control, np.full(len(control), effect)))
        return self.law.precision(n_control + n_treated, control)

    def draw(self, truth: Truth, rng: np.random.Generator) -> Data:
        n_control, n_treated = self.exposures(truth)
        control = self.law.draw(self.law.within_bounds(truth.control), n_control, rng)
        return control, self.law.draw(self.treated(truth), n_treated, rng)

    def observed(self, summaries: Mapping[Arm, Summary]) -> Data:
        arms = {arm: self.outcome.observed(self.rows, self.units, summary, arm) for arm, summary in summaries.items()}
        return arms.get(Arm.CONTROL, empty_arm(self.law)), arms[Arm.TREATED]

    def usual_sizes(self, alpha: float, power: float) -> Sizes:
        return randomised.usual_sizes(self, self.informative_mean, alpha, power)
