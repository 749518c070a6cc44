"""Minimal designs from a dataset, chunk by chunk."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from analysis import remarks
from analysis.labels import DESIGN_LABELS
from analysis.search import STATUSES, Search
from analysis.tables import rows_of
from analysis.view import View
from sweep.console import as_rows
from sweep.errors import warn
from sweep.families.cells import product
from sweep.families.declaration import Array, Axes, Role
from sweep.spec.planning import has_rule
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
    size works, so a smaller one may too) or "none" (the design's variables are then NaN).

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
    warn_of_drift(view, targets)
    return designs_of(view, targets, remarking=True)


def computed_designs(view: View, targets: Targets) -> xr.Dataset:
    """The minimal designs in memory, with every warning about the search and the designs given once."""
    warn_of_drift(view, targets)
    best = designs_of(view, targets).compute()
    for remark in view.remarks(targets, rows_of(best)):
        warn(remark)
    return best


def warn_of_drift(view: View, targets: Targets) -> None:
    for caution in view.cautions(targets):
        warn(caution)


def designs_of(view: View, targets: Targets, *, remarking: bool = False) -> xr.Dataset:
    """With `remarking`, each block of scenarios warns of its own designs as it is computed."""
    view.require_rates()
    scenarios, sizes = ({name: view.axis(name) for name in view.names(role)} for role in (Role.SCENARIO, Role.SIZE))
    blocks = _Blocks(view.search(targets), scenarios, sizes, remarking, has_rule(view.spec))
    type1, power, weight = (_in_order(view, name, [*scenarios, *sizes]) for name in ("type1_error", "power", "weight"))
    type1, power, weight = da.unify_chunks(
        *(x for array in (type1, power, weight) for x in (array, range(array.ndim)))
    )[1]
    best = da.map_blocks(blocks.best_weights, type1, power, weight, chunks=(*power.chunks[:-1], 3), meta=power._meta)
    searched = range(len(scenarios), best.ndim - 1)
    names = blocks.names()
    chosen = da.map_blocks(
        blocks.choose,
        best.rechunk(dict.fromkeys(searched, -1)),
        drop_axis=searched,
        chunks=(*best.chunks[: len(scenarios)], len(names)),
        meta=np.empty((0,) * (len(scenarios) + 1)),
    )
    dims = [name for name in scenarios if name in view.ds.dims]
    chosen = chosen[tuple(slice(None) if name in dims else 0 for name in scenarios)]
    arrays = {name: chosen[..., i] for i, name in enumerate(names)}
    arrays["status"] = arrays["status"].map_blocks(
        _status_words, meta=np.array([], "U5").reshape((0,) * len(dims) or -1)
    )
    result = xr.Dataset(
        {name: (dims, array, {"long_name": DESIGN_LABELS.get(name, name)}) for name, array in arrays.items()},
        {name: view.ds[name].variable for name in scenarios},
        targets.given(),
    )
    return result if view.ds["power"].chunks is not None else result.compute()


def _status_words(codes: Array) -> Array:
    return np.asarray(np.array(STATUSES)[codes.astype(int)], "U5")


def _in_order(view: View, name: str, dims: list[str]) -> da.Array:
    """A variable with an axis for each of `dims`, then the weights in one chunk; length 1 where it does not vary."""
    variable = view.ds[name].variable.to_base_variable()
    last = "one weight" if has_rule(view.spec) else "weight"
    return da.asarray(variable.set_dims([*dims, last]).data).rechunk({-1: -1})


@dataclass(frozen=True)
class _Blocks:
    """The two stages of the search, on Dask's blocks."""

    search: Search
    scenarios: Axes
    sizes: Axes
    remarking: bool
    by_rule: bool

    def _columns(self, block_info: Any) -> tuple[Axes, Axes]:
        names = [*self.scenarios, *self.sizes]
        spans = dict(zip(names, block_info[None]["array-location"][:-1], strict=False))
        scenarios, sizes = (
            product({name: values[slice(*spans.get(name, (None,)))] for name, values in axes.items()})
            for axes in (self.scenarios, self.sizes)
        )
        return scenarios, sizes

    def best_weights(self, type1: Array, power: Array, weight: Array, block_info: Any) -> Array:
        scenarios, sizes = self._columns(block_info)
        shape = len(scenarios["cutoff"]), -1, power.shape[-1]
        flat = (np.broadcast_to(values, power.shape).reshape(shape) for values in (weight, type1, power))
        return self.search.best_weights(scenarios, sizes, *flat).reshape(*power.shape[:-1], 3)

    def choose(self, best: Array, block_info: Any) -> Array:
        scenarios, sizes = self._columns(block_info)
        chosen = self.search.choose(scenarios, sizes, best.reshape(len(scenarios["cutoff"]), -1, 3))
        if self.remarking:
            rows = as_rows({**scenarios, **chosen, "status": _status_words(chosen["status"])})
            for remark in remarks.on_designs(self.search, rows, by_rule=self.by_rule):
                warn(remark)
        return np.stack([chosen[name] for name in self.names()], axis=-1).reshape(
            *best.shape[: len(self.scenarios)], -1
        )

    def names(self) -> list[str]:
        return self.search.columns(self.sizes)
