"""R designs at W weights, composed of an outcome, a layout, a borrowing rule and a decision rule."""

import numpy as np

from sweep.arrays import Array
from sweep.grid import SAM, Role
from sweep.trials.borrowing import borrowing_of
from sweep.trials.layouts.base import Layout
from sweep.trials.rule import DecisionRule
from sweep.trials.settings import Axes, Settings


def design_rows(layout: Layout, rows: Axes) -> dict[str, Array]:
    """The scenario and the sizes, with numbers as floats."""
    used = {name: rows[name] for name in layout.names(Role.SCENARIO, Role.SIZE) if name in rows}
    return {name: values if values.dtype.kind in "UO" else np.array(values, float) for name, values in used.items()}


class Trial:
    def __init__(
        self, layout: Layout, settings: Settings, rows: Axes, weight: Array, calibrated: Array | None = None
    ) -> None:
        """Of `rows`, arrays (R,), the scenario and the sizes are used. `weight` is as for `Borrowing`.

        The rows share their set of priors and their borrowing rule.
        `calibrated` is the final cutoff (R, W), once it is known.
        """
        settings = settings.of_rows(rows)
        self.rows = settings.unreplaced(design_rows(layout, rows))
        self.settings = settings
        self.outcome = layout.outcome
        self.layout = layout
        self.arms = layout.arms(settings, self.rows)
        self.borrowing = borrowing_of(self.arms, weight)
        self.calibrated = calibrated
        self.rule = DecisionRule(settings, self.rows, self.arms.effect_units, calibrated)
        self.count = self.arms.count

    @property
    def has_plain_boundary(self) -> bool:
        """Whether it has one criterion, whose boundary rises with the controls' result. Under SAM that need not."""
        return self.rule.is_plain and self.borrowing.name != SAM

    def row(self, r: int) -> "Trial":
        """One of the designs, at its weights."""
        if self.count == 1:
            return self
        rows = {name: values[r : r + 1] for name, values in self.rows.items()}
        calibrated = None if self.calibrated is None else self.calibrated[r : r + 1]
        return Trial(self.layout, self.settings, rows, self.borrowing.weight[r], calibrated)

    def each_row(self) -> list["Trial"]:
        return [self.row(r) for r in range(self.count)]

    def at_weights(self, some: slice) -> "Trial":
        weight = self.borrowing.weight[:, some]
        if weight.shape == self.borrowing.weight.shape:
            return self
        calibrated = None if self.calibrated is None else self.calibrated[:, some]
        return Trial(self.layout, self.settings, self.rows, weight, calibrated)

    def at_weight(self, weight: float) -> "Trial":
        """One design at another weight, with its cutoff as it was."""
        return Trial(self.layout, self.settings, self.rows, np.array([weight]), self.calibrated)

    def with_cutoff(self, calibrated: Array) -> "Trial":
        return Trial(self.layout, self.settings, self.rows, self.borrowing.weight, calibrated)

    def without_calibration(self) -> "Trial":
        return self if self.calibrated is None else Trial(self.layout, self.settings, self.rows, self.borrowing.weight)

    def with_sizes(self, sizes: Axes) -> "Trial":
        """The same designs, weights and cutoffs with other sizes, as at a look."""
        return Trial(self.layout, self.settings, {**self.rows, **sizes}, self.borrowing.weight, self.calibrated)

    def at_fraction(self, fraction: float) -> "Trial":
        return self if fraction == 1 else self.with_sizes(self.arms.sizes.at_fraction(fraction))
