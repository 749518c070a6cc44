"""The public functions of `sweep`."""

from typing import Any

import xarray as xr

from sweep.engine import datasets, runner
from sweep.engine.folder import Location, folder_at
from sweep.engine.remote import Remote
from sweep.engine.store import require
from sweep.errors import InputError
from sweep.spec.planning import plan_of
from sweep.spec.resolve import Source, resolve
from sweep.sweeping import Run


def evaluate(spec: Source) -> xr.Dataset:
    """The spec's results as a lazy, Dask-backed dataset. Nothing is computed or written until it is asked for.

    `spec` is a mapping, the path of a TOML file, or the name of a bundled example. A slice computes only its
    own chunks.

    >>> ds = evaluate("paper").sel({"method": "modified"}).sel(external_mean=-0.6, n_external=200)
    >>> round(float(ds.power.sel(n_current=20, weight=0.2)), 4)
    0.8154
    """
    return datasets.lazy_dataset(plan_of(resolve(spec)))


def run(
    spec: Source, store: Location, client: Any = None, *, reuse: Location | None = None, overwrite: bool = False
) -> xr.Dataset:
    """Compute whatever the store lacks, and open it.

    `store` is a local path or an `s3://` URL. If it already holds this spec, its blocks are checked, and only
    the missing and damaged ones are computed. Anything else at that path is refused and left as it is.

    The work runs on Dask's threads, or on the workers of `client`, a `distributed.Client`. A long run
    shows its progress on standard error.

    `reuse` names an earlier store of the same model, whose cells are copied and not computed again. `overwrite`
    replaces a store of any spec, once the new one is whole.
    """
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client = {client!r} must be a distributed.Client. Make one with Client(address).")
    executor = runner.Threads() if client is None else Remote(client)
    Run(spec, store, reuse, overwrite=overwrite).complete(executor)
    return open_store(store)


def open_store(store: Location) -> xr.Dataset:
    """A finished store as a lazy dataset.

    Unlike `xarray.open_zarr`, it refuses an unfinished store, and checks each chunk as it is read.
    """
    return datasets.stored_dataset(require(folder_at(store)))
