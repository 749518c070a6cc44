"""One arm, compared with a fixed threshold: sections 2 and 3 of Murasaki et al. The effect is the arm's own value."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.grid import Parameter
from sweep.stats.discrete.law import CountLaw
from sweep.stats.links import IDENTITY
from sweep.stats.mixtures import Mixture
from sweep.trials import checks, comparators, rule_entries, variables
from sweep.trials.description import Description, Sizes
from sweep.trials.layouts.base import Arms, Data, Layout
from sweep.trials.outcomes.base import Arm, Outcome, Summary
from sweep.trials.sampling import Truth
from sweep.trials.scales import DIFFERENCE, Scale
from sweep.trials.settings import Axes, Settings
from sweep.trials.variables import Variable


class SingleArm(Layout):
    design = "single-arm"

    @classmethod
    def takes(cls, outcome: Outcome) -> bool:
        return True

    @classmethod
    def scales_of(cls, outcome: Outcome) -> tuple[Scale, ...]:
        return (DIFFERENCE,)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        outcome = self.outcome
        theta_name = "true effect" if outcome.default_threshold is not None else f"true {outcome.noun}"
        threshold = outcome.valued(replace(grid.THRESHOLD, default=outcome.default_threshold), strictly=True)
        return (
            grid.METHOD,
            outcome.valued(replace(grid.EXTERNAL_MEAN, long_name=f"external {outcome.noun}")),
            outcome.external_size,
            *outcome.entries,
            threshold,
            grid.CUTOFF,
            grid.PRIOR_SET,
            grid.BORROWING,
            *rule_entries.entries(threshold, has_drift=False),
            replace(grid.N_CURRENT, high=outcome.largest_single_arm),
            grid.WEIGHT,
            outcome.valued(replace(grid.THETA, long_name=theta_name)),
        )

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        # The vague prior is centred on the threshold, if on anything.
        decision = {"cutoff"} if self.outcome.vague_is_centred else {"cutoff", "threshold"}
        shared = variables.shared_variables(
            curves={"theta"}, decision=decision, sizes={"n_current"}, is_logged=self.outcome.is_logged
        )
        return (*shared.values(), variables.critical_value(shared["power"], self.outcome.observation))

    @cached_property
    def description(self) -> Description:
        outcome = self.outcome
        return Description(
            design=self.design,
            endpoint=outcome.name,
            size_labels={"n_current": "Patients in all"},
            total="n_current",
            counted="patients",
            size_in_words="n = {n_current}",
            saw_tooths=outcome.is_discrete,
            noun=outcome.noun,
            symbol="θ",
            effect=f"the true {outcome.noun} under treatment",
            effect_noun=outcome.noun,
            prior_result=outcome.observation,
            is_logged=outcome.is_logged,
            borrows_for=f"the {outcome.noun}",
            has_drift=False,
            drift_is_ratio=False,
            has_critical_value=True,
            usual_test=outcome.one_arm_test,
            usual_sizes={"n_current": "n_frequentist"},
            approximation=outcome.approximation,
        )

    @property
    def on_drift(self) -> str:
        return (
            "A single arm has no concurrent control, so it cannot tell a drift between the populations from an effect "
            "of treatment. A drift moves the trial along the curves above: an ineffective treatment whose "
            f"{self.outcome.noun} has drifted into the alternative rejects at the rate shown there."
        )

    def sizes(self, rows: Axes) -> Sizes:
        return Sizes({"n_current": rows["n_current"]}, "n_current", rows["n_current"])

    def check(self, settings: Settings, axes: Axes) -> None:
        levels = ("threshold", "relevance_threshold", "futility_threshold", "external_mean", "theta", *self.prior_keys)
        self.outcome.check(settings, axes, levels)
        for key, point in settings.points.items():
            self.outcome.require_possible(f"priors.{key}.point", point, f"Give the true {self.outcome.noun}.")
        ends = checks.corners(axes)
        if "external_mean" in axes:
            checks.warn_if_reversed(settings, "external_mean", ends["external_mean"], ends["threshold"])
        else:
            mean = self.outcome.informative_mean(settings, ends)
            checks.warn_if_reversed(settings, "The mean of priors.informative", mean, ends["threshold"])

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return OneArm(self, settings, rows)


class OneArm(Arms):
    target_entry = "external_mean"

    def __init__(self, layout: Layout, settings: Settings, rows: Axes) -> None:
        super().__init__(layout, settings, rows)
        outcome = self.outcome
        self.law = outcome.law(settings.sign, IDENTITY)
        centre = outcome.informative_mean(settings, rows)
        self.units = outcome.units(rows, settings.sign, origin=rows["threshold"], centre=centre)
        self.effect_units = self.units
        self.informative = self.units.standard_mixture(outcome.informative_prior(settings, rows))

    def default_vague(self) -> Mixture:
        return self.units.standard_mixture(self.outcome.vague_prior(self.rows, self.rows["threshold"]))

    @property
    def ess_unit(self) -> Array:
        return 1 / self._exposure(np.ones(self.count), self.law.mean(self.informative))

    def arm_values(self, truth: Truth) -> tuple[Array, ...]:
        return (self.units.natural(truth.effect),)

    def exposures(self, truth: Truth) -> tuple[Array, ...]:
        return (self._exposure(self.sizes.total, truth.effect),)

    def _exposure(self, patients: Array, value: Array) -> Array:
        return self.outcome.exposure(self.rows, self.units, patients, value, Arm.TREATED)

    def observed(self, summaries: Mapping[Arm, Summary]) -> Data:
        return (self.outcome.observed(self.rows, self.units, summaries[Arm.TREATED], Arm.TREATED),)

    def usual_sizes(self, alpha: float, power: float) -> Sizes:
        each_patient = self._exposure(np.ones(self.count), self.target)
        if isinstance(self.law, CountLaw):
            questions = np.stack([self.threshold, self.target, each_patient], axis=1)
            distinct, which = np.unique(questions, axis=0, return_inverse=True)
            answers = [
                comparators.exact_test_size(self.law, threshold, target, exposure, alpha, power)
                for threshold, target, exposure in distinct
            ]
            n = np.array(answers)[which.ravel()]
        else:
            n = comparators.z_test_size(self.threshold - self.target, each_patient, alpha, power)
        return self.layout.sizes({"n_current": n})
