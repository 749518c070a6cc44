"""What a report holds, whatever its format. Every string is plain text, and no writer reads markup in it."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from analysis.charts.chart import Figure


class Heading(NamedTuple):
    text: str
    level: int = 1
    starts_page: bool = False


class Paragraph(NamedTuple):
    text: str
    opening: str = ""
    """A few words in bold before it."""
    kind: Literal["body", "lead", "note", "caution", "quote", "code"] = "body"


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns hold words, and so align left. The rest hold numbers."""
    marked_rows: Sequence[int] = ()
    """Those in bold."""


class Picture(NamedTuple):
    caption: str
    figure: Figure


Block = Heading | Paragraph | Table | Picture


@dataclass(frozen=True)
class Document:
    title: str
    kind: str
    blocks: Sequence[Block]

    @property
    def subtitle(self) -> str:
        today = datetime.date.today()
        return f"{self.kind}, {today.day} {today:%B %Y}"


def note(text: str) -> Paragraph:
    return Paragraph(text, kind="note")


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def numbered(blocks: Sequence[Block]) -> Iterator[tuple[Block, int]]:
    """Each block, with its place among those of its type."""
    counts: dict[type, int] = {}
    for block in blocks:
        counts[type(block)] = counts.get(type(block), 0) + 1
        yield block, counts[type(block)]
