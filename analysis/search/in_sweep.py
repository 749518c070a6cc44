"""Minimal designs from a dataset, chunk by chunk."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from analysis.labels import DESIGN_LABELS
from analysis.reading.tables import rows_of
from analysis.reading.view import View
from analysis.search import choice, remarks
from analysis.search.choice import STATUSES, Rated
from analysis.search.criteria import Candidates, Criteria
from sweep.arrays import Array
from sweep.console import as_rows
from sweep.errors import warn
from sweep.grid import Role
from sweep.interface import EARLIER_NULL, Axes, has_earlier_null, product
from sweep.spec.targets import Targets


def minimal_designs(
    ds: xr.Dataset,
    alpha: float | None = None,
    power: float | None = None,
    *,
    max_type1: float | None = None,
    drift_range: tuple[float, float] | None = None,
    dropout: float | None = None,
) -> xr.Dataset:
    """The minimal design of every scenario, as a dataset over the scenario dimensions.

    It has the fewest patients at which some weight gives `type1_error` ≤ `alpha` and `power` ≥ `power`; there,
    the weight with the most power; among ties, the smallest. `status` is "found", "edge" (the grid's smallest
    size works, so a smaller one may too) or "none" (the design's variables are then NaN). Where one
    size was selected, the variables are those of its best weight even if the status is "none".

    `max_type1` also caps `frequentist_type1_error`: the rejection rate at the null's border, and for a hybrid
    design its worst over `drift_range`. That range defaults to the grid's, and else to ±1 sd.

    `dropout` adds `n_enrol`, the number to enrol. A target that is not given is the spec's, and failing that `alpha`
    is 0.025 and `power` 0.8.

    The result is lazy if `ds` is. A design that could mislead gives a `SweepWarning` when it is computed.

    >>> import sweep
    >>> best = minimal_designs(sweep.evaluate("lupus")).sel({"method": "modified"}).compute()
    >>> int(best.n_current), float(best.weight), int(best.n_frequentist)
    (17, 0.45, 20)
    """
    view = View.of(ds)
    asked = {"alpha": alpha, "power": power, "max_type1": max_type1, "drift_range": drift_range, "dropout": dropout}
    targets = view.targets(asked)
    warn_of_question(view, targets)
    return designs_of(view, targets, remarking=True)


def computed_designs(view: View, targets: Targets) -> xr.Dataset:
    """The minimal designs in memory, with every warning about the search and the designs given once."""
    warn_of_question(view, targets)
    best = designs_of(view, targets).compute()
    for remark in remarks.on_designs(Criteria(view.spec, targets), rows_of(best)):
        warn(remark)
    return best


def question_cautions(view: View, targets: Targets) -> list[str]:
    """Warnings about searching this slice, before any design is known."""
    found = remarks.on_question(Criteria(view.spec, targets), free_weight=bool(view.open_names(Role.WEIGHT)))
    return [EARLIER_NULL, *found] if has_earlier_null(view.ds.attrs) else found


def warn_of_question(view: View, targets: Targets) -> None:
    for caution in question_cautions(view, targets):
        warn(caution)


def designs_of(view: View, targets: Targets, *, remarking: bool = False) -> xr.Dataset:
    """With `remarking`, each block of scenarios warns of its own designs as it is computed."""
    view.require_rates()
    scenarios = view.axes(Role.SCENARIO)
    sizes = view.axes(Role.SIZE)
    beliefs = view.ds.coords.get("design_prior")
    design_prior = str(beliefs.item()) if beliefs is not None and beliefs.size == 1 else None
    criteria = Criteria(view.spec, targets, has_given_size=view.has_given_size, design_prior=design_prior)
    blocks = _Blocks(criteria, scenarios, sizes, remarking)

    # First the best weight at each size, block by block.
    unaligned = [_in_order(view, name, [*scenarios, *sizes]) for name in Rated._fields]
    with_axes = (item for array in unaligned for item in (array, range(array.ndim)))
    _, aligned = da.unify_chunks(*with_axes)
    power = Rated(*aligned).power
    *block_chunks, _ = power.chunks  # type: ignore[attr-defined]
    no_values = np.empty((0,) * power.ndim)
    best = da.map_blocks(blocks.best_weights, *aligned, chunks=(*block_chunks, len(Rated._fields)), meta=no_values)

    # Then the best size, with all of a scenario's sizes in one block.
    size_axes = range(len(scenarios), len(scenarios) + len(sizes))
    names = choice.columns(criteria)
    chosen = da.map_blocks(
        blocks.choose,
        best.rechunk(dict.fromkeys(size_axes, -1)),
        drop_axis=size_axes,
        chunks=(*best.chunks[: len(scenarios)], len(names)),
        meta=np.empty((0,) * (len(scenarios) + 1)),
    )

    dims = [name for name in scenarios if name in view.ds.dims]
    chosen = chosen[tuple(slice(None) if name in dims else 0 for name in scenarios)]
    arrays = {name: chosen[..., place] for place, name in enumerate(names)}
    no_words = np.array([], "U5").reshape((0,) * len(dims) or -1)
    arrays["status"] = arrays["status"].map_blocks(_status_words, meta=no_words)
    result = xr.Dataset(
        {name: (dims, array, {"long_name": DESIGN_LABELS.get(name, name)}) for name, array in arrays.items()},
        {name: view.ds[name].variable for name in scenarios},
        targets.given() | {key: view.ds.attrs[key] for key in view.ds.attrs.keys() & {"approximation"}},
    )
    return result if view.ds["power"].chunks is not None else result.compute()


def _status_words(codes: Array) -> Array:
    return np.asarray(np.array(STATUSES)[codes.astype(int)], "U5")


def _in_order(view: View, name: str, dims: list[str]) -> da.Array:
    """A variable with an axis for each of `dims`, then the weights in one chunk; length 1 where it does not vary."""
    variable = view.ds[name].variable.to_base_variable()
    last = "one weight" if view.spec.has_rule else "weight"
    return da.asarray(variable.set_dims([*dims, last]).data).rechunk({-1: -1})


@dataclass(frozen=True)
class _Blocks:
    """The two stages of the search, on Dask's blocks. Between them, a `Rated` lies along the last axis."""

    criteria: Criteria
    scenarios: Axes
    sizes: Axes
    remarking: bool

    def _candidates(self, block_info: Any) -> Candidates:
        """Those of the block that a stage is to fill."""
        *spans, _ = block_info[None]["array-location"]
        parts = {name: slice(*span) for name, span in zip([*self.scenarios, *self.sizes], spans, strict=False)}

        def columns(axes: Axes) -> Axes:
            return product({name: values[parts.get(name, slice(None))] for name, values in axes.items()})

        return Candidates(columns(self.scenarios), columns(self.sizes))

    def best_weights(self, weight: Array, type1_error: Array, power: Array, block_info: Any) -> Array:
        candidates = self._candidates(block_info)
        *block_shape, weights = power.shape
        shape = len(candidates.scenarios["threshold"]), -1, weights
        rated = Rated(*(np.broadcast_to(values, power.shape).reshape(shape) for values in (weight, type1_error, power)))
        return np.stack(choice.best_weights(self.criteria, candidates, rated), axis=-1).reshape(*block_shape, -1)

    def choose(self, best: Array, block_info: Any) -> Array:
        candidates = self._candidates(block_info)
        by_size = best.reshape(len(candidates.scenarios["threshold"]), -1, len(Rated._fields))
        chosen = choice.choose(self.criteria, candidates, Rated(*np.moveaxis(by_size, -1, 0)))
        if self.remarking:
            rows = as_rows({**candidates.scenarios, **chosen, "status": _status_words(chosen["status"])})
            for remark in remarks.on_designs(self.criteria, rows):
                warn(remark)
        return np.stack(list(chosen.values()), axis=-1).reshape(*best.shape[: len(self.scenarios)], -1)
