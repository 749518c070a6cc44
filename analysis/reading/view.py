"""A dataset, or any slice of one, together with the spec that made it."""

import functools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

import sweep
from sweep.arrays import Array
from sweep.errors import InputError, quietly, suggest
from sweep.files import untypeset
from sweep.grid import Role
from sweep.interface import Axes, Description, Spec, resolve, resolve_scenario, stored_document
from sweep.spec.schema import word
from sweep.spec.targets import Targets


class NotOnGrid(InputError):
    """A well-formed question that the grid holds no answer to."""

    def __init__(self, message: str, nearest: Mapping[str, list[Any]] | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest or {}


class NoDesign(NotOnGrid):
    """No design on the grid meets the targets."""


@functools.lru_cache(maxsize=32)
def _spec(spec: str, targets: str | None) -> Spec:
    attrs = {"spec": spec} if targets is None else {"spec": spec, "targets": targets}
    with quietly():
        return resolve(stored_document(attrs))


def _lost(name: str) -> InputError:
    return InputError(f"ds has lost its coordinate {name}. Select without drop=True, and keep its variables.")


@dataclass(frozen=True)
class View:
    ds: xr.Dataset
    spec: Spec
    chosen: frozenset[str] = frozenset()
    """The coordinates whose values were asked for."""

    @classmethod
    def of(cls, ds: xr.Dataset) -> Self:
        if not isinstance(ds, xr.Dataset) or "spec" not in ds.attrs:
            raise InputError(
                f"ds must be a dataset from trialsweep.run, open_store or evaluate, with its attributes. This "
                f"{type(ds).__name__} is not. For a store's path, give trialsweep.open_store(path)."
            )
        if ds.attrs.get("status") == "unfinished":
            raise InputError("ds comes from an unfinished store. Run its spec again to resume, then open it anew.")
        spec = _spec(ds.attrs["spec"], ds.attrs.get("targets"))
        for name, values in spec.axes.items():
            if name in ds.coords and ds[name].dims not in ((), (name,)):
                raise InputError(f"{name} is no longer a dimension or a scalar of ds. Select with plain .sel or .isel.")
            if name in ds.coords and not ds[name].size:
                raise InputError(f"ds has no values of {name} left. Widen the selection.")
            if name == "weight" and spec.has_rule and name not in ds.variables:
                raise InputError('ds has lost weight, which the "ess" rule makes a variable. Keep it in the selection.')
            if name not in ds.variables:
                if values.size > 1 and name not in spec.names(Role.TRUTH):
                    raise _lost(name)
                ds = ds.assign_coords({name: values.flat[0]}) if values.size == 1 else ds
        return cls(ds, spec)

    def names(self, *roles: Role) -> list[str]:
        """The coordinates in these roles, in the order of the dimensions."""
        return [name for name in self.spec.names(*roles) if name in self.ds.coords]

    @property
    def coordinates(self) -> list[str]:
        """Those of the grid, the looks' numbers and the design priors' names."""
        return [*self.names(*Role), *(name for name in self.spec.further_axes if name in self.ds.coords)]

    def open_names(self, *roles: Role) -> list[str]:
        return [name for name in self.names(*roles) if self.ds[name].size > 1]

    def axis(self, name: str) -> Array:
        values = np.atleast_1d(self.ds[name].values)
        return values.astype(str) if values.dtype.kind == "O" else values

    def axes(self, *roles: Role) -> Axes:
        return {name: self.axis(name) for name in self.names(*roles)}

    def require_rates(self) -> None:
        if not {"type1_error", "power"} <= self.ds.data_vars.keys():
            raise InputError('The dataset lacks type1_error and power. Run a spec whose outputs include "operating".')

    def require_labelled_curves(self) -> None:
        """theta and drift may be missing only together with every variable that runs along them."""
        kept = [variable for variable in self.spec.variables if variable.name in self.ds.data_vars]
        for name in self.spec.names(Role.TRUTH):
            if name in self.spec.axes and name not in self.ds.coords and any(name not in v.ignores for v in kept):
                raise _lost(name)

    def selection(self, *roles: Role) -> dict[str, list[Any]]:
        """The coordinates in these roles that hold only some of the sweep's values."""
        held = {name: np.unique(self.axis(name)) for name in self.names(*roles)}
        return {name: values.tolist() for name, values in held.items() if values.size < self.spec.axes[name].size}

    @property
    def has_given_size(self) -> bool:
        """Whether one size was picked, so that there is no size to search for."""
        picked = self.chosen & set(self.names(Role.SIZE)) or self.selection(Role.SIZE)
        return bool(picked) and not self.open_names(Role.SIZE)

    @property
    def description(self) -> Description:
        return self.spec.description

    @property
    def evidence(self) -> dict[str, Any]:
        """Where one scenario's informative prior came from: its `source` in words, and perhaps its `studies`."""
        by_set = json.loads(self.ds.attrs.get("evidence", "{}"))
        name = self.axis("prior_set")[0] if "prior_set" in self.ds.coords else ""
        return by_set.get(name, {"source": self.ds.attrs.get("prior_source", "")})

    def long_name(self, name: str) -> str:
        return self.spec.parameter(name).long_name

    def targets(self, asked: Mapping[str, Any]) -> Targets:
        """The spec's targets, with those that are asked for in their place."""
        return self.spec.targets.overridden(asked)

    def at(self, coordinates: Mapping[str, Any], *roles: Role) -> Self:
        """The slice at these values, each one or a list, matched within rounding and never interpolated."""
        ds = self.ds
        known = self.names(*roles) if roles else self.coordinates
        for name, wanted in coordinates.items():
            if name == "weight" and self.spec.has_rule:
                raise InputError(
                    'weight is set by the "ess" rule in this sweep, so it cannot be selected. Leave it out.'
                )
            if name == "cutoff" and self.spec.settings.is_calibrated:
                raise InputError("cutoff is calibrated in this sweep, so it cannot be selected. Leave it out.")
            if name not in known:
                raise InputError(f"{name} is not a coordinate that can be chosen here. {suggest(name, known)}")
            several = np.ndim(wanted) > 0
            places = list(dict.fromkeys(self._place(name, value) for value in (wanted if several else [wanted])))
            if not places:
                raise InputError(f"{name} = [] selects nothing. Give at least one value.")
            ds = ds.isel({name: places if several else places[0]}) if name in ds.dims else ds
        return replace(self, ds=ds, chosen=self.chosen | set(coordinates))

    def _place(self, name: str, wanted: Any) -> int:
        values = self.axis(name)
        if values.dtype.kind not in "if":
            words = (
                {word(own): own for own in values.tolist()}
                if name == "design_prior"
                else self.spec.parameter(name).words
            )
            if words.get(word(wanted)) not in values.tolist():
                raise NotOnGrid(
                    f"{name} = {wanted!r} is not on the grid. {suggest(str(wanted), values)}", {name: values.tolist()}
                )
            return values.tolist().index(words[word(wanted)])
        number = to_number(name, wanted)
        gaps = np.abs(values - number)
        if gaps.min() > 1e-12 * np.abs(values).max():
            next_below = np.sort(values[values < number])[-1:]
            next_above = np.sort(values[values > number])[:1]
            nearest = [*next_below.tolist(), *next_above.tolist()]
            raise NotOnGrid(
                f"{name} = {number:.15g} is not on the grid, and nothing is interpolated. Nearest: "
                f"{' and '.join(f'{value:.15g}' for value in nearest)}.",
                {name: nearest},
            )
        return int(gaps.argmin())

    def single(self, *roles: Role) -> Self:
        """The view with these coordinates as scalars; an error if one still has a choice of values."""
        if unchosen := self.open_names(*roles):
            choices = "; ".join(f"{name} ({_some(self.axis(name))})" for name in unchosen)
            raise InputError(f"Choose one value of: {choices}. For example, {unchosen[0]}={self.axis(unchosen[0])[0]}.")
        return replace(self, ds=self.ds.squeeze([name for name in self.names(*roles) if name in self.ds.dims]))

    def recompute(self, outputs: list[str], **entries: Any) -> xr.Dataset:
        """Exact values, lazily, over this view's coordinates with some replaced; None drops an entry."""
        with quietly():
            return sweep.evaluate(self._document(outputs, entries))

    def warnings(self) -> list[str]:
        """What a sweep of just these scenarios would warn of, such as a direction that may be reversed."""
        first = {name: self.axis(name)[0].item() for name in self.names(Role.SIZE, Role.WEIGHT, Role.TRUTH)}
        return resolve_scenario(self._document(["operating"], first))[1]

    def _document(self, outputs: list[str], entries: Mapping[str, Any]) -> dict[str, Any]:
        document = {key: value for key, value in self.spec.document.items() if key not in ("chunks", "draws", "seed")}
        grid = {name: document["grid"][name] for name in ("weight", "cutoff")}  # each may be a word, and no coordinate
        grid |= {name: self.ds[name].values.tolist() for name in self.names(*Role)}
        grid = {name: value for name, value in {**grid, **entries}.items() if value is not None}
        return {**document, "engine": "exact", "outputs": outputs, "grid": grid}


def to_number(name: str, value: Any) -> float:
    try:
        number = float(untypeset(value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} = {value!r} is not a number. Write it like 0.5.")
    return number


def _some(values: Array) -> str:
    shown = ", ".join(map(str, values[:6]))
    return f"{shown}, ..." if len(values) > 6 else shown
