"""The columns below a header row, each with one meaning and one number in a cell."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.errors import InputError, suggest
from sweep.evidence.tables import names
from sweep.evidence.tables.headers import Meaning, meaning_of, second_number, squashed
from sweep.evidence.tables.sheets import Row, is_blank

_REPEAT = re.compile(r"\.(?:\.\.)?\d+$")  # what pandas and R add to a repeated header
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
            columns.append(Column(place, text, meaning, below, named=True))
        elif pair := paired.get(squashed(text)):
            columns.append(Column(place, text, Meaning(pair.role, squashed(text), arm=pair.arm), below))
        else:
            stem = _REPEAT.sub("", text)
            is_repeat = stem in seen or "..." in text
            stem = stem if is_repeat else text
            columns.append(Column(place, text, meaning_of(stem) or Meaning(""), below, repeat=seen[stem]))
            seen[stem] += 1
    return [column for column in columns if column.meaning.role]
