"""The lookup tables, as files and the service give them."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from analysis.design.borrowing import borrowing_of
from analysis.design.chosen import Design
from analysis.design.curves import curves_of
from analysis.reading.view import View
from analysis.search.in_sweep import computed_designs
from sweep.errors import InputError, suggest
from sweep.spec.targets import Targets

_TABLES = ("designs", "curves", "borrowing", "cells")


def look_up(view: View, table: str, at: Mapping[str, Any], targets: Targets, variables: Sequence[str]) -> xr.Dataset:
    """ "designs", "curves", "borrowing" or "cells" at these coordinates; with only the named variables, if any."""
    if table not in _TABLES:
        raise InputError(f"table = {table!r} is not a table. {suggest(str(table), _TABLES)}")
    if table in ("curves", "borrowing"):
        design = Design.find(view, at, targets)
        design.warn()
        result = curves_of(design) if table == "curves" else borrowing_of(design)
    elif table == "designs":
        result = computed_designs(view.at(at), targets)
    else:
        result = view.at(at).ds
    for name in variables:
        if name not in result.data_vars:
            raise InputError(f"variable = {name!r} is not in this table. {suggest(name, map(str, result.data_vars))}")
    return result[list(dict.fromkeys(variables))] if variables else result
