"""A table of earlier studies. Every row below the header is a study or an error: none is dropped."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError, warn
from sweep.evidence.tables import numerals
from sweep.evidence.tables.sheets import Row, Sheet, is_blank, read_sheets
from sweep.files import untypeset
from sweep.stats.jit import Array

MOST_STUDIES = 200
_HEADERS = {
    "study": "study studyname studyid trial name label source author id",
    "mean": "mean estimate effect average y yi",
    "se": "se standarderror stderr stderror sem sei yse",
    "sd": "sd standarddeviation std stdev stddev sigma",
    "n": "n samplesize size patients npatients total subjects",
    "responders": "responders r nresponders events responses successes",
}
_COLUMNS = {header: column for column, headers in _HEADERS.items() for header in headers.split()}
_FORMS = "mean, n and sd; estimate and se; or responders and n"
_TOTAL = re.compile(
    r"(grand |sub)?(total[es]?|totaal|sum|summe|suma|gesamt|overall|pooled|combined|summary|all (studies|trials))\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Studies:
    source: str
    labels: tuple[str, ...]
    columns: Mapping[str, Array]
    """Those of mean, se, sd, n and responders that the table has."""

    @property
    def endpoint(self) -> str:
        return "binary" if "responders" in self.columns else "normal"


def _column(cell: Any) -> str | None:
    """The column that a header names, whatever its case, spacing, punctuation or unit in brackets."""
    text = str(cell).casefold()
    column = _COLUMNS.get(re.sub(r"[(\[].*[)\]]|[\W_]", "", text, flags=re.DOTALL))
    return None if column in ("n", "responders") and re.search("%|per ?cent|rate|proportion", text) else column


def _header(sheet: Sheet) -> int | None:
    for index, (_, cells) in enumerate(sheet.rows):
        named = set(map(_column, cells))
        if any(form <= named for form in ({"mean", "n"}, {"mean", "se"}, {"responders", "n"})):
            return index
    return None


def read_studies(path: Path) -> Studies:
    sheets = read_sheets(path)
    found = [(sheet, index) for sheet in sheets if (index := _header(sheet)) is not None]
    if not found:
        raise InputError(
            f"{path} has no header row with the columns {_FORMS}. Name the columns so; a percentage is not a count."
        )
    if len(found) > 1 and found[0][0].name:
        raise InputError(f"{path} has studies on several sheets ({', '.join(s.name for s, _ in found)}). Keep one.")
    sheet, index = found[0]
    if sheet.fault:
        raise InputError(f"{path} {sheet.fault}")
    return _studies(sheet._replace(rows=sheet.rows[index:]), str(path), path.name)


def studies_from_records(records: Any, field: str) -> Studies:
    if not isinstance(records, list) or not records or not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{field} must be the path of a table, or a list of studies such as {{ responders = 9, n = 39 }}."
        )
    header = list(dict.fromkeys(key for record in records for key in record))
    sheet = Sheet([Row(0, header), *(Row(i + 1, [record.get(key) for key in header]) for i, record in enumerate(records))])
    if _header(sheet) != 0:
        raise InputError(f"{field} has the keys {', '.join(header)}. Give {_FORMS}.")
    return _studies(sheet, field, "the spec")


def _places(header: list[Any], where: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        column = _column(cell)
        if column in places and column != "study":
            raise InputError(
                f"{where}: {header[places[column]]!r} and {cell!r} both look like {column}. Rename or remove one."
            )
        if column is not None:
            places.setdefault(column, place)
    if {"mean", "responders"} <= places.keys():
        raise InputError(f"{where} has both means and responders. Remove the column that is not the outcome.")
    return {
        column: place for column, place in places.items() if "responders" not in places or column not in ("se", "sd")
    }


def _studies(sheet: Sheet, where: str, source: str) -> Studies:
    (header_row, header), *rows = sheet.rows
    if not 1 <= len(rows) <= MOST_STUDIES:
        raise InputError(f"{where} has {len(rows)} rows below its header. Give from 1 to {MOST_STUDIES} studies.")
    places = _places(header, f"{where} row {header_row}")
    label_place = places.pop("study", None)
    width = max(place for place, cell in enumerate(header) if not is_blank(cell)) + 1
    mark = numerals.decimal_mark(
        (cell for _, cells in rows for i, cell in enumerate(cells) if i in places.values()), sheet.delimiter
    )
    labels, values = list[str](), []
    for number, cells in rows:
        if sheet.delimiter and not all(map(is_blank, cells[width:])):
            raise InputError(
                f"{where} row {number} has more cells than the header. "
                "Put a name or a number that holds the delimiter in "
                "quotes, or name the extra column."
            )
        cells = cells + [None] * (width - len(cells))
        label = (
            "" if label_place is None or is_blank(cells[label_place]) else untypeset(str(cells[label_place])).strip()
        )
        if _TOTAL.match(label or str(cells[0]).strip()):
            raise InputError(f"{where} row {number} looks like a total, not a study. Remove it, or rename the study.")
        labels.append(label or f"study {len(labels) + 1}")
        values.append(_row({column: cells[place] for column, place in places.items()}, mark, f"{where} row {number}"))
    columns = {column: np.array([row[column] for row in values]) for column in places}
    if len(set(labels)) < len(labels):
        warn(f"{where} names a study more than once. Every row counts as a study of its own.")
    for (number, _), n in zip(rows, columns.get("n", []), strict=False):
        if len(rows) > 2 and 2 * n == columns["n"].sum():
            warn(f"{where} row {number} has as many patients as all other rows together. If it is a total, remove it.")
    return Studies(source, tuple(labels), columns)


def _row(cells: Mapping[str, Any], mark: str, where: str) -> dict[str, float]:
    row = {}
    for column, cell in cells.items():
        if is_blank(cell):
            raise InputError(f"{where}: {column} is empty. Fill it in, or remove the row if it is not a study.")
        try:
            row[column] = numerals.number(cell, mark, whole=column in ("n", "responders"))
        except ValueError as cause:
            raise InputError(f"{where}: {column} = {str(cell)[:40]!r} {cause}.") from None
        if column in ("n", "se", "sd") and row[column] <= 0:
            raise InputError(f"{where}: {column} = {cell} must be above 0.")
    if not 0 <= row.get("responders", 0) <= row.get("n", 0):
        raise InputError(f"{where}: responders = {cells['responders']} must be from 0 to n = {cells['n']}.")
    if {"se", "sd", "n"} <= row.keys() and abs(row["se"] * row["n"] ** 0.5 / row["sd"] - 1) > 0.1:
        raise InputError(
            f"{where}: se = {cells['se']} does not agree with sd / √n. Remove the column that is not meant."
        )
    return row
