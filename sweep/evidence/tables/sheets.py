"""A table file as rows of cells, in each way that it might be meant: every delimiter, or every worksheet."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError
from sweep.files import LARGEST_FILE, decode, read_bytes

MOST_ROWS = 20_000


class Row(NamedTuple):
    number: int
    """As an editor shows it."""
    cells: list[Any]

    def cell(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else None


class Sheet(NamedTuple):
    rows: list[Row]
    """Those that are not empty."""
    delimiter: str = ""
    name: str = ""
    fault: str = ""
    """Why the rows stop short, if they do."""


def read_sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a password-protected Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path)
    text = decode(data, path)
    return [_delimited(text, delimiter) for delimiter in ",;\t|"]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _delimited(text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    sheet = Sheet([], delimiter)
    number = 1
    try:
        for cells in reader:
            if _swallows_rows(cells, delimiter):
                return sheet._replace(
                    fault=f"row {number}: a quote is not closed, and swallows the rows below. Close or remove it."
                )
            if len(sheet.rows) == MOST_ROWS:
                return sheet._replace(fault=f"has more than {MOST_ROWS:,} rows. Is it the right file?")
            if not all(map(is_blank, cells)):
                sheet.rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        return sheet._replace(fault=f"row {number}: {error}. Save it again as CSV.")
    return sheet


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a later line of a quoted cell looks like a row of the table."""
    delimiters_in_row = max(len(cells) - 1, 1)
    for cell in cells:
        _, *later_lines = cell.split("\n")
        if any(line.count(delimiter) >= delimiters_in_row and any(map(str.isdigit, line)) for line in later_lines):
            return True
    return False


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 2 * LARGEST_FILE:
            raise InputError(
                f"{path} unpacks to more than the limit of {2 * LARGEST_FILE // 10**6} MB. Save the table alone."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            sheets = []
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers understate them, which would drop rows
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                filled = [Row(number, list(cells)) for number, cells in rows if not all(map(is_blank, cells))]
                sheets.append(Sheet(filled, name=sheet.title))
            return sheets
    except InputError:
        raise
    except Exception as error:  # a broken workbook fails in as many ways as its XML has parts
        raise InputError(f"{path} is not a readable .xlsx workbook ({type(error).__name__}). Save it again.") from None
