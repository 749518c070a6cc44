"""The three lookup tables, as files and the service give them."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from analysis.curves import curves_of
from analysis.design import Design
from analysis.designs import designs_of, warn_of_drift
from analysis.targets import Targets
from analysis.view import View
from sweep.errors import InputError, suggest


def look_up(view: View, table: str, at: Mapping[str, Any], targets: Targets, variables: Sequence[str]) -> xr.Dataset:
    """ "designs", "curves" or "cells" at these coordinates, lazily; with only the named variables, if any."""
    if table == "curves":
        result = curves_of(Design.find(view, at, targets))
    elif table == "designs":
        chosen = view.at(at)
        warn_of_drift(chosen, targets)
        result = designs_of(chosen, targets)
    else:
        result = view.at(at).ds
    for name in variables:
        if name not in result.data_vars:
            raise InputError(f"variable = {name!r} is not in this table. {suggest(name, map(str, result.data_vars))}")
    return result[list(dict.fromkeys(variables))] if variables else result
