"""A checked spec, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sweep.arrays import Array
from sweep.grid import Parameter, Role
from sweep.spec.targets import Targets
from sweep.trials import drift
from sweep.trials.description import Description, Sizes
from sweep.trials.designs import Designs
from sweep.trials.drift import ControlRange
from sweep.trials.exact import solver_for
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
        """All that its kind of trial has, whichever outputs it asks for."""
        return self.layout.variables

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
        return solver_for(self.layout).size_limit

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
