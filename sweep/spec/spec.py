"""A checked spec, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sweep.arrays import Array
from sweep.grid import SAM, Parameter, Role
from sweep.spec import looks
from sweep.spec.axes import with_words
from sweep.spec.targets import Targets
from sweep.trials import borrowing_entries, drift, rule_entries
from sweep.trials.assembled import designs_of
from sweep.trials.description import Description, Sizes
from sweep.trials.designs import Designs
from sweep.trials.drift import ControlRange
from sweep.trials.exact import solver_for
from sweep.trials.exact.base import Solver
from sweep.trials.exact.ruled.solver import RuleSolver
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import ALTERNATIVE, NULL, Axes, Settings, is_rule
from sweep.trials.variables import Variable, design_prior_variables


@dataclass(frozen=True)
class Spec:
    layout: Layout
    settings: Settings
    axes: Axes
    """No dimensions for one value, and one for a list or a range."""
    chunks: Mapping[str, int]
    document: Mapping[str, Any]
    """A spec that needs no other file and resolves to this one."""
    evidence: Mapping[str, Mapping[str, Any]]
    """Where each set's informative prior came from: its `source` in words, and perhaps its `studies`. A spec with no
    sets has one named ""."""
    targets: Targets
    """What queries ask for, unless they say otherwise."""

    # The kind of trial

    @property
    def description(self) -> Description:
        return self.layout.description

    @property
    def variables(self) -> tuple[Variable, ...]:
        """All that its kind of trial has under its rule, whichever outputs it asks for."""
        listed = rule_entries.variables(self.layout.variables, self.description, self.settings, self.axes)
        if self.settings.design_priors:
            by_name = {variable.name: variable for variable in listed}
            curves = set(self.layout.names(Role.TRUTH))
            listed += design_prior_variables(by_name, curves, is_logged=self.description.is_logged)
        return tuple(listed)

    @property
    def other_scales(self) -> list[str]:
        return [scale.name for scale in self.layout.scales_of(self.layout.outcome) if scale != self.layout.scale]

    @property
    def has_no_go(self) -> bool:
        return rule_entries.has_no_go(self.settings, self.axes)

    @property
    def rule_columns(self) -> list[str]:
        """What `Designs.of_rule` gives."""
        calibrated = ["cutoff"] if self.settings.is_calibrated else []
        return [*calibrated, "expected_n_null", "expected_n_target"] if self.settings.looks else calibrated

    @property
    def rule_curves(self) -> list[str]:
        """What stands beside the rejection rate."""
        decisions = ["no_go_rate", "consider_rate"] if self.has_no_go else []
        return [*decisions, "expected_n"] if self.settings.looks else decisions

    @property
    def further_axes(self) -> dict[str, Array]:
        """The dimensions that are no entries of the grid."""
        axes = {
            "look": np.arange(1, len(self.settings.looks) + 1),
            "design_prior": np.array(list(self.settings.design_priors)),
        }
        return {name: values for name, values in axes.items() if values.size}

    def has_coinciding_looks(self, rows: Axes) -> Array:
        return looks.coinciding(self.layout, self.settings.looks, rows)

    @property
    def solver(self) -> type[Solver]:
        """Of its rates."""
        is_general = rule_entries.needs_rule_solver(self.settings, self.axes) or self.uses(SAM)
        return RuleSolver if is_general else solver_for(self.layout)

    def uses(self, borrowing: str) -> bool:
        return borrowing_entries.uses(self.axes, borrowing)

    def names(self, *roles: Role) -> list[str]:
        """Its entries in these roles, in the order of the dimensions."""
        return [name for name in self.layout.names(*roles) if name in self.axes]

    def parameter(self, name: str) -> Parameter:
        parameter = self.layout.parameter(name)
        return with_words(parameter, self.settings.prior_sets) if name == "prior_set" else parameter

    @property
    def has_rule(self) -> bool:
        """Whether the weight comes from a rule, and so is a variable."""
        return is_rule(self.axes["weight"])

    @property
    def size_limit(self) -> int:
        """How far a search for the sample size goes, unless told otherwise."""
        return self.solver.size_limit

    @property
    def further_sizes(self) -> dict[str, str]:
        """The columns, with their headings, that `Designs.further_sizes` gives."""
        return self.layout.further_sizes(self.axes)

    # Designs

    def sizes(self, rows: Axes) -> Sizes:
        return self.layout.sizes(rows)

    def designs(self, rows: Axes, weight: Array) -> Designs:
        """Rows (R,) of scenarios and sizes, at weights (W,) or (R, W), or at the word for the rule."""
        return designs_of(self.layout, self.settings, rows, weight)

    def guarded_range(self, targets: Targets) -> ControlRange | None:
        """Over which a hybrid's worst type I error is taken. It is the whole sweep's, so that no slice hides it."""
        return drift.guarded_range(self.layout, self.axes, targets.drift_range)

    def lacks_harmful_side(self, guarded: ControlRange) -> bool:
        return any(drift.lacks_harmful_side(self.layout, own, self.axes, guarded) for own in self.settings.each_set())

    def on_points(self) -> Self:
        """The first scenario, with its type I error taken on the null's border and its power at the target effect."""
        rows = {name: np.atleast_1d(values)[:1] for name, values in self.axes.items()}
        target = self.designs(rows, np.zeros(1)).target_effect.item()
        points = {NULL: {"point": rows["threshold"].item()}, ALTERNATIVE: {"point": target}}
        return self.with_priors(points)

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """For designs with these priors in place of its own. They are not checked."""
        return replace(self, settings=self.settings.with_priors(priors))
