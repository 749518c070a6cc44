"""Lookup tables as files. Text stays text: no cell that comes from a user can run as a formula."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from analysis.reading.tables import columns_of, coordinates_of, row_count
from analysis.reading.view import View
from analysis.sharing.lookup import look_up
from sweep.console import as_rows, printable, write_csv
from sweep.errors import InputError
from sweep.files import check_ending, to_toml, write_whole
from sweep.interface import stored_document
from sweep.spec.targets import Targets, split_targets

MOST_ROWS = {".csv": 10**8, ".xlsx": 1_048_575, ".parquet": 10**10, ".nc": math.inf}
_SLAB = 250_000


def export(
    ds: xr.Dataset, path: str | os.PathLike[str], table: str = "designs", *, variables: Sequence[str] = (), **at: Any
) -> None:
    """Write a table as .csv, .xlsx, .parquet or .nc.

    `table` is "designs", one design's "curves" or "borrowing", or "cells" for any slice. `variables` keeps only some.
    The keywords are coordinates and targets.
    """
    view = View.of(ds)
    asked, coordinates = split_targets(at)
    export_table(
        view,
        Path(path),
        table,
        coordinates,
        view.targets(asked),
        [variables] if isinstance(variables, str) else variables,
    )


def export_table(
    view: View, path: Path, table: str, at: Mapping[str, Any], targets: Targets, variables: Sequence[str]
) -> int:
    """Returns the number of rows."""
    check_ending(path, *MOST_ROWS)
    result = look_up(view, table, at, targets, variables)
    about = {name: view.ds.attrs[name] for name in ("title", "versions", "approximation") if name in view.ds.attrs}
    about["spec"] = json.dumps(stored_document(view.ds.attrs))
    about |= {} if table == "cells" else targets.given()
    _write(result.drop_attrs(deep=False).assign_attrs(about), path)
    return row_count(result)


def _write(ds: xr.Dataset, path: Path) -> None:
    suffix = check_ending(path, *MOST_ROWS)
    if row_count(ds) > MOST_ROWS[suffix]:
        raise InputError(
            f"The table has {row_count(ds):,} rows, and the limit for {suffix} is {MOST_ROWS[suffix]:,}. "
            "Narrow it with --at or --variable, or write .parquet or .nc."
        )
    writers: dict[str, Callable[[xr.Dataset, Path], None]] = {
        ".csv": _csv,
        ".xlsx": _xlsx,
        ".parquet": _parquet,
        ".nc": _netcdf,
    }
    write_whole(path, lambda partial: writers[suffix](ds, partial))


def _slabs(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    """The dataset in row order, in pieces that fit in memory."""
    if row_count(ds) <= _SLAB:
        yield ds
        return
    dim = next(name for name in coordinates_of(ds) if ds.sizes.get(name, 1) > 1)
    step = max(_SLAB * ds.sizes[dim] // row_count(ds), 1)
    for start in range(0, ds.sizes[dim], step):
        yield from _slabs(ds.isel({dim: slice(start, start + step)}))


def _csv(ds: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, slab in enumerate(_slabs(ds)):
            write_csv(as_rows(columns_of(slab)), file, header=index == 0)


def _parquet(ds: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    metadata = {name: str(value) for name, value in ds.attrs.items()}
    tables = (pa.table(columns_of(slab), metadata=metadata) for slab in _slabs(ds))
    first = next(tables)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _netcdf(ds: xr.Dataset, path: Path) -> None:
    ds.assign_attrs({k: printable(v) for k, v in ds.attrs.items() if isinstance(v, str)}).to_netcdf(
        path, engine="h5netcdf"
    )


def _xlsx(ds: xr.Dataset, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def append(sheet: Any, values: Any) -> None:
        cells = [WriteOnlyCell(sheet, printable(value)) if isinstance(value, str) else value for value in values]
        for cell in cells:
            if hasattr(cell, "data_type"):
                cell.data_type, cell.quotePrefix = "s", cell.data_type == "f"
        sheet.append(cells)

    with path.open("wb") as file:  # first, so that a bad path fails before the workbook holds temporary files
        book = Workbook(write_only=True)
        table = book.create_sheet("table")
        about = book.create_sheet("about")
        table.freeze_panes = "A2"
        append(table, [*coordinates_of(ds), *ds.data_vars])
        for slab in _slabs(ds):
            for row in as_rows(columns_of(slab)):
                append(table, row.values())
        for name, value in ds.attrs.items():
            for line in to_toml(json.loads(value)).splitlines() if name == "spec" else [value]:
                append(about, [name, line if isinstance(line, str | float | int) else str(line)])
        for name, variable in ds.variables.items():
            append(about, [name, variable.attrs.get("long_name")])
        book.save(file)
