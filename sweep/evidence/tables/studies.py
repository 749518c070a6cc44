"""A table of earlier studies. Every row below the header is a study or an error: none is dropped unasked."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.evidence.subjects import Question, Subject
from sweep.evidence.tables import arms, numerals, pooled
from sweep.evidence.tables.columns import Column, header_texts
from sweep.evidence.tables.groups import PLAIN
from sweep.evidence.tables.layout import Layout, Used, layout_of, of_two_arms, which_arm
from sweep.evidence.tables.locate import Table, table_in
from sweep.evidence.tables.sheets import Row, Sheet, is_blank, read_sheets
from sweep.evidence.tables.values import values_of
from sweep.files import untypeset

MOST_STUDIES = 200


class Arm(NamedTuple):
    """One arm's results, or estimates, by role: the numbers, and the columns that they came from."""

    values: dict[str, Array]
    columns: Used


@dataclass(frozen=True)
class Studies:
    where: str
    """The table, as errors name it."""
    source: str
    """The table, as a description names it."""
    subject: Subject
    labels: tuple[str, ...]
    row_numbers: tuple[int, ...]
    unnamed: tuple[bool, ...]
    """For each row: whether it lacks a name while others have one."""
    arms: dict[str, Arm]
    """Treated and control, one of them, or "" where the table has no arms."""
    columns_used: str
    """In words."""


def read_studies(path: Path, question: Question) -> Studies:
    table = table_in(read_sheets(path), question, str(path))
    return _studies(table, question, str(path), path.name)


def studies_from_records(records: Any, question: Question, field: str) -> Studies:
    if not isinstance(records, list) or not records or not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{field} must be the path of a table, or a list of studies such as {{ responders = 9, n = 39 }}."
        )
    header = list(dict.fromkeys(key for record in records for key in record))
    return studies_from_rows(header, [[record.get(key) for key in header] for record in records], question, field)


def studies_from_rows(header: list[Any], rows: list[list[Any]], question: Question, field: str) -> Studies:
    sheet = Sheet([Row(number, cells) for number, cells in enumerate([header, *rows])])
    return _studies(table_in([sheet], question, field, first_row_only=True), question, field, "the spec")


def _studies(table: Table, question: Question, where: str, source: str) -> Studies:
    if not 1 <= len(table.body) <= MOST_STUDIES:
        raise InputError(f"{where} has {len(table.body)} rows below its header. Give from 1 to {MOST_STUDIES} studies.")
    _check_widths(table, where)
    names = _names(table)
    pooled.refuse_by_name(table.body, names, where)
    labels = [name or f"study {index + 1}" for index, name in enumerate(names)]
    layout, rows_of_arm, chosen_by = _layout_and_rows(table, labels, question, where)
    used = [column for columns in layout.arms.values() for column in columns.values()]
    for column in used:
        if column.meaning.doubt:
            raise InputError(
                f"{where}: the column {column} is in doubt, since {column.meaning.doubt}. "
                "Give it a header that says what it holds, or name it with --column."
            )
    mark = numerals.decimal_mark((cell for column in used for cell in column.cells), table.delimiter)
    found = {}
    for arm, columns in layout.arms.items():
        numbers = [table.body[index].number for index in rows_of_arm[arm]]
        found[arm] = Arm(values_of(columns, numbers, mark, where, arm), columns)
    indices = next(iter(rows_of_arm.values()))
    kept_labels = tuple(labels[index] for index in indices)
    if len(set(kept_labels)) < len(kept_labels):
        warn(f"{where} names a study more than once. Every row counts as a study of its own.")
    return Studies(
        where=where,
        source=source,
        subject=layout.subject,
        labels=kept_labels,
        row_numbers=tuple(table.body[index].number for index in indices),
        unnamed=tuple(any(names) and not names[index] for index in indices),
        arms=found,
        columns_used=_in_words(layout, chosen_by),
    )


def _check_widths(table: Table, where: str) -> None:
    width = max(place for place, text in enumerate(header_texts(table.header)) if text) + 1
    for row in table.body:
        if table.delimiter and not all(map(is_blank, row.cells[width:])):
            raise InputError(
                f"{where} row {row.number} has more cells than the header. "
                "Put a name or a number that holds the delimiter in quotes, or name the extra column."
            )


def _first(table: Table, role: str) -> Column | None:
    columns = (column for column in table.columns if column.meaning.role == role)
    # An id may number the rows, and hide that a study has several.
    return min(
        columns, key=lambda column: (column.meaning.name == "id" and not column.named, column.rank), default=None
    )


def _names(table: Table) -> list[str]:
    column = _first(table, "study")
    if column is None:
        return ["" for _ in table.body]
    return ["" if is_blank(cell) else untypeset(str(cell)).strip() for cell in column.cells]


def _layout_and_rows(
    table: Table, labels: list[str], question: Question, where: str
) -> tuple[Layout, dict[str, list[int]], Column | None]:
    """The columns, the indices of each arm's rows, and the column that chose the rows if one did."""
    at_header = f"{where} row {table.header.number}" if table.header.number else where
    arm_column = _first(table, "arm")
    complete = [key for key, group in table.groups.items() if group.is_complete]
    group = table.groups[PLAIN] if complete == [PLAIN] else None
    if arm_column is not None and group is not None and (group.has_counts or group.has_means):
        wanted = question.arm is not None or question.wants_effect
        if arms.holds_several_arms(arm_column, labels, wanted, where):
            if not wanted:
                raise which_arm(f"{where} has a row for each arm, named in its column {arm_column}", group, question)
            if question.arm is None:
                layout = of_two_arms(group, group, question, at_header)
            else:
                whole = layout_of(table.groups, question, at_header)
                layout = replace(whole, arms={question.arm: whole.arms[""]})
            rows_of_arm = arms.rows_of_arms(arm_column, labels, tuple(layout.arms), where)
            return _with_rows(layout, rows_of_arm), rows_of_arm, arm_column
        if question.arm == "treated" and all(map(arms.is_control, arm_column.cells)):
            raise InputError(f'{where}: arm = "treated", but its column {arm_column} names only controls. Check both.')
    layout = layout_of(table.groups, question, at_header)
    return layout, {arm: list(range(len(labels))) for arm in layout.arms}, None


def _with_rows(layout: Layout, rows_of_arm: dict[str, list[int]]) -> Layout:
    narrowed = {
        arm: {role: arms.only_rows(column, rows_of_arm[arm]) for role, column in columns.items()}
        for arm, columns in layout.arms.items()
    }
    return replace(layout, arms=narrowed)


def _in_words(layout: Layout, chosen_by: Column | None) -> str:
    sentences = []
    for arm, columns in layout.arms.items():
        readings = [
            f"{_role_in_words(role, column)} from {_column_in_words(column)}" for role, column in columns.items()
        ]
        heading = f"Columns of the {arm} arm" if arm else "Columns"
        sentences.append(f"{heading}: {', '.join(readings)}.")
    if chosen_by is not None:
        sentences.append(f"Each arm's rows were chosen by {chosen_by}.")
    return " ".join(sentences)


def _role_in_words(role: str, column: Column) -> str:
    if role in ("lower", "upper"):
        return f"{role} {100 * column.meaning.level:g}% limit"
    return role.replace("_", "-")


def _column_in_words(column: Column) -> str:
    return f"{column} (column {column.place + 1})" if column.repeat else str(column)
