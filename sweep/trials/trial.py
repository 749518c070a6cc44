"""R designs at W weights, composed of an outcome, a layout, a borrowing rule and a decision rule."""

import numpy as np

from sweep.arrays import Array
from sweep.grid import Role
from sweep.trials.borrowing import RobustMixture
from sweep.trials.layouts.base import Layout
from sweep.trials.rule import Criterion, DecisionRule
from sweep.trials.settings import Axes, Settings


class Trial:
    def __init__(self, layout: Layout, settings: Settings, rows: Axes, weight: Array) -> None:
        """Of `rows`, arrays (R,), the scenario and the sizes are used. `weight` is as for `RobustMixture`."""
        used = {name: rows[name] for name in layout.names(Role.SCENARIO, Role.SIZE) if name in rows}
        self.rows = {
            name: values if values.dtype.kind in "UO" else np.array(values, float) for name, values in used.items()
        }
        self.settings = settings
        self.outcome = layout.outcome
        self.layout = layout
        self.arms = layout.arms(settings, self.rows)
        self.borrowing = RobustMixture(self.arms, weight)
        self.rule = DecisionRule(success=Criterion(self.arms.threshold, self.rows["cutoff"]))
        self.count = self.arms.count

    def row(self, r: int) -> "Trial":
        """One of the designs, at its weights."""
        if self.count == 1:
            return self
        rows = {name: values[r : r + 1] for name, values in self.rows.items()}
        return Trial(self.layout, self.settings, rows, self.borrowing.weight[r])

    def each_row(self) -> list["Trial"]:
        return [self.row(r) for r in range(self.count)]
