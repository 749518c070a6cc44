"""A randomised trial whose prior is on the treatment effect, as when children borrow from adults.

The analysis takes the estimate of the effect, or of its log, as normal with its standard error. Standard units
measure it from the threshold, in units of u: the standard error from one patient in each arm, at no effect.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.grid import Parameter, Role
from sweep.stats import mixtures
from sweep.stats.mixtures import NormalMixture
from sweep.stats.normal.law import NormalLaw
from sweep.trials import checks, rule_entries, variables
from sweep.trials.description import Description, Sizes
from sweep.trials.layouts import randomised
from sweep.trials.layouts.base import Arms, Data, Layout
from sweep.trials.layouts.randomised import Randomised
from sweep.trials.outcomes.base import Arm, Estimate, Summary
from sweep.trials.outcomes.estimated import EstimatedOutcome, as_data
from sweep.trials.sampling import SamplingPrior, Truth
from sweep.trials.settings import Axes, Settings, by_row
from sweep.trials.units import LinearUnits
from sweep.trials.variables import Variable


class TwoArm(Randomised):
    design = "two-arm"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            self.effect_entry(grid.EXTERNAL_EFFECT),
            grid.EXTERNAL_SE,
            *self.outcome_entries(),
            self.threshold_entry,
            grid.CUTOFF,
            grid.PRIOR_SET,
            grid.BORROWING,
            *rule_entries.entries(self.threshold_entry, has_drift=False),
            *self.size_entries(fewest_controls=1),
            grid.WEIGHT,
            self.theta_entry,
        )

    def outcome_entries(self) -> tuple[Parameter, ...]:
        """The variance needs the control arm's value, unless it is the same at every value."""
        outcome = self.outcome
        entries = (*outcome.entries, *outcome.two_arm_entries)
        return (*entries, self.control_entry) if outcome.is_discrete or outcome.variance_follows_truth else entries

    @property
    def control_entry(self) -> Parameter:
        entry = replace(grid.CONTROL_MEAN, long_name=f"true control {self.outcome.noun}")
        return self.outcome.valued(entry, strictly=True)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        shared = variables.shared_variables(
            curves={"theta"}, decision={"cutoff"}, sizes=set(self.names(Role.SIZE)), is_logged=self.scale.is_ratio
        )
        if not self.description.has_critical_value:
            return tuple(shared.values())
        return (*shared.values(), variables.critical_value(shared["power"], self.observation))

    @cached_property
    def description(self) -> Description:
        return self.described(
            borrows_for="the treatment effect",
            has_drift=False,
            has_critical_value=True,
            approximation=self.outcome.approximation,
        )

    @property
    def observation(self) -> str:
        return f"observed {self.scale.name.replace('-', ' ')}"

    @property
    def on_drift(self) -> str:
        return (
            "Nothing is borrowed for the control arm, so a drift in it does not bias the comparison. What may differ "
            "between the populations is the effect itself, and the curves above run over its true values."
        )

    def assumption(self, values: Mapping[str, str]) -> str:
        control = (
            f" The true control {self.outcome.noun} is {values['control_mean']}." if "control_mean" in values else ""
        )
        return super().assumption(values) + control

    def prior_form(self, key: str) -> tuple[str, str]:
        return self.form_of_comparison

    def check(self, settings: Settings, axes: Axes) -> None:
        self.check_sizes(axes)
        self.outcome.check(settings, axes, ())
        ends = checks.corners(axes)
        if "external_effect" in ends:
            name = "external_effect"
            effect = ends[name]
        else:
            arms = self.arms(settings, ends)
            name = "The mean of priors.informative"
            effect = arms.effect_units.natural(arms.law.mean(arms.informative))
        if "control_mean" in ends:
            control = ends["control_mean"]
            self.require_treated_possible("grid.threshold", control, ends["threshold"], strictly=True)
            if "theta" in ends:
                self.require_treated_possible("grid.theta", control, ends["theta"])
            for key, point in settings.points.items():
                self.require_treated_possible(f"priors.{key}.point", control, point)
            if not settings.is_finished:
                self.require_treated_possible(f"grid.{name}" if name in ends else name, control, effect, strictly=True)
        checks.warn_if_reversed(settings, name, effect, ends["threshold"])

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return EffectArms(self, settings, rows)


class EffectArms(Arms):
    target_entry = "external_effect"
    law = NormalLaw()

    def __init__(self, layout: Layout, settings: Settings, rows: Axes) -> None:
        super().__init__(layout, settings, rows)
        scale = layout.scale
        self.control = rows.get("control_mean", np.zeros(self.count))
        """In the outcome's own units. A normal outcome's does not matter."""
        self.units = LinearUnits(settings.sign, scale.linked(rows["threshold"]), self.unit_error(), scale.is_ratio)
        self.effect_units = self.units
        informative = self.given("informative")
        if informative is None:
            mean = scale.linked(rows["external_effect"])
            informative = self.units.standard_mixture(
                mixtures.single(NormalMixture, self.count, mean=mean, sd=rows["external_se"])
            )
        self.informative = informative

    def unit_error(self) -> Array:
        """u, the standard error from one patient in each arm at no effect."""
        return np.sqrt(self.variance(self.control, Arm.CONTROL) + self.variance(self.control, Arm.TREATED))

    def variance(self, value: Array, arm: Arm) -> Array:
        """Of one patient, on the scale of the analysis."""
        return self.outcome.variance(self.rows, value, arm, self.layout.scale.link)

    def default_vague(self) -> NormalMixture:
        return mixtures.single(NormalMixture, self.count, mean=self.threshold, sd=1.0)

    @property
    def ess_unit(self) -> Array:
        return np.full(self.count, 2.0)

    def truncated_prior(self, key: str, lower: Array, upper: Array) -> SamplingPrior:
        """It is also kept to effects that give a possible treated value."""
        lowest, highest = self.possible_effects()
        return super().truncated_prior(key, np.maximum(lower, lowest), np.minimum(upper, highest))

    def possible_effects(self) -> tuple[Array, Array]:
        if not self.outcome.is_discrete:
            return super().possible_effects()
        link = self.layout.scale.link
        extremes = np.array([self.outcome.lowest, self.outcome.highest])
        assert isinstance(self.units, LinearUnits)
        possible = self.units.scaled(link.of(extremes) - link.of(self.control)[:, None])
        return possible.min(axis=1), possible.max(axis=1)

    def arm_values(self, truth: Truth) -> tuple[Array, ...]:
        control = np.broadcast_to(by_row(self.control, truth.effect), truth.effect.shape)
        return control, self.layout.scale.link.moved(control, self._linked_effect(truth))

    def _linked_effect(self, truth: Truth) -> Array:
        assert isinstance(self.units, LinearUnits)
        effect = self.units.unscaled(truth.effect)
        # A wide sampling prior reaches ratios that would overflow, long after the rate has stopped changing.
        return np.clip(effect, -checks.FARTHEST_LOG, checks.FARTHEST_LOG) if self.units.is_logged else effect

    def exposures(self, truth: Truth) -> tuple[Array, ...]:
        """The precision of the estimated effect."""
        control, treated = self.arm_values(truth)
        patients = {name: by_row(size, treated) for name, size in self.sizes.arms.items()}
        control_variance = self.variance(control, Arm.CONTROL) / patients["n_control"]
        treated_variance = self.variance(treated, Arm.TREATED) / patients["n_treated"]
        return (by_row(self.units.unit**2, treated) / (control_variance + treated_variance),)

    def observed(self, summaries: Mapping[Arm, Summary]) -> Data:
        assert isinstance(self.outcome, EstimatedOutcome)
        control, treated = (self.outcome.estimate(self.rows, summaries[arm], arm) for arm in Arm)
        return self.from_estimates([control, treated])

    def from_estimates(self, estimates: Sequence[Estimate]) -> Data:
        control, treated = estimates
        effect = Estimate(treated.value - control.value, treated.variance + control.variance)
        return (as_data(effect, self.units),)

    def usual_sizes(self, alpha: float, power: float) -> Sizes:
        return randomised.usual_sizes(self, self.control, alpha, power)
