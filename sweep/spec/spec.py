"""A checked spec, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sweep.arrays import Array
from sweep.grid import Parameter, Role
from sweep.spec import looks
from sweep.spec.targets import Targets
from sweep.trials import drift, rule_entries
from sweep.trials.description import Description, Sizes
from sweep.trials.designs import Designs
from sweep.trials.drift import ControlRange
from sweep.trials.exact import solver_for
from sweep.trials.exact.base import Solver
from sweep.trials.exact.ruled.solver import RuleSolver
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import ALTERNATIVE, NULL, Axes, Settings, is_rule
from sweep.trials.variables import Variable


@dataclass(frozen=True)
class Spec:
    layout: Layout
    settings: Settings
    axes: Axes
    """No dimensions for one value, and one for a list or a range."""
    chunks: Mapping[str, int]
    document: Mapping[str, Any]
    """A spec that needs no other file and resolves to this one."""
    prior_source: str
    targets: Targets
    """What queries ask for, unless they say otherwise."""

    # The kind of trial

    @property
    def description(self) -> Description:
        return self.layout.description

    @property
    def variables(self) -> tuple[Variable, ...]:
        """All that its kind of trial has under its rule, whichever outputs it asks for."""
        return tuple(rule_entries.variables(self.layout.variables, self.description, self.settings, self.axes))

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
    def look_numbers(self) -> Array:
        return np.arange(1, len(self.settings.looks) + 1)

    def has_coinciding_looks(self, rows: Axes) -> Array:
        return looks.coinciding(self.layout, self.settings.looks, rows)

    @property
    def solver(self) -> type[Solver]:
        """Of its rates."""
        return RuleSolver if rule_entries.needs_rule_solver(self.settings, self.axes) else solver_for(self.layout)

    def names(self, *roles: Role) -> list[str]:
        """Its entries in these roles, in the order of the dimensions."""
        return [name for name in self.layout.names(*roles) if name in self.axes]

    def parameter(self, name: str) -> Parameter:
        return self.layout.parameter(name)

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
        return Designs(self.layout, self.settings, rows, weight)

    def guarded_range(self, targets: Targets) -> ControlRange | None:
        """Over which a hybrid's worst type I error is taken. It is the whole sweep's, so that no slice hides it."""
        return drift.guarded_range(self.layout, self.axes, targets.drift_range)

    def lacks_harmful_side(self, guarded: ControlRange) -> bool:
        return drift.lacks_harmful_side(self.layout, self.settings, self.axes, guarded)

    def on_points(self) -> Self:
        """The first scenario, with its type I error taken on the null's border and its power at the target effect."""
        rows = {name: np.atleast_1d(values)[:1] for name, values in self.axes.items()}
        target = self.designs(rows, np.zeros(1)).target_effect.item()
        points = {NULL: {"point": rows["threshold"].item()}, ALTERNATIVE: {"point": target}}
        return replace(self, settings=replace(self.settings, priors={**self.settings.priors, **points}))
