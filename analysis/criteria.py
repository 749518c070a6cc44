"""The targets of a search, applied to the designs of one kind of trial."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sweep.errors import InputError
from sweep.families.cells import model_of
from sweep.families.declaration import Array, Axes, Family, Settings
from sweep.families.model import Model
from sweep.spec.targets import Targets

DIGITS = 12
"""Rates that agree this far are equal: the rest is rounding."""
_ROUNDING = 10.0**-DIGITS


@dataclass(frozen=True)
class Criteria:
    family: Family
    settings: Settings
    targets: Targets

    def over(self, drift: Array | None, sd: Array | None) -> Self:
        """The criteria with the grid's range of drift, if it has a range and none was named."""
        named = self.targets.drift_range
        if drift is None and named is not None:
            raise InputError(
                f"drift_range = {named} is for hybrid designs, and this one is {self.family.design}. Leave it out."
            )
        farthest = 1.0 if sd is None else 1000 * float(sd.min())
        if named is not None and max(map(abs, named)) > farthest:
            raise InputError(f"drift_range = {named} reaches beyond ±{farthest:g}. Give it in the outcome's own unit.")
        if named is not None or drift is None or drift.size < 2:
            return self
        return replace(self, targets=replace(self.targets, drift_range=(float(drift.min()), float(drift.max()))))

    def model(self, scenarios: Axes, scenario: Array, sizes: Axes, size: Array, weight: Array) -> Model:
        """The designs that pair the scenarios and the sizes at these places."""
        rows = {name: values[scenario] for name, values in scenarios.items()}
        rows |= {name: values[size] for name, values in sizes.items()}
        return model_of(self.family, self.settings, rows, weight)

    def totals(self, sizes: Axes) -> Array:
        return list(self.family.model.sizes(sizes).values())[-1]

    def largest_size(self, name: str, sizes: Axes) -> int:
        """The most that a size entry can be, beside the others."""
        most = next(parameter.high for parameter in self.family.parameters if parameter.name == name)
        allocation = sizes["allocation"].max() if "allocation" in sizes else 1
        return int(most / max(allocation, 1))

    def meets(self, type1: Array, power: Array) -> tuple[Array, Array]:
        return type1 <= self.targets.alpha + _ROUNDING, power >= self.targets.power - _ROUNDING

    def within_cap(self, model: Model) -> Array:
        rate = model.frequentist_error(self.targets.drift_range)["frequentist_type1_error"]
        return rate <= (self.targets.max_type1 or 1.0) + _ROUNDING

    def are_met(self, scenarios: Axes, scenario: Array, sizes: Axes, size: Array, weight: Array) -> Array:
        """Whether each of those designs meets every target (R, W), computed afresh."""
        rates = self.model(scenarios, scenario, sizes, size, weight).operating(np.zeros(1), np.zeros(1))
        is_safe, is_strong = self.meets(rates["type1_error"], rates["power"])
        works = is_safe & is_strong
        rows = works.any(axis=1)
        if self.targets.max_type1 is not None and rows.any():
            works[rows] &= self.within_cap(self.model(scenarios, scenario[rows], sizes, size[rows], weight))
        return works


def scanned_names(sizes: Axes) -> list[str]:
    """The numbers of patients that have a range; failing that, the last."""
    ranged = [name for name, values in sizes.items() if values.dtype.kind == "i" and np.ptp(values)]
    return ranged or list(sizes)[-1:]
