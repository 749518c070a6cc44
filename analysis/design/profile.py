"""One design over the true values that are worth showing, beside the same trial with no borrowing."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.design.chosen import Design
from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.grid import Role
from sweep.interface import Axes, Results, illustrations

_FEWEST_EFFECTS = 6
_MOST_LINES = 5
_WEIGHTS = np.arange(41) / 40
_NO_CONTROL = np.array([np.nan])


class Curves(NamedTuple):
    """Variables (C, T), and for stops (C, T, looks). They are NaN where an arm's true value is impossible."""

    controls: Array
    """A hybrid's true control values; for any other trial, one NaN."""
    effects: Array
    values: Results
    without_borrowing: Results


class Profile:
    """It keeps what it computes, since tables and figures ask for the same."""

    def __init__(self, design: Design, *, refines: bool = False) -> None:
        """With `refines`, a sweep of few true effects gives way to a finer range."""
        self.design = design
        self.designs = design.exact
        self._beside_none = design.beside_none
        self._refines = refines
        self._known: dict[tuple[str, bytes, bytes], Curves] = {}

    # Which truths

    @cached_property
    def assumed_control(self) -> float | None:
        return illustrations.assumed_control(self.designs)

    @cached_property
    def worst_control(self) -> float:
        return illustrations.control_after(self.design.exact, self.design.row["worst_drift"]).item()

    @cached_property
    def guarded_controls(self) -> Array:
        """The least and the greatest over which the worst type I error was taken."""
        row = self.design.row
        return illustrations.control_after(self.design.exact, np.array([row["drift_min"], row["drift_max"]]))

    @cached_property
    def stored_controls(self) -> Array:
        view = self.design.view
        if not view.description.has_drift:
            return _NO_CONTROL
        axes = view.axes(Role.TRUTH)
        if "drift" in axes:
            return illustrations.control_after(self.design.exact, axes["drift"])
        return axes.get("control_mean", np.array([self.assumed_control]))

    @cached_property
    def effects(self) -> Array:
        view = self.design.view
        if self._has_stored_effects:
            return view.axis("theta")
        if not self._refines:
            warn("The sweep has no theta, so the curves are computed over a range around the border and the target.")
        return np.array(illustrations.effects_to_show(self.design.exact, {}))

    @property
    def _has_stored_effects(self) -> bool:
        ds = self.design.view.ds
        return "theta" in ds.coords and (ds["theta"].size >= _FEWEST_EFFECTS or not self._refines)

    @cached_property
    def main_effects(self) -> Array:
        """The threshold and the target."""
        return np.array([self.design.row["threshold"], self.design.target_effect])

    @cached_property
    def table_controls(self) -> Array:
        """A few, in the guarded range: the assumed one, the worst, and the sweep's own or else round ones."""
        if not self.design.description.has_drift:
            return _NO_CONTROL
        low, high = illustrations.inner_controls(self.design.exact, self.guarded_controls)
        rounding = 1e-9 * (high - low)
        others = self.stored_controls[
            (low - rounding <= self.stored_controls) & (self.stored_controls <= high + rounding)
        ]
        if len(others) < 3:
            others = illustrations.round_values(low, high, 4, is_logged=self.design.description.drift_is_ratio)
        return _with_spread(np.array([self.assumed_control, np.clip(self.worst_control, low, high)]), others, 5)

    @cached_property
    def table_effects(self) -> Array:
        """The threshold, the target, and a few more."""
        if not self.design.description.has_drift:
            return _with_spread(self.main_effects, self.effects, 6)
        low, high = np.sort(self.main_effects)
        between = self.effects[(low < self.effects) & (self.effects < high)]
        return np.union1d(self.main_effects, between[len(between) // 2 :][:1])

    def at_other_controls(self) -> list["Profile"]:
        """A two-arm design at its assumed control value, and with the same priors at one on either side."""
        design = self.design
        if self.assumed_control is None or design.description.counted == "events":
            return [self]
        spec = design.held_spec(illustrations.prior_variants(design.exact)["As designed"])
        profiles = []
        for control in illustrations.other_controls(design.exact):
            other = Profile(design)
            other.designs, other._beside_none = (
                spec.designs(design.held_rows | {"control_mean": np.array([control])}, weights)
                for weights in (np.array([design.weight]), np.array([design.weight, 0.0]))
            )
            profiles.append(other)
        return [profiles[0], self, profiles[1]]

    # Results

    def at(self, method: str, controls: Array, effects: Array) -> Curves:
        """`method` is that of `Designs` which computes the variables."""
        key = method, controls.tobytes(), effects.tobytes()
        if key not in self._known:
            design = self.design
            along = {**self.along(controls, effects), **design.view.spec.further_axes}
            results = self._beside_none.joined(lambda designs: getattr(designs, method)(along))
            is_possible = illustrations.is_possible(self.designs, along)
            both: tuple[Results, Results] = {}, {}
            for name, (by_weight,) in results.items():
                for side, values in zip(both, by_weight, strict=True):
                    known = np.where(is_possible, values.T, np.nan).T
                    side[name] = known.reshape(len(controls), len(effects), *values.shape[1:])
            self._known[key] = Curves(controls, effects, *both)
        return self._known[key]

    def along(self, controls: Array, effects: Array) -> Axes:
        return {"control_mean": controls, "theta": effects} if self.design.description.has_drift else {"theta": effects}

    def against_effect(self, method: str, *names: str) -> Curves:
        """At the sweep's true values, with these variables as it stored them."""
        curves = self.at(method, self.stored_controls, self.effects)
        return curves._replace(values=curves.values | self.stored(*names))

    def stored(self, *names: str) -> Results:
        """Each (C, T), or none if the sweep lacks any of them."""
        view = self.design.view
        if not self._has_stored_effects or not set(names) <= view.ds.data_vars.keys():
            return {}
        sizes = {name: view.ds[name].size for name in view.names(Role.TRUTH)}
        shape = len(self.stored_controls), len(self.effects)
        return {name: view.ds[name].variable.set_dims(sizes).values.reshape(shape) for name in names}

    def against_control(self, method: str) -> Curves:
        """A hybrid's, on the threshold and at the target."""
        low, high = illustrations.inner_controls(self.design.exact, self.guarded_controls)
        spaced = np.geomspace if self.design.description.drift_is_ratio else np.linspace
        count = 21 if self.design.view.spec.layout.variance_follows_truth else 61
        return self.at(method, np.union1d(spaced(low, high, count), self.table_controls), self.main_effects)

    def telling_places(self, curves: Curves, name: str) -> list[int]:
        """Among many control values: the nearest to the assumed one, and those that raise and lower the values most.

        The ends of the range would flatter the design: there the prior has mostly stopped borrowing.
        """
        nearest = self.nearest_place(curves)
        if len(curves.controls) <= _MOST_LINES:
            return list(dict.fromkeys([nearest, *range(len(curves.controls))]))
        change = np.nan_to_num(curves.values[name] - curves.values[name][nearest])
        return list(dict.fromkeys([nearest, int(change.max(axis=1).argmax()), int(change.min(axis=1).argmin())]))

    def nearest_place(self, curves: Curves) -> int:
        if not self.design.description.has_drift:
            return 0
        return int(illustrations.distance_from_prior(self.design.exact, curves.controls).argmin())

    @cached_property
    def has_intervals(self) -> bool:
        """Whether they can be computed exactly."""
        try:
            self.design.view.recompute(
                ["intervals"], theta=self.main_effects.tolist(), drift=None, control_mean=self.assumed_control
            )
            self.estimates("intervals")
        except InputError:
            return False
        return True

    def estimates(self, method: str) -> Curves:
        """Where they vary most: along a hybrid's control value, and along any other trial's effect."""
        if self.design.description.has_drift:
            return self.against_control(method)
        return self.at(method, _NO_CONTROL, np.union1d(self.effects, self.table_effects))

    @cached_property
    def by_weight(self) -> Results:
        """Its rates and its prior's ESS, each (W,), at its own size."""
        design = self.design
        weights = np.union1d(_WEIGHTS, design.weight)
        designs = design.at_weights(weights)
        results = designs.operating() | designs.costs(design.criteria.guarded)
        results["power_at_target"] = designs.power_at_target()
        return {name: values.ravel() for name, values in results.items()} | {"weight": weights}


def _with_spread(needed: Array, others: Array, count: int) -> Array:
    """The needed values, and an even sample of the others without those that lie beside them."""
    others = np.sort(others)
    sample = np.unique(others[np.linspace(0, len(others) - 1, min(count, len(others))).round().astype(int)])
    near = np.ptp(np.append(sample, needed)) / 40
    return np.union1d(needed, [value for value in sample if np.abs(value - needed).min() > near])
