"""A lookup's parameters in, its bytes out. Nothing here knows HTTP, and no parameter is ever a path."""

import io
import json
from collections.abc import Iterable
from typing import Any

import xarray as xr

from analysis.design.chosen import SEARCHED
from analysis.reading.tables import row_count, rows_of
from analysis.reading.view import View, to_number
from analysis.sharing.lookup import look_up
from sweep.console import write_csv
from sweep.errors import InputError, quietly
from sweep.grid import Role
from sweep.spec.targets import split_targets

MOST_ROWS = 10_000
MOST_SEARCHED = 10**8
"""The most designs that one request may search."""
MEDIA = {"json": "application/json", "csv": "text/csv; charset=utf-8"}


def description(name: str, view: View) -> dict[str, Any]:
    ds = view.ds
    return {
        "name": name,
        "title": ds.attrs["title"],
        "spec": view.spec.document,
        "axes": {axis: view.axis(axis).tolist() for axis in view.coordinates},
        "variables": {
            str(key): {"dims": list(variable.dims), **variable.attrs} for key, variable in ds.data_vars.items()
        },
        "versions": json.loads(ds.attrs["versions"]),
    }


def read_query(pairs: Iterable[tuple[str, str]]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The targets that are asked for, and the other parameters; one that is repeated gets a list."""
    given: dict[str, Any] = {}
    for key, value in pairs:
        given.setdefault(key, []).append(value)
    for key in given.keys() & {"alpha", "power", "max_type1", "dropout", "format"}:
        if len(given[key]) > 1:
            raise InputError(f"{key} is given {len(given[key])} times. Give it once.")
    numbers = {key: to_number(key, given[key][0]) for key in ("alpha", "power", "max_type1", "dropout") if key in given}
    ends = (
        {"drift_range": tuple(to_number("drift_range", end) for end in ",".join(given["drift_range"]).split(","))}
        if "drift_range" in given
        else {}
    )
    return split_targets(
        {key: values if len(values) > 1 else values[0] for key, values in given.items()} | numbers | ends
    )


def answer(view: View, table: str, pairs: Iterable[tuple[str, str]]) -> tuple[bytes, str, list[str]]:
    """The body, its media type, and any cautions."""
    asked, at = read_query(pairs)
    targets = view.targets(asked)
    form = at.pop("format", "json")
    variables = at.pop("variable", [])
    if form not in MEDIA:
        raise InputError(f"format = {form!r} is unknown. Choose json or csv.")
    if table == "designs":
        chosen = view.at(at)
        if (searched := row_count(chosen.ds[chosen.names(Role.SCENARIO, *SEARCHED)])) > MOST_SEARCHED:
            raise InputError(
                f"That would search {searched:,} designs, and the limit is {MOST_SEARCHED:,}. Give more coordinates."
            )
        _limit_rows(chosen.ds[chosen.names(Role.SCENARIO)])
    with quietly() as cautions:
        result = look_up(view, table, at, targets, [variables] if isinstance(variables, str) else variables)
    _limit_rows(result)
    if view.description.approximation:
        cautions.append(view.description.approximation)
    text = io.StringIO()
    if form == "csv":
        write_csv(rows_of(result), text)
    else:
        text.write(json.dumps(rows_of(result), separators=(",", ":")))
    return text.getvalue().encode(), MEDIA[form], cautions


def _limit_rows(table: xr.Dataset) -> None:
    if row_count(table) > MOST_ROWS:
        raise InputError(
            f"That slice has {row_count(table):,} rows, and the limit is {MOST_ROWS:,}. Give values for more of "
            f"{', '.join(map(str, table.dims))}, or use `trialsweep export`."
        )
