"""Charts for documents, drawn by Matplotlib with no browser and no window."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from analysis.charts.chart import Band, Bars, Chart, Figure, Line, Mark, Patches, Points, Upright
from sweep.console import printable
from sweep.errors import warn
from sweep.files import check_ending, write_whole

ENDINGS = (".png", ".svg", ".pdf")
DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4, 2)),
    "dashdot": (0, (5, 1.5, 1, 1.5)),
    "dotted": ":",
    "dotdash": (0, (1, 1, 3, 1)),
}
MARKERS = {"circle": "o", "square": "s", "triangle": "^", "inverted_triangle": "v", "diamond": "D", "x": "x"}
POINTS_IN_PIXEL = 0.68
WIDTH = 6.3
"""In inches, like the measures below."""
_PIXEL = 1 / 110
_LINE = 0.18
_AXIS = 0.5
_LETTER = 0.07

_SETTINGS: Any = {
    "font.size": 8.5,
    "text.parse_math": False,  # a study's name may hold dollar signs
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "trialsweep",
}
_DRAWING = threading.RLock()  # Matplotlib's settings belong to the whole process


@contextmanager
def settings(*, as_text: bool = False) -> Iterator[None]:
    """With `as_text`, an SVG's words stay text, for a browser to draw with any font that it has."""
    with _DRAWING, matplotlib.rc_context(_SETTINGS | {"svg.fonttype": "none" if as_text else "path"}):
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph .* missing")
            yield
        if any("Glyph" in str(warning.message) for warning in caught) and not as_text:
            warn("The figures' font lacks some letters of your labels, and draws boxes. An HTML report has them.")


def drawn(figure: Figure, *forms: str, titled: bool = True, as_text: bool = False) -> list[bytes]:
    """The figure in each form: "png", "svg" or "pdf"."""
    files = []
    with settings(as_text=as_text):
        canvas = _canvas(figure, titled=titled)
        for form in forms:
            file = io.BytesIO()
            undated = {
                "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
                "pdf": {"CreationDate": None},
            }
            canvas.savefig(file, format=form, dpi=200, metadata=undated.get(form))
            files.append(file.getvalue())
    return files


def save(figure: Figure, path: Path) -> None:
    (content,) = drawn(figure, check_ending(path, *ENDINGS).removeprefix("."))
    write_whole(path, lambda partial: partial.write_bytes(content))


def inline_svg(figure: Figure, *, titled: bool) -> str:
    """For a page that holds several. Only the ids that something refers to are kept, and those follow their content."""
    (file,) = drawn(figure, "svg", titled=titled, as_text=True)
    svg = file.decode()
    return re.sub(r'<g id="[\w.]+"', "<g", svg[svg.index("<svg") :])


def _canvas(figure: Figure, *, titled: bool) -> Canvas:
    """The margins are counted in lines of text, which takes a fraction of the time of measuring them."""
    longest_label = max((len(label) for chart in figure for label in chart.row_labels), default=0)
    left = max(0.72, 0.2 + _LETTER * longest_label)
    above = [0.1 + titled * _LINE * (1 + chart.approximate) for chart in figure]
    below = [_AXIS + _LINE * _legend_rows(chart) for chart in figure]
    height = sum(above) + sum(below) + sum(chart.height * _PIXEL for chart in figure)
    canvas = Canvas(figsize=(WIDTH, height))
    top = height
    for chart, room_above, room_below in zip(figure, above, below, strict=True):
        frame = chart.height * _PIXEL
        top -= room_above + frame
        axes = canvas.add_axes((left / WIDTH, top / height, (WIDTH - left - 0.2) / WIDTH, frame / height))
        for mark in chart.marks:
            _draw(axes, mark)
        axes.set_xlabel(chart.xlabel)
        axes.set_ylabel(chart.ylabel)
        axes.set(xscale="log" if chart.logx else "linear", yscale="log" if chart.logy else "linear")
        axes.set(xlim=chart.xlim, ylim=chart.ylim)
        if titled:
            canvas.text(
                0.1 / WIDTH, (top + frame + 0.07) / height, printable(chart.heading), weight="bold", va="bottom"
            )
        finish(axes, chart, legend_at=(0.5, (top - _AXIS + 0.08) / height))
        top -= room_below
    return canvas


def _draw(axes: Axes, mark: Mark) -> None:
    match mark:
        case Line(x, y, _, colour, dash, width):
            axes.plot(x, y, color=colour, linestyle=DASHES[dash], linewidth=width * POINTS_IN_PIXEL)
        case Band(x, low, high, colour):
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        case Points(x, y, _, colour, marker, size):
            axes.plot(x, y, MARKERS[marker], color=colour, markersize=size * 0.55, zorder=3)
        case Patches(left, bottom, right, top, _, colour):
            corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
            axes.add_collection(PolyCollection(list(corners), facecolor=colour, edgecolor=colour, linewidth=0.4))
        case Bars(low, high, y, colour):
            axes.hlines(y, low, high, color=colour, linewidth=1.4)
        case Upright(x):
            axes.axvline(x, color="#555555", linewidth=0.7)


def _keys(chart: Chart) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for mark in chart.marks:
        match mark:
            case Line(_, _, label, colour, dash, width):
                keys[label] = Line2D([], [], color=colour, linestyle=DASHES[dash], linewidth=width * POINTS_IN_PIXEL)
            case Points(_, _, label, colour, marker, size):
                key = keys.setdefault(label, Line2D([], [], color=colour, linestyle=""))
                key.set(marker=MARKERS[marker], markersize=size * 0.55)
            case Patches(label=label, colour=colour):
                keys[label] = Patch(color=colour)
    return keys


def _legend_columns(chart: Chart) -> int:
    longest = max(map(len, _keys(chart)), default=1)
    return min(max(int(WIDTH / (0.6 + 0.9 * _LETTER * longest)), 1), 3)


def _legend_rows(chart: Chart) -> int:
    return -(-len(_keys(chart)) // _legend_columns(chart))


def finish(axes: Axes, chart: Chart, legend_at: tuple[float, float] | None = None) -> None:
    """The grid, the ticks and the legend, whose top goes at a place on the canvas or else below the axis label."""
    axes.grid(color="#E6E6E6", linewidth=0.6)
    axes.grid(chart.grid)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    for axis, is_logged, (low, high) in (
        (axes.xaxis, chart.logx, axes.get_xlim()),
        (axes.yaxis, chart.logy, axes.get_ylim()),
    ):
        if is_logged:  # plain numbers, also where the axis spans less than a power of ten
            steps = (1.0,) if high / low > 300 else (1, 2, 5) if high / low > 12 else (1, 1.5, 2, 3, 5, 7)
            axis.set_major_locator(ticker.LogLocator(subs=steps) if high / low > 3 else ticker.MaxNLocator(6))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_locator(ticker.NullLocator())
        else:
            values = [mark[0 if axis is axes.xaxis else 1] for mark in chart.marks if isinstance(mark, Line | Points)]
            is_whole = all((np.nan_to_num(own) % 1 == 0).all() for own in values) and high - low > 2
            axis.set_major_locator(
                ticker.MaxNLocator(8 if axis is axes.xaxis else 5, steps=[1, 2, 5, 10], integer=is_whole)
            )
    if chart.row_labels:
        axes.set_yticks(-np.arange(len(chart.row_labels)), [printable(label) for label in chart.row_labels])
    keys = _keys(chart)
    canvas = axes.get_figure()
    assert canvas is not None
    below_label = axes.transAxes + ScaledTranslation(0, -_AXIS, canvas.dpi_scale_trans)
    axes.legend(
        keys.values(),
        map(printable, keys),
        loc="upper center",
        bbox_to_anchor=legend_at or (0.5, 0.0),
        bbox_transform=canvas.transFigure if legend_at else below_label,
        ncols=_legend_columns(chart),
        frameon=False,
        fontsize=8,
        handlelength=3,
        borderpad=0,
    )
