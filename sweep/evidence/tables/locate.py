"""Where in a file the table is: its sheet or delimiter, and its header row."""

import re
from itertools import pairwise
from typing import NamedTuple

from sweep.errors import InputError
from sweep.evidence.subjects import Question
from sweep.evidence.tables import numerals
from sweep.evidence.tables.columns import Column, columns_below, header_texts, named_meaning, names_a_column, place_of
from sweep.evidence.tables.groups import Group, Key, groups_of
from sweep.evidence.tables.headers import meaning_of
from sweep.evidence.tables.sheets import Row, Sheet

_ROWS_SEARCHED = 100
_ROWS_READ = 500  # more than any table that is accepted
_FORMS = "mean, n and sd; estimate and se; an estimate with lower and upper; responders and n; or events and exposure"


class Table(NamedTuple):
    header: Row
    body: list[Row]
    columns: list[Column]
    groups: dict[Key, Group]
    delimiter: str


def table_in(sheets: list[Sheet], question: Question, where: str, *, first_row_only: bool = False) -> Table:
    for name in question.columns:
        named_meaning(name)
    searched = 1 if first_row_only else _ROWS_SEARCHED
    found = [(sheet, table) for sheet in sheets if (table := _first_table(sheet, searched, question, where))]
    if not found:
        raise _not_found([row for sheet in sheets for row in sheet.rows[:searched]], question, where)
    sheet, table = next(iter(found))
    if len(found) > 1 and sheet.name:
        raise InputError(f"{where} has studies on several sheets ({', '.join(s.name for s, _ in found)}). Keep one.")
    if sheet.fault:
        raise InputError(f"{where} {sheet.fault}")
    return table


def _first_table(sheet: Sheet, searched: int, question: Question, where: str) -> Table | None:
    for index in range(min(searched, len(sheet.rows))):
        table = _table_at(sheet, index, question, where)
        if table is None or _is_above_header(table.body, question):
            continue
        # Of a header in two rows, as RevMan's, the upper one only heads the lower.
        lower = _table_at(sheet, index + 1, question, where) if table.body and searched > 1 else None
        if lower is not None and not any(map(_starts_with_number, lower.header.cells)):
            return lower
        return table
    return None


def _table_at(sheet: Sheet, index: int, question: Question, where: str) -> Table | None:
    """The table that has this row as its header, if its columns are enough for one."""
    header = sheet.rows[index]
    given = _given_places(header, question)
    if len(given) < len(question.columns) or _statistics_in_cells(header):
        return None
    body = sheet.rows[index + 1 :]
    above = sheet.rows[index - 1] if index else None
    if not given and not names_a_column(header):
        return None
    columns = columns_below(header, body[:_ROWS_READ], given)
    groups = groups_of(columns, above, f"{where} row {header.number}" if header.number else where)
    if any(group.is_complete for group in groups.values()):
        return Table(header, body, columns, groups, sheet.delimiter)
    return None


def _starts_with_number(cell: object) -> bool:
    return re.match(r"[+-]?[.,]?\d(?!\d ?%)", numerals.tidy(str(cell))) is not None  # but 95% CI is a header


def _is_above_header(below: list[Row], question: Question) -> bool:
    """Columns that are named by number fit any row. The header is the last row before their numbers begin."""
    numbers = [int(wanted) for wanted in question.columns.values() if str(wanted).isdecimal()]
    if not numbers or not below:
        return False
    following = next(iter(below))
    return not any(_starts_with_number(following.cell(number - 1)) for number in numbers)


def _given_places(header: Row, question: Question) -> dict[int, str]:
    places = {name: place_of(wanted, header) for name, wanted in question.columns.items()}
    return {place: name for name, place in places.items() if place is not None}


def _statistics_in_cells(row: Row) -> list[str]:
    """The names of a row such as "Mean, -51, Standard Deviation, 88", which is a study and no header."""
    texts = header_texts(row)
    named = []
    for text, following in pairwise(texts):
        meaning = meaning_of(text)
        if meaning and meaning.role in ("mean", "sd", "se", "interval") and numerals.is_number(following):
            named.append(text)
    return named if len(named) > 1 else []


def _not_found(rows: list[Row], question: Question, where: str) -> InputError:
    for row in rows:
        if statistics := _statistics_in_cells(row):
            return InputError(
                f"{where} row {row.number} names its statistics in cells ({', '.join(map(repr, statistics))}), as "
                "ClinicalTrials.gov does, so that a column changes its meaning from row to row. Give each statistic a "
                f"column of its own: {_FORMS}."
            )
    likeliest = max(rows, key=lambda row: _likeness(row, question), default=Row(0, []))
    headers = ", ".join(repr(text[:30]) for text in header_texts(likeliest)[:30] if text) or "nothing"
    for name, wanted in question.columns.items():
        if place_of(wanted, likeliest) is None:
            return InputError(
                f"columns: {name} = {wanted!r} is not the header of exactly one column of {where}, which has "
                f"{headers}. Give one of these, or the column's number."
            )
    if len(_given_places(likeliest, question)) < len(question.columns):
        return InputError(f"columns: {question.columns} names one column twice. Give each column one name.")
    return InputError(
        f"{where} has no header row with the columns {_FORMS}. The likeliest row has {headers}. Name the columns so, "
        "or say which they are, as in --column responders=HEADER; a percentage is not a count."
    )


def _likeness(row: Row, question: Question) -> tuple[int, int, int]:
    texts = header_texts(row)
    known = sum(meaning_of(text) is not None for text in texts)
    words = sum(bool(text) and not numerals.is_number(text) for text in texts)
    return len(_given_places(row, question)), known, words
