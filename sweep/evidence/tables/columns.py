"""The columns below a header row, each with one meaning and one number in a cell."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.errors import InputError, suggest
from sweep.evidence.tables import cells, names
from sweep.evidence.tables.headers import Meaning, meaning_of, second_number, squashed
from sweep.evidence.tables.sheets import Row, is_blank

_REPEAT = re.compile(r"\.(?:\.\.)?\d+$")  # what pandas and R add to a repeated header
_BARE_FRACTION = "n/N"
_USUAL_NAMES = (
    "study arm responders events n total_exposure mean sd estimate se vi lower upper ratio log_ratio log_se "
    "events_control n_control events_treated n_treated"
)


@dataclass(frozen=True)
class Misshapen:
    """A cell that lacks the shape of the others in its column."""

    cell: Any
    example: str


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    meaning: Meaning
    cells: list[Any]
    named: bool = False
    """Whether the user said what it is."""
    repeat: int = 0
    """How many columns before it have the same header."""

    @property
    def rank(self) -> int:
        """Of two columns for one role, the lower rank is used."""
        if self.named:
            return 0
        return 1 if self.meaning.name in names.FIRST_CHOICE else 2

    def __str__(self) -> str:
        return repr(self.header[:40])


def header_texts(header: Row) -> list[str]:
    return ["" if is_blank(cell) else " ".join(str(cell).split()) for cell in header.cells]


def place_of(wanted: str | int, header: Row) -> int | None:
    """Where a header, or a column's number, is. A header that is repeated names no column."""
    texts = header_texts(header)
    for simplified in (str.strip, squashed):
        places = [place for place, text in enumerate(texts) if text and simplified(text) == simplified(str(wanted))]
        if places:
            return places.pop() if len(places) == 1 else None
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(texts):
        return int(wanted) - 1
    return None


def named_meaning(name: str) -> Meaning:
    meaning = meaning_of(name)
    if meaning is None or meaning.qualifier or not meaning.role:
        raise InputError(f"columns: {name!r} is not a column that is known. {suggest(name, _USUAL_NAMES.split())}")
    return meaning


def names_a_column(row: Row) -> bool:
    texts = header_texts(row)
    return any(map(meaning_of, texts)) or bool(names.paired_names(set(map(squashed, texts))))


def columns_below(header: Row, body: list[Row], given: Mapping[int, str]) -> list[Column]:
    """`given` holds the names that the user gave, by place."""
    texts = header_texts(header)
    paired = names.paired_names({squashed(text) for text in texts})
    seen = Counter[str]()
    columns = []
    for place, text in enumerate(texts):
        below = [row.cell(place) for row in body]
        if place in given:
            meaning = named_meaning(given[place])
            meaning = replace(meaning, beside=meaning.beside or second_number(text))
            columns += _split(Column(place, text, meaning, below, named=True))
        elif pair := paired.get(squashed(text)):
            columns.append(Column(place, text, Meaning(pair.role, squashed(text), arm=pair.arm), below))
        else:
            stem = _REPEAT.sub("", text)
            is_repeat = stem in seen or "..." in text
            stem = stem if is_repeat else text
            columns += _split(Column(place, text, meaning_of(stem) or Meaning(""), below, repeat=seen[stem]))
            seen[stem] += 1
    if not any(column.meaning.name == _BARE_FRACTION and column.meaning.arm for column in columns):
        # With no arm's name beside them, fractions below unknown words could as well be dates, or men and women.
        columns = [column for column in columns if column.meaning.name != _BARE_FRACTION]
    return [column for column in columns if column.meaning.role]


def _split(column: Column) -> list[Column]:
    """A column for each number in the cells. A second number is read only if the header or the cell says what it is."""
    meaning = column.meaning
    names_an_arm = meaning.role in ("", "arm") and not column.named
    if (meaning.role in ("events", "percent") or names_an_arm) and _holds(column, cells.FRACTION):
        return _fraction(column) if not names_an_arm else _fraction_of_arm(column)
    if meaning.role in ("events", "percent") and _holds(column, cells.WITH_PERCENT):
        return _count_and_percent(column)
    if meaning.role == "interval" and meaning.measure and _holds(column, cells.WITH_INTERVAL):
        estimate = meaning_of(f"log {meaning.measure}" if meaning.log else meaning.measure) or meaning
        return _estimate_and_interval(replace(column, meaning=replace(meaning, role=estimate.role)))
    if meaning.role == "interval" and _holds(column, cells.INTERVAL):
        return _parts(column, cells.INTERVAL, lower="lower", upper="upper")
    if meaning.role in ("mean", "ratio", "log_ratio"):
        if _holds(column, cells.WITH_INTERVAL):
            return _estimate_and_interval(column)
        if _holds(column, cells.WITH_SPREAD):
            return _mean_and_spread(column)
    return [column]


def _holds(column: Column, shape: cells.Shape) -> bool:
    return any(cells.parts_of(cell, shape) for cell in column.cells)


def _parts(column: Column, shape: cells.Shape, **roles: str) -> list[Column]:
    """A column for each part of the shape, in the role that `roles` gives it."""
    split = [cells.parts_of(cell, shape) for cell in column.cells]
    columns = []
    for part, role in roles.items():
        below: list[Any] = []
        for cell, parts in zip(column.cells, split, strict=True):
            if parts is not None:
                below.append(parts[part])
            else:
                below.append(cell if is_blank(cell) else Misshapen(cell, shape.example))
        columns.append(replace(column, meaning=replace(column.meaning, role=role), cells=below))
    return columns


def _doubted(column: Column, doubt: str) -> Column:
    return replace(column, meaning=replace(column.meaning, doubt=doubt))


def _fraction(column: Column) -> list[Column]:
    return _parts(column, cells.FRACTION, first="events", n="n", percent="printed_percent")


def _fraction_of_arm(column: Column) -> list[Column]:
    """Fractions below the name of an arm, or of a drug."""
    arm = column.meaning.arm or names.ARM_WORDS.get(column.meaning.name, "")
    qualifier = "" if arm else column.header
    return _fraction(replace(column, meaning=Meaning("events", _BARE_FRACTION, arm=arm, qualifier=qualifier)))


def _count_and_percent(column: Column) -> list[Column]:
    has_sign = any("%" in str(cell) for cell in column.cells)
    if not has_sign and column.meaning.beside != "percent":
        column = _doubted(column, "nothing says what its numbers in brackets are, as 'responders (%)' would")
    return _parts(column, cells.WITH_PERCENT, first="events", percent="printed_percent")


def _mean_and_spread(column: Column) -> list[Column]:
    second = column.meaning.beside
    if second not in ("sd", "se"):
        second = "se"
        column = _doubted(column, "its second numbers could be sds or standard errors: 'mean (sd)' or 'mean (se)'")
    return _parts(column, cells.WITH_SPREAD, first=column.meaning.role, second=second)


def _estimate_and_interval(column: Column) -> list[Column]:
    split = (cells.parts_of(cell, cells.WITH_INTERVAL) or {} for cell in column.cells)
    levels = {float(level) / 100 for parts in split if (level := parts.get("level"))}
    is_confidence = bool(levels) or column.meaning.beside == "interval"
    may_be_spread = column.meaning.name in names.OF_ONE_ARM or re.search("range|iqr", column.header, re.IGNORECASE)
    if len(levels) > 1:
        column = _doubted(column, "its intervals have different levels")
    elif levels:
        column = replace(column, meaning=replace(column.meaning, level=levels.pop()))
    elif may_be_spread and not is_confidence:
        column = _doubted(column, "its limits could be a range or quartiles, where 'mean (95% CI)' would be plain")
    return _parts(column, cells.WITH_INTERVAL, first=column.meaning.role, lower="lower", upper="upper")
