"""Numbers as people in many countries write them. Where a mark could be decimal or thousands, nothing is guessed."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from sweep.files import untypeset

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PROBABLY_POINT = "?"
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}(?:(?P=mark)\d{3})*"
    r"(?P<fraction>(?!(?P=mark))(?P<point>[.,])\d+)?"
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?P<mark>[.,])?\d*|(?P<bare>[.,])\d+)(?:[eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])(?P<digits>\d{3})")


def tidy(cell: str) -> str:
    text = untypeset(cell.translate(_FULL_WIDTH)).strip().removeprefix("'")
    return "".join(str(unicodedata.decimal(character, character)) for character in text)


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(tidy(text)))


def decimal_mark(cells: Iterable[Any], delimiter: str) -> str:
    """The decimal mark that a file's numbers agree on; empty if they do not say or do not agree."""
    marks = set()
    for text in (tidy(cell) for cell in cells if isinstance(cell, str)):
        if (grouped := _GROUPED.fullmatch(text)) and grouped["fraction"]:
            marks.add(grouped["point"])
        elif (plain := _PLAIN.fullmatch(text)) and not _EITHER.fullmatch(text):
            marks |= {plain["mark"] or plain["bare"]} - {None}
    if not marks and delimiter != ";":  # only the countries of the decimal comma need semicolons
        return _PROBABLY_POINT
    return marks.pop() if len(marks) == 1 else ""


def number(cell: Any, mark: str, *, whole: bool) -> float:
    """The cell's value, given the file's `decimal_mark`. Raises ValueError with the cause and the remedy."""
    if isinstance(cell, datetime.date):
        raise ValueError("is a date, as a spreadsheet makes of 12/44. Format the column as text, and type it again")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell)
    else:
        value = _parsed(tidy(cell) if isinstance(cell, str) else "", mark, whole)
    if not math.isfinite(value) or abs(value) > 1e100:
        raise ValueError("is not a finite number. Give the study's value, or remove its row")
    if whole and not value.is_integer():
        raise ValueError("is not a whole number. Give a count")
    return value


def _parsed(text: str, mark: str, whole: bool) -> float:
    if either := _EITHER.fullmatch(text):
        own = either["mark"]
        digits = text.replace(own, "")
        round_thousands = whole and either["digits"] == "000"
        if own == mark or ((own, mark) == (".", _PROBABLY_POINT) and not round_thousands):
            return float(text.replace(",", "."))
        if whole and (mark in (".", ",") or not round_thousands):  # a count has no decimals
            return float(digits)
        raise ValueError(
            f"could be {digits} or {float(text.replace(',', '.')):g}. "
            f"Write it as {digits}, or add a 0 after the decimals"
        )
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["mark"], "").replace(",", "."))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    raise ValueError("is not a number. Give the study's value alone, or remove its row")
