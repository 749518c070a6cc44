"""The targets of a search, applied to the designs of one spec."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.interface import Axes, Designs, Spec
from sweep.spec.targets import Targets

DIGITS = 12
"""Rates that agree this far are equal: the rest is rounding."""
_ROUNDING = 10.0**-DIGITS


class Candidates(NamedTuple):
    """Columns for S scenarios and for N sizes. A design pairs one of each."""

    scenarios: Axes
    sizes: Axes

    def rows(self, scenario: Array, size: Array) -> Axes:
        """The pairs at these places."""
        rows = {name: values[scenario] for name, values in self.scenarios.items()}
        return rows | {name: values[size] for name, values in self.sizes.items()}

    @property
    def scanned(self) -> list[str]:
        """The numbers of patients or events that have a range; failing that, the last size entry."""
        ranged = [name for name, values in self.sizes.items() if values.dtype.kind == "i" and np.ptp(values)]
        return ranged or list(self.sizes)[-1:]


class Criteria:
    def __init__(
        self, spec: Spec, targets: Targets, *, has_given_size: bool = False, design_prior: str | None = None
    ) -> None:
        self.spec = spec
        self.has_given_size = has_given_size
        self.design_prior = design_prior
        """The one whose assurance stands beside each design."""
        self.targets = targets
        self.guarded = spec.guarded_range(targets)
        self.equal_power = 1e-5 if spec.settings.is_calibrated else 0.0
        """Powers this close are tied. A calibrated cutoff is a root, whose tolerance must not choose the weight."""

    def totals(self, sizes: Axes) -> Array:
        return self.spec.sizes(sizes).total

    def largest_size(self, name: str, sizes: Axes) -> int:
        """The most that a size entry can be, beside the others."""
        allocation = sizes["allocation"].max() if "allocation" in sizes else 1
        return int(self.spec.parameter(name).high / max(allocation, 1))

    def is_safe(self, type1_error: Array) -> Array:
        return type1_error <= self.targets.alpha + _ROUNDING

    def is_strong(self, power: Array) -> Array:
        return power >= self.targets.power - _ROUNDING

    def is_within_cap(self, designs: Designs, *, roughly: bool = False) -> Array:
        """With `roughly`, some designs that are just over the cap pass too."""
        rate = designs.frequentist_error(self.guarded, roughly=roughly)["frequentist_type1_error"]
        return rate <= (self.targets.max_type1 or 1.0) + _ROUNDING

    def keeps_type1(self, row: Mapping[str, Any]) -> Any:
        """Of a row in a table of designs, or of its columns."""
        is_within_cap = row["frequentist_type1_error"] <= (self.targets.max_type1 or 1.0) + _ROUNDING
        return self.is_safe(row["type1_error"]) & is_within_cap

    def are_met_by(self, row: Mapping[str, Any]) -> Any:
        return self.keeps_type1(row) & self.is_strong(row["power"])

    def are_met(self, rows: Axes, weight: Array) -> Array:
        """Whether each of these designs meets every target (R, W), computed afresh."""
        rates = self.spec.designs(rows, weight).operating()
        works = self.is_safe(rates["type1_error"]) & self.is_strong(rates["power"])
        is_open = works.any(axis=1)
        if self.targets.max_type1 is not None and is_open.any():
            open_rows = {name: values[is_open] for name, values in rows.items()}
            works[is_open] &= self.is_within_cap(self.spec.designs(open_rows, weight))
        return works


def growing_batches(count: int, first: int, largest: int) -> Iterator[slice]:
    """Short at the start, where an answer may soon end the work, and longer as that grows less likely."""
    start = 0
    while start < count:
        stop = min(start + min(first + start // 4, largest), count)
        yield slice(start, stop)
        start = stop
