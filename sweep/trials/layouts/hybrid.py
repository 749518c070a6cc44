"""A randomised trial whose control arm borrows: section 4 of Murasaki et al. Its entries, variables and checks."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.grid import Parameter, Role
from sweep.trials import checks, rule_entries, variables
from sweep.trials.description import Description
from sweep.trials.layouts.base import Arms
from sweep.trials.layouts.hybrid_arms import HybridArms, drifted
from sweep.trials.layouts.randomised import Randomised
from sweep.trials.outcomes.counted import CountedOutcome
from sweep.trials.settings import ALTERNATIVE, CONTROL, NULL, SIDES, Axes, Settings, is_rule
from sweep.trials.variables import Variable

NO_ROOM = (
    'weight = "ess" lets the prior make up the controls that the trial has fewer than treated patients. With '
    "n_treated no larger than n_control there is nothing to make up, so the weight is 0 or next to it. Allocate "
    "more to treatment, or give the weight as a number."
)


class Hybrid(Randomised):
    design = "hybrid"
    prior_keys = ("informative", "vague", "treatment", "null", "alternative", "control")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        outcome = self.outcome
        control_mean = replace(
            grid.CONTROL_MEAN, long_name=f"true control {outcome.noun}", role=Role.TRUTH, optional=True
        )
        return (
            outcome.valued(replace(grid.EXTERNAL_MEAN, long_name=f"external {outcome.noun}")),
            outcome.external_size,
            *outcome.entries,
            *outcome.two_arm_entries,
            self.threshold_entry,
            grid.CUTOFF,
            grid.PRIOR_SET,
            replace(grid.BORROWING, words={**grid.BORROWING.words, grid.SAM: grid.SAM}),
            grid.CONFLICT_MARGIN,
            *rule_entries.entries(self.threshold_entry, has_drift=True),
            self.effect_entry(grid.TARGET_EFFECT),
            *self.size_entries(fewest_controls=0),
            replace(grid.WEIGHT, words={grid.ESS_RULE: grid.ESS_RULE}),
            self._drift_entry,
            outcome.valued(control_mean),
            self.theta_entry,
        )

    @property
    def _drift_entry(self) -> Parameter:
        outcome = self.outcome
        if outcome.is_logged:
            return grid.logged(
                replace(
                    grid.DRIFT, long_name=f"true control {outcome.noun} over the informative prior's mean", default=1.0
                )
            )
        span = outcome.highest - outcome.lowest
        long_name = f"true control {outcome.noun} minus the informative prior's mean"
        return replace(grid.DRIFT, long_name=long_name, low=-span, high=span)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        shared = variables.shared_variables(
            curves=set(self.names(Role.TRUTH)),
            decision={"cutoff", "threshold"},
            sizes=set(self.names(Role.SIZE)),
            is_logged=self.scale.is_ratio,
        )
        # The posterior weight is the control arm's alone.
        shared["posterior_weight"] = shared["posterior_weight"].also_ignoring("n_treated", "allocation", "theta")
        return (*shared.values(), variables.weight_by_rule(shared["prior_ess"]))

    @cached_property
    def description(self) -> Description:
        return self.described(
            borrows_for=f"the control arm's {self.outcome.noun}",
            has_drift=True,
            has_critical_value=False,
            approximation=self.outcome.approximation,
        )

    @property
    def on_drift(self) -> str:
        return f"Drift is the {self._drift_entry.long_name}. The default sampling priors assume none."

    def prior_form(self, key: str) -> tuple[str, str]:
        if key in SIDES and not self.outcome.is_discrete:
            return self.outcome.component_law, self.scale.name
        return super().prior_form(key)

    def effect_form(self) -> tuple[str, str]:
        return self.form_of_comparison

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return HybridArms(self, settings, rows)

    def standard_borders(self, settings: Settings, axes: Axes) -> Array:
        """The thresholds with lower as better. Above 0, no difference is in the alternative: that is a margin."""
        return settings.sign * self.scale.linked(axes["threshold"])

    def check(self, settings: Settings, axes: Axes) -> None:
        self.check_sizes(axes)
        ends = checks.corners(axes)
        if is_rule(axes["weight"]):
            self._check_rule(settings, axes, ends)
        self.outcome.check(
            settings, axes, ("external_mean", "control_mean", "informative", "vague", "treatment", "control")
        )
        self._check_curves(settings, ends)
        if not settings.is_finished:
            self._check_sampling(settings, ends)

    def _check_rule(self, settings: Settings, axes: Axes, ends: Axes) -> None:
        if isinstance(self.outcome, CountedOutcome):
            self.outcome.require_ess(settings, axes)
        arms = self.sizes(ends).arms
        if np.any(arms["n_treated"] <= arms["n_control"]):
            warn(NO_ROOM)

    def _check_curves(self, settings: Settings, ends: Axes) -> None:
        field = "grid.control_mean" if "control_mean" in ends else "grid.drift"
        control = ends.get("control_mean")
        if control is None:
            control = drifted(self.outcome, self.outcome.informative_mean(settings, ends), ends["drift"])
        # A ratio needs a control rate that its link can hold.
        what = f"{field}: the true control rate" + ("" if "control_mean" in ends else " (the prior's mean + drift)")
        self.outcome.require_possible(what, control, f"Narrow {field}.", strictly=self.scale.is_ratio)
        if "theta" in ends:
            self.require_treated_possible("grid.theta", control, ends["theta"])

    def _check_sampling(self, settings: Settings, ends: Axes) -> None:
        centre = self.outcome.informative_mean(settings, ends)
        if ALTERNATIVE in settings.priors:
            if "target_effect" in ends:
                warn("grid.target_effect is not used, because priors.alternative replaces it.")
        elif "target_effect" not in ends:
            raise InputError(f"grid.target_effect is missing. Give the effect to power for: {self.description.effect}.")
        else:
            self.require_treated_possible("grid.target_effect", centre, ends["target_effect"], strictly=True)
            checks.warn_if_reversed(settings, "target_effect", ends["target_effect"], ends["threshold"])
        if isinstance(control := settings.priors.get(CONTROL), dict):
            centre = np.array(control["point"])
            self.outcome.require_possible("priors.control.point", centre, "Give the true control value.", strictly=True)
        for key, point in settings.points.items():
            self.require_treated_possible(f"priors.{key}.point", centre, point)
        if settings.null_centre != "no-difference" and NULL not in settings.priors:
            is_centred = (self.standard_borders(settings, ends) > 0) | (settings.null_centre == "border")
            border = np.where(is_centred, ends["threshold"], self.scale.no_effect)
            self.require_treated_possible("grid.threshold", centre, border, strictly=True)
