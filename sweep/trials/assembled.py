"""Designs whose rows differ in their set of priors or their borrowing rule, assembled from groups that do not.

A power prior differs by weight too, so there each pair of a row and a weight is a row of its own.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.trials.borrowing import rule_name
from sweep.trials.description import Sizes
from sweep.trials.designs import Designs
from sweep.trials.drift import ControlRange
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import Axes, Results, Settings, is_rule
from sweep.trials.trial import design_rows


class _Group(NamedTuple):
    places: Array
    """Among the rows."""
    designs: Designs
    spread_weights: int
    """How many of its rows stand for one, each at one weight."""


def designs_of(layout: Layout, settings: Settings, rows: Axes, weight: Array) -> Designs:
    groups = list(_groups(layout, settings, rows, weight))
    if len(groups) == 1 and groups[0].spread_weights == 1:
        return groups[0].designs
    return _Assembled(layout, rows, groups)


def _groups(layout: Layout, settings: Settings, rows: Axes, weight: Array) -> Iterator[_Group]:
    rows = design_rows(layout, rows)
    labels = [np.unique(rows[name], return_inverse=True)[1] for name in ("prior_set", "borrowing") if name in rows]
    if not labels:
        yield _Group(np.arange(len(rows["threshold"])), Designs(layout, settings, rows, weight), 1)
        return
    _, group_of_row = np.unique(labels, axis=1, return_inverse=True)
    for group in range(group_of_row.max() + 1):
        places = np.flatnonzero(group_of_row == group)
        own_rows = {name: values[places] for name, values in rows.items()}
        own_weight = weight[places] if weight.ndim == 2 and len(weight) > 1 else weight
        spread = own_weight.shape[-1] if rule_name(own_rows) == grid.POWER and not is_rule(weight) else 1
        if spread > 1:
            own_rows = {name: np.repeat(values, spread) for name, values in own_rows.items()}
            own_weight = np.broadcast_to(own_weight, (len(places), spread)).reshape(-1, 1)
        yield _Group(places, Designs(layout, settings, own_rows, own_weight), spread)


class _Assembled(Designs):
    """It answers what is asked of many designs. What is asked of one design is never assembled."""

    def __init__(self, layout: Layout, rows: Axes, groups: list[_Group]) -> None:
        self.description = layout.description
        self.rows = design_rows(layout, rows)
        self._layout = layout
        self._groups = groups

    def joined(self, ask: Callable[[Designs], Results]) -> Results:
        results: Results = {}
        for places, designs, spread in self._groups:
            for name, values in ask(designs).items():
                # A result without an axis of weights is the same in all the rows that stand for one.
                own = values[::spread] if values.ndim == 1 else values.reshape(len(places), -1, *values.shape[2:])
                if name not in results:
                    results[name] = np.empty((len(self.rows["threshold"]), *own.shape[1:]), own.dtype)
                results[name][places] = own
        return results

    def _one(self, ask: Callable[[Designs], Array]) -> Array:
        return self.joined(lambda designs: {"values": ask(designs)})["values"]

    @cached_property
    def cutoff(self) -> Array:
        return self._one(lambda designs: designs.cutoff)

    @property
    def sizes(self) -> Sizes:
        return self._layout.sizes(self.rows)

    @property
    def weight(self) -> Array:
        return self._one(lambda designs: designs.weight)

    @property
    def target_effect(self) -> Array:
        return self._one(lambda designs: designs.target_effect)

    @property
    def target_is_null(self) -> Array:
        return self._one(lambda designs: designs.target_is_null)

    def ess(self, along: Axes | None = None) -> Results:
        return self.joined(Designs.ess)

    def operating(self, along: Axes | None = None) -> Results:
        return self.joined(Designs.operating)

    def rejection(self, along: Axes) -> Results:
        return self.joined(lambda designs: designs.rejection(along))

    def estimation(self, along: Axes) -> Results:
        return self.joined(lambda designs: designs.estimation(along))

    def frequentist_error(
        self, guarded: ControlRange | None, *, doubled: bool = False, roughly: bool = False
    ) -> Results:
        return self.joined(lambda designs: designs.frequentist_error(guarded, doubled=doubled, roughly=roughly))

    def costs(self, guarded: ControlRange | None) -> Results:
        return self.joined(lambda designs: designs.costs(guarded))

    def of_rule(self) -> Results:
        return self.joined(Designs.of_rule)

    def usual_sizes(self, alpha: float, power: float) -> Results:
        return self.joined(lambda designs: designs.usual_sizes(alpha, power))

    def further_sizes(self) -> Results:
        return self.joined(Designs.further_sizes)

    def to_enrol(self, dropout: float) -> Array:
        return self._one(lambda designs: designs.to_enrol(dropout))

    def power_at_target(self) -> Array:
        return self._one(Designs.power_at_target)

    def prior_probability(self) -> Array:
        return self._one(Designs.prior_probability)

    def fewest_events(self) -> Array:
        return self._one(Designs.fewest_events)
