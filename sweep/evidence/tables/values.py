"""The numbers in the columns that are used. A cell is a possible value, or an error that names its row."""

from decimal import Decimal
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.tables import numerals
from sweep.evidence.tables.columns import Misshapen
from sweep.evidence.tables.layout import Used
from sweep.evidence.tables.sheets import is_blank

_WHOLE = ("n", "responders", "events", "non_events")
_POSITIVE = ("n", "se", "sd", "variance", "exposure")
_NOT_NEGATIVE = ("events", "non_events")


def values_of(used: Used, row_numbers: list[int], mark: str, where: str, arm: str) -> dict[str, Array]:
    """Each role's numbers. `arm` is for the messages, and `mark` is the file's decimal mark."""
    in_order = sorted(used, key=lambda role: used[role].place)
    rows = []
    for index, number in enumerate(row_numbers):
        cells = {role: used[role].cells[index] for role in in_order}
        at = f"{where} row {number}, {arm} arm" if arm else f"{where} row {number}"
        rows.append(_row(cells, mark, at))
    values = {role: np.array([row[role] for row in rows]) for role in next(iter(rows))}
    if "exposure" in values and "n" in values and (values["exposure"] < values.pop("n")).any():
        warn(
            f"{where}: {used['exposure']} was read as the total over a study's patients, though it is less than their "
            "number. If it is each patient's, multiply it by n. If it is the total, name it total_exposure."
        )
    return values


def _row(cells: dict[str, Any], mark: str, at: str) -> dict[str, float]:
    row = {role: _value(role, cell, mark, at) for role, cell in cells.items() if role != "percent"}
    if "non_events" in row:
        row["n"] = row["responders"] + row.pop("non_events")
        if row["n"] <= 0:
            raise InputError(f"{at}: it has no patients. Remove the row.")
    if "responders" in row and not 0 <= row["responders"] <= row["n"]:
        raise InputError(
            f"{at}: responders = {cells['responders']} must be from 0 to n = {row['n']:.0f}. "
            "If a patient can have several events, give the patient-years as a column exposure."
        )
    if {"se", "sd", "n"} <= row.keys() and abs(row["se"] * row["n"] ** 0.5 / row["sd"] - 1) > 0.1:
        raise InputError(f"{at}: se = {cells['se']} does not agree with sd / √n. Remove the column that is not meant.")
    if "lower" in row and row["lower"] >= row["upper"]:
        raise InputError(
            f"{at}: lower = {cells['lower']} must be below upper = {cells['upper']}. Check their order and signs."
        )
    if cells.get("percent") is not None:
        _check_percent(cells["percent"], row, at)
    return row


def _value(role: str, cell: Any, mark: str, at: str) -> float:
    if is_blank(cell):
        raise InputError(f"{at}: {role} is empty. Fill it in, or remove the row if it is not a study.")
    if isinstance(cell, Misshapen):
        raise InputError(
            f"{at}: {str(cell.cell)[:40]!r} lacks the form of the other cells in its column. "
            f"Write it like {cell.example}, or remove the row."
        )
    try:
        value = numerals.number(cell, mark, whole=role in _WHOLE)
    except ValueError as cause:
        raise InputError(f"{at}: {role} = {str(cell)[:40]!r} {cause}.") from None
    if role in _POSITIVE and value <= 0:
        raise InputError(f"{at}: {role} = {cell} must be above 0.")
    if role in _NOT_NEGATIVE and value < 0:
        raise InputError(f"{at}: {role} = {cell} must be 0 or more.")
    return value


def _check_percent(printed: str, row: dict[str, float], at: str) -> None:
    """Within one unit of its last digit, since print both rounds and truncates."""
    exact = 100 * row["responders"] / row["n"]
    try:
        percent = Decimal(printed.replace(",", "."))
        last_digit = 10.0 ** int(percent.as_tuple().exponent)
        agrees = abs(float(percent) - exact) < last_digit
    except ArithmeticError:
        agrees = False
    if not agrees:
        raise InputError(
            f"{at}: {row['responders']:.0f} of {row['n']:.0f} is {exact:.1f}%, and not {printed}%. "
            "Check the count, and that n is the number that the percentage is of."
        )
