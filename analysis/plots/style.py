"""The look that all plots share. The colours are Okabe and Ito's, and every line also has its own dash."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import holoviews as hv
import pandas as pd

from analysis.reading.view import View

hv.extension.inline = True  # else a notebook's plots stay blank, with no error, wherever a CDN is out of reach
import hvplot.pandas  # noqa: E402, F401 (loads the Bokeh backend)

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
DASHES = ("solid", "dashed", "dashdot", "dotted", "dotdash")
WIDTH = 680
HEIGHT = 360

Series = Sequence[tuple[str, pd.DataFrame]]
"""Labelled tables, one for each line."""


def line(table: pd.DataFrame, x: str, y: str, label: str, colour: str, dash: str) -> Any:
    table = table.sort_values(x)
    if len(table) == 1:
        return table.hvplot.scatter(x=x, y=y, label=label, color=colour, size=60)
    return table.hvplot.line(x=x, y=y, label=label, color=colour, line_dash=dash, line_width=2.5)


def lines(series: Series, x: str, y: str) -> list[Any]:
    styled = zip(series, cycle(COLOURS), cycle(DASHES), strict=False)
    return [line(table, x, y, label, colour, dash) for (label, table), colour, dash in styled]


def level(value: float, label: str, span: Sequence[float], dash: str = "dotted") -> Any:
    """A target, as a horizontal line that the legend names."""
    return hv.Curve([(min(span), value), (max(span), value)], label=label).opts(
        color=GREY, line_dash=dash, line_width=1.5
    )


def upright(value: float) -> Any:
    return hv.VLine(float(value)).opts(color=GREY, line_width=1)


def marked(x: float, y: float, label: str) -> Any:
    return hv.Scatter([(x, y)], label=label).opts(color="black", marker="diamond", size=15, line_color="white")


def _finish(plot: Any, element: Any) -> None:
    plot.state.min_border_top = 36  # room below the legend of a plot above
    plot.state.toolbar.logo = None  # it is a link to the web
    plot.state.toolbar.autohide = True
    plot.state.toolbar.active_scroll = None  # let the wheel scroll the page


def figure(layers: Sequence[Any], title: str, xlabel: str, ylabel: str, **options: Any) -> hv.Overlay:
    shared = {
        "width": WIDTH,
        "height": HEIGHT,
        "show_grid": True,
        "legend_position": "bottom",
        "legend_cols": 2,
        "legend_opts": {
            "border_line_color": None,
            "glyph_width": 36,
            "margin": 4,
            "label_standoff": 6,
            "spacing": 2,
            "label_width": 230,
            "label_text_font_size": "9pt",
        },
        "fontsize": {"title": "11pt"},
        "backend_opts": {"axis.axis_label_text_font_style": "normal"},
        "shared_axes": False,
        "hooks": [_finish],
    }
    return hv.Overlay(list(layers)).opts(title=title, xlabel=xlabel, ylabel=ylabel, **(shared | options))


def against_effect(view: View, layers: Sequence[Any], title: str, ylabel: str, **options: Any) -> hv.Overlay:
    """A figure of one scenario whose x axis is the true effect, with the null's border marked."""
    xlabel = f"{view.long_name('theta').capitalize()}; the upright line is the null's border"
    border = upright(view.axis("threshold").item())
    return figure([*layers, border], titled(view, title), xlabel, ylabel, logx=view.description.is_logged, **options)


def titled(view: View, title: str) -> str:
    return f"{title}\nby the normal approximation" if view.description.approximation else title
