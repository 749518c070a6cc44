"""What a chart is made of. Each colour has one meaning throughout, and lines that share one differ in their dashes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.interface import Description

# The colours are Okabe and Ito's, with an indigo of Tol's.
SUCCESS = "#0072B2"
"""Power, a go, and the alternative."""
FALSE_POSITIVE = "#D55E00"
"""Type I errors, and the null."""
FUTILITY = "#CC79A7"
CONSIDER = "#E69F00"
BORROWED = "#009E73"
"""The earlier evidence, and how much of it is used."""
DESIGN = "#332288"
"""The trial's own size, prior and estimates."""
NO_BORROWING = "#8C8C8C"
GUIDE = "#222222"
"""Targets and other lines to read against."""

DASHES = ("solid", "dashed", "dashdot", "dotted", "dotdash")
_SHADES = (0.0, 0.35, -0.4, 0.55, -0.65)


class Line(NamedTuple):
    x: Array
    y: Array
    label: str
    colour: str
    dash: str = "solid"
    width: float = 2.5


class Band(NamedTuple):
    x: Array
    low: Array
    high: Array
    colour: str


class Points(NamedTuple):
    x: Array
    y: Array
    label: str
    colour: str
    marker: str = "circle"
    size: float = 8


class Patches(NamedTuple):
    left: Array
    bottom: Array
    right: Array
    top: Array
    label: str
    colour: str


class Bars(NamedTuple):
    """Level intervals, as in a forest plot."""

    low: Array
    high: Array
    y: Array
    colour: str


class Upright(NamedTuple):
    x: float


Mark = Line | Band | Points | Patches | Bars | Upright
Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Chart:
    title: str
    xlabel: str
    ylabel: str
    marks: Sequence[Mark]
    names: tuple[str, str] = ("x", "y")
    """Of the variables along the axes."""
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    logx: bool = False
    logy: bool = False
    height: int = 230
    """Of the frame, in pixels."""
    grid: bool = True
    row_labels: Sequence[str] = ()
    """In place of a scale, for the rows 0, −1, −2 and so on."""
    approximate: bool = False
    """Whether it rests on a normal approximation, which it must then say."""

    @property
    def heading(self) -> str:
        return f"{self.title}\nby the normal approximation" if self.approximate else self.title


Figure = Sequence[Chart]
"""One above the other."""


def shade(colour: str, number: int) -> str:
    """For the lines of one meaning: the colour itself, and then lighter and darker in turn."""
    amount = _SHADES[number % len(_SHADES)]
    toward = 255 if amount > 0 else 0
    channels = (int(colour[start : start + 2], 16) for start in (1, 3, 5))
    return "#" + "".join(f"{round(value + abs(amount) * (toward - value)):02X}" for value in channels)


def line(x: Array, y: Array, label: str, colour: str, number: int = 0) -> Line | Points:
    """The line of this number among those of its colour."""
    order = np.argsort(x)
    if len(order) == 1:
        return Points(x, y, label, shade(colour, number))
    return Line(x[order], y[order], label, shade(colour, number), DASHES[number % len(DASHES)])


def without_borrowing(x: Array, y: Array, label: str = "no borrowing") -> Line | Points:
    mark = line(x, y, label, NO_BORROWING)
    return mark._replace(width=1.8) if isinstance(mark, Line) else mark


def level(value: float, label: str, span: Array, dash: str = "dotted") -> Line:
    """A target, as a level line that the legend names."""
    return Line(np.array([np.min(span), np.max(span)]), np.full(2, value), label, GUIDE, dash, 1.2)


def effect_label(description: Description) -> str:
    return f"True {description.effect_noun}; the upright line is the threshold"
