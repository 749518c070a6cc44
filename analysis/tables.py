"""A dataset as rows: its coordinates, then its variables, over every combination of its dimensions."""

import math
from typing import Any

import xarray as xr

from sweep.console import as_rows
from sweep.families import families
from sweep.families.declaration import Array

_ORDER = list(
    dict.fromkeys(
        p.name
        for _, family in sorted(families().items(), reverse=True)
        for p in sorted(family.parameters, key=lambda p: p.role.value)
    )
)
_ROLES = {p.name: p.role.value for family in families().values() for p in family.parameters}


def coordinates_of(ds: xr.Dataset) -> list[str]:
    """Scenarios first, then sizes, the weight, and what the curves run along."""
    names = map(str, ds.coords)
    return sorted(
        names,
        key=lambda name: (_ROLES.get(name, 1), name == "theta", _ORDER.index(name) if name in _ORDER else len(_ORDER)),
    )


def row_count(ds: xr.Dataset) -> int:
    return math.prod(ds.sizes.values())


def columns_of(ds: xr.Dataset) -> dict[str, Array]:
    ds, names = ds.compute(), coordinates_of(ds)
    sizes = {name: ds.sizes[name] for name in names if name in ds.dims}
    columns = {str(name): ds[name].variable.set_dims(sizes).values.ravel() for name in (*names, *ds.data_vars)}
    return {name: values.astype(str) if values.dtype.kind == "O" else values for name, values in columns.items()}


def rows_of(ds: xr.Dataset) -> list[dict[str, Any]]:
    return as_rows(columns_of(ds))
