"""Cells that hold several numbers, as journals print them: 12/44, 23 (21.5%), 5.1 (2.3) and 0.67 (0.45 to 0.99)."""

import re
from typing import Any, NamedTuple

from sweep.evidence.tables.numerals import tidy

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][+-]?\d+)?"
# A comma parts two limits if a space follows it or they have decimal points; otherwise it may be a decimal comma.
_BETWEEN = r"(?:\s*(?:to|;|[-–—])\s*|\s*,\s+|\s*,(?=-))"
_POINTED = r"[+-]?\d*\.\d+"
_LIMITS = (rf"(?P<lower>{_POINTED}),(?P<upper>{_POINTED})", rf"(?P<lower>{_NUMBER}){_BETWEEN}(?P<upper>{_NUMBER})")
_OPEN = r"\s*[(\[]\s*"
_CLOSE = r"\s*[)\]]"
_STATED_LEVEL = r"(?:(?P<level>\d\d(?:\.\d+)?) ?% ?CI[:,]?\s*)?"


class Shape(NamedTuple):
    name: str
    patterns: tuple[str, ...]
    example: str


FRACTION = Shape(
    "fraction",
    (rf"(?P<first>{_NUMBER})\s*(?:/|of)\s*(?P<n>{_NUMBER})(?:{_OPEN}(?P<percent>{_NUMBER})\s*%?{_CLOSE})?",),
    "12/44",
)
WITH_PERCENT = Shape(
    "percent", (rf"(?P<first>{_NUMBER}){_OPEN}(?P<percent>{_NUMBER})\s*(?P<sign>%)?{_CLOSE}",), "23 (21.5%)"
)
WITH_SPREAD = Shape(
    "spread",
    (
        rf"(?P<first>{_NUMBER}){_OPEN}(?:± ?)?(?P<second>{_NUMBER}){_CLOSE}",
        rf"(?P<first>{_NUMBER})\s*(?:±|\+/?-)\s*(?P<second>{_NUMBER})",
    ),
    "5.1 (2.3)",
)
WITH_INTERVAL = Shape(
    "interval",
    tuple(rf"(?P<first>{_NUMBER}){_OPEN}{_STATED_LEVEL}{limits}{_CLOSE}" for limits in _LIMITS),
    "0.67 (0.45 to 0.99)",
)
INTERVAL = Shape("limits", tuple(rf"(?:{_OPEN})?{limits}(?:{_CLOSE})?" for limits in _LIMITS), "0.45 to 0.99")


def parts_of(cell: Any, shape: Shape) -> dict[str, str | None] | None:
    """The cell's numbers as text, by their names in the shape; None if it has another shape."""
    if not isinstance(cell, str) or len(cell) > 100:
        return None
    text = tidy(cell)
    for pattern in shape.patterns:
        if match := re.fullmatch(pattern, text):
            return match.groupdict()
    return None
