"""A dataset as rows: its coordinates, then its variables, over every combination of its dimensions."""

import math
from typing import Any

import xarray as xr

from sweep.arrays import Array
from sweep.console import as_rows
from sweep.grid import ENTRIES, Role

_PLACES = {name: place for place, name in enumerate([*ENTRIES, "design_prior", "observed"])}
# A derived size, such as n_total, comes after the entries that are sizes.
_DERIVED = max(_PLACES[name] for name, entry in ENTRIES.items() if entry.role is Role.SIZE) + 0.5


def coordinates_of(ds: xr.Dataset) -> list[str]:
    """Scenarios first, then sizes, the weight, and what the curves run along."""
    return sorted(map(str, ds.coords), key=lambda name: _PLACES.get(name, _DERIVED))


def row_count(ds: xr.Dataset) -> int:
    return math.prod(ds.sizes.values())


def columns_of(ds: xr.Dataset) -> dict[str, Array]:
    ds = ds.compute()
    names = coordinates_of(ds)
    sizes = {name: ds.sizes[name] for name in names if name in ds.dims}
    columns = {str(name): ds[name].variable.set_dims(sizes).values.ravel() for name in (*names, *ds.data_vars)}
    return {name: values.astype(str) if values.dtype.kind == "O" else values for name, values in columns.items()}


def rows_of(ds: xr.Dataset) -> list[dict[str, Any]]:
    return as_rows(columns_of(ds))
