"""Plans and stores as xarray datasets. The graphs are lazy: a slice of a huge grid costs only its own chunks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from sweep.engine import records
from sweep.engine.plan import Array, Layout, Plan, Step
from sweep.engine.store import COMPLETE, Store, attributes
from sweep.engine.tasks import DTYPE, chunk_key


def _blocks(function: Callable[..., Any], name: str, layout: Layout, dims: tuple[str, ...]) -> da.Array:
    """An array whose chunk `block_id` is `function(block_id)`."""
    if not dims:
        return da.Array({(name,): (function, ())}, name, (), float)
    chunks = da.core.normalize_chunks([layout.chunks[dim] for dim in dims], [layout.sizes[dim] for dim in dims])
    return da.map_blocks(function, name=name, chunks=chunks, meta=np.empty((0,) * len(dims)))


def _dataset(plan: Plan, arrays: Mapping[str, Any]) -> xr.Dataset:
    coords = {
        name: ((name,) * plan.axes[name].ndim, plan.axes[name], attrs) for name, attrs in plan.coordinates.items()
    }
    variables = {
        name: (step.dims, arrays[name], attrs) for step in plan.steps for name, attrs in step.variables.items()
    }
    return xr.Dataset(variables, coords, attributes(plan))


@dataclass(frozen=True)
class _Compute:
    plan: Plan
    step: Step

    def __call__(self, block_id: tuple[int, ...]) -> dict[str, Array]:
        return self.step(self.plan.cells(self.step, dict(zip(self.step.dims, block_id, strict=True))))


def _one_variable(results: Mapping[str, Array], variable: str) -> Array:
    """Not `operator.getitem`: Dask inspects the signature, which is slow for a builtin."""
    return results[variable]


def lazy_dataset(plan: Plan) -> xr.Dataset:
    arrays = {}
    token = tokenize(plan.identity, plan.layout.to_json())
    for step in plan.steps:
        together = _blocks(_Compute(plan, step), f"{'+'.join(step.variables)}-step-{token}", plan.layout, step.dims)
        for name in step.variables:
            arrays[name] = together.map_blocks(_one_variable, name, name=f"{name}-{token}", meta=together._meta)
    return _dataset(plan, arrays)


def skeleton_files(plan: Plan) -> dict[str, bytes]:
    """The metadata and coordinates of the plan's store, as xarray writes them in Zarr's format 2."""
    from zarr.storage import MemoryStore

    arrays, encoding, layout = {}, {}, plan.layout
    for step in plan.steps:
        for name in step.variables:
            arrays[name] = da.empty([layout.sizes[dim] for dim in step.dims], chunks=-1)
            encoding[name] = {"chunks": tuple(layout.chunks[d] for d in step.dims), "compressors": None, "dtype": DTYPE}
    # No fill value: a coordinate that equals it would be left unwritten, and read back as missing.
    encoding |= {name: {"compressors": None, "_FillValue": None} for name in plan.coordinates}
    written: dict[str, Any] = {}
    _dataset(plan, arrays).to_zarr(
        MemoryStore(written),
        compute=False,
        zarr_format=2,
        consolidated=False,
        encoding=encoding,
        safe_chunks=False,
        write_empty_chunks=True,
    )
    return {key: written[key].to_bytes() for key in sorted(written) if key != ".zattrs"}  # Zarr's order varies


@dataclass(frozen=True)
class _Read:
    """Reads a chunk, and refuses one that is not as it was written."""

    store: Store
    name: str
    dims: tuple[str, ...]

    def __call__(self, block_id: tuple[int, ...]) -> Array:
        folder, layout = self.store.folder, self.store.layout
        key = chunk_key(self.name, block_id)
        position = dict(zip(self.dims, block_id, strict=True))
        data = folder.read(key)
        if (fault := records.fault(key, data, self.store.ledger.read(layout.block(position)))) or not data:
            raise self.store.damage(fault or f"{key} is empty")
        chunk = np.frombuffer(bytearray(data), DTYPE).reshape([layout.chunks[dim] for dim in self.dims])
        parts = (layout.part(dim, number) for dim, number in position.items())
        return np.asarray(chunk[tuple(slice(part.stop - part.start) for part in parts)])


def read_chunk(store: Store, name: str, dims: tuple[str, ...], block_id: tuple[int, ...]) -> Array:
    return _Read(store, name, dims)(block_id)


def stored_dataset(store: Store) -> xr.Dataset:
    from zarr.core.buffer import default_buffer_prototype
    from zarr.storage import MemoryStore

    store.require_complete()
    files = {key: default_buffer_prototype().buffer.from_bytes(data) for key, data in store.skeleton().items()}
    empty = xr.open_zarr(MemoryStore(files, read_only=True), chunks=None, consolidated=False, zarr_format=2)
    token = tokenize(store.folder.location, store.attrs)
    variables = {}
    for name in sorted(empty.data_vars, key=str):
        dims = tuple(map(str, empty[name].dims))
        variables[name] = (
            dims,
            _blocks(_Read(store, str(name), dims), f"read-{name}-{token}", store.layout, dims),
            empty[name].attrs,
        )
    coords = {name: empty[name].variable.load() for name in sorted(empty.coords, key=str)}
    return xr.Dataset(variables, coords, {**store.attrs, "status": COMPLETE}).drop_encoding()
