"""What commands print: results to standard output, notes to standard error."""

import csv
import enum
import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TextIO

import typer

Row = Mapping[str, Any]


class Format(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="A table for people, or csv or json at full precision.")]


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def plain(value: Any) -> Any:
    """A Python scalar for a NumPy one, and None for a missing number."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Columns as rows of Python scalars. Sample sizes are floats only so as to hold NaN, and become integers."""
    lists = {name: [plain(value) for value in values.tolist()] for name, values in columns.items()}
    lists |= {name: [v if v is None else int(v) for v in lists[name]] for name in lists if name.startswith("n_")}
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def inert(value: Any) -> Any:
    """A CSV field that a spreadsheet will not run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def rounded(value: Any) -> str:
    """A value as people read it."""
    value = plain(value)
    if isinstance(value, float):
        if float(f"{value:.11g}") == value and len(f"{value:.11g}".lstrip("-0.")) < 11:  # as someone typed it
            return f"{value:.11g}"
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"
    return "-" if value is None else printable(str(value))


def located(value: float, sd: float | None) -> float:
    """A mean that lies far from 0, with the further digits that `rounded` must show to be of use beside its sd."""
    return value if sd is None or abs(value) < 10 * sd else round(value, 4 - math.floor(math.log10(sd)))


def write_csv(rows: Sequence[Row], file: TextIO, *, header: bool = True) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([list(row) for row in rows[:1] if header])
    writer.writerows([inert(plain(value)) for value in row.values()] for row in rows)


def print_rows(rows: Sequence[Row], form: Format) -> None:
    """Print rows that share their keys. For people, a single row is printed downwards."""
    if form is Format.json:
        print(json.dumps([{key: plain(value) for key, value in row.items()} for row in rows], indent=2))
    elif form is Format.csv:
        write_csv(rows, sys.stdout)
    elif len(rows) == 1:
        width = max(map(len, rows[0]))
        for key, value in rows[0].items():
            print(f"{key:<{width}}  {rounded(value)}")
    elif rows:
        _print_table(rows)


def _print_table(rows: Sequence[Row]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for key, value in rows[0].items():
        # A long name breaks at its underscores, so that the table fits a terminal.
        table.add_column(Text(key.replace("_", "\n")), justify="left" if isinstance(value, str) else "right")
    for row in rows:
        table.add_row(*(Text(rounded(value)) for value in row.values()))
    # Never let a narrow terminal cut digits off.
    Console(width=10_000).print(table)
