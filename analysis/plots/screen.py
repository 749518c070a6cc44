"""Charts as HoloViews objects, with options for Bokeh, which draws them on the screen, and for Matplotlib."""

from typing import Any

import holoviews as hv

from analysis.charts import paper
from analysis.charts.chart import Band, Bars, Chart, Figure, Line, Mark, Patches, Points, Upright

hv.extension.inline = True  # else a notebook's plots stay blank, with no error, wherever a CDN is out of reach
import hvplot.pandas  # noqa: E402, F401 (loads the Bokeh backend)

_BACKEND = hv.Store.current_backend
import holoviews.plotting.mpl  # noqa: E402

hv.Store.set_current_backend(_BACKEND)

WIDTH = 680


def shown(figure: Figure) -> hv.Overlay | hv.Layout:
    overlays = [_overlay(chart) for chart in figure]
    if len(overlays) == 1:
        return overlays[0]
    on_paper = {
        "shared_axes": False,
        "sublabel_format": "",
        "vspace": 0.9,
        "fig_inches": paper.WIDTH,
        "aspect_weight": 1,
    }
    return _styled(hv.Layout(overlays).cols(1), {"shared_axes": False, "toolbar": None}, on_paper)


def _styled(element: Any, on_screen: dict[str, Any], on_paper: dict[str, Any]) -> Any:
    return element.opts(**on_paper, backend="matplotlib").opts(**on_screen, backend="bokeh")


def _element(mark: Mark, x_name: str, y_name: str) -> Any:
    match mark:
        case Line(x, y, label, colour, dash, width):
            return _styled(
                hv.Curve((x, y), x_name, y_name, label=label),
                {"color": colour, "line_dash": dash, "line_width": width, "tools": ["hover"]},
                {"color": colour, "linestyle": paper.DASHES[dash], "linewidth": width * paper.POINTS_IN_PIXEL},
            )
        case Band(x, low, high, colour):
            return _styled(
                hv.Area((x, low, high), x_name, [y_name, "upper"]),
                {"color": colour, "alpha": 0.15, "line_alpha": 0},
                {"color": colour, "alpha": 0.15, "linewidth": 0},
            )
        case Points(x, y, label, colour, marker, size):
            # HoloViews asks for no edge, of which Matplotlib warns for a cross, since it is all edge.
            edge = {"edgecolors": None} if marker == "x" else {}
            return _styled(
                hv.Scatter((x, y), x_name, y_name, label=label),
                {"color": colour, "marker": marker, "size": size, "tools": ["hover"]},
                {"color": colour, "marker": paper.MARKERS[marker], "s": (0.55 * size) ** 2, **edge},
            )
        case Patches(left, bottom, right, top, label, colour):
            return _styled(
                hv.Rectangles((left, bottom, right, top), [x_name, y_name, "right", "top"], label=label),
                {"color": colour, "line_color": colour, "line_width": 0.6, "show_legend": True},
                {"facecolor": colour, "edgecolor": colour, "linewidth": 0.4},
            )
        case Bars(low, high, y, colour):
            return _styled(
                hv.Segments((low, y, high, y), [x_name, y_name, "upper", "same row"]),
                {"color": colour, "line_width": 2},
                {"color": colour, "linewidth": 1.4},
            )
        case Upright(x):
            return _styled(
                hv.VLine(float(x)), {"color": "#555555", "line_width": 1}, {"color": "#555555", "linewidth": 0.7}
            )


def _finish_on_screen(plot: Any, element: Any) -> None:
    plot.state.min_border_top = 36  # room below the legend of a plot above
    plot.state.toolbar.logo = None  # it is a link to the web
    plot.state.toolbar.autohide = True
    plot.state.toolbar.active_scroll = None  # let the wheel scroll the page


def _as_text(label: str) -> str:
    """Bokeh typesets a label that starts with $$ as mathematics; a zero-width space keeps it text."""
    return f"\u200b{label}"


def _overlay(chart: Chart) -> hv.Overlay:
    labels = {mark.label for mark in chart.marks if isinstance(mark, Line | Points | Patches)}
    shared = {name: getattr(chart, name) for name in ("xlabel", "ylabel", "xlim", "ylim", "logx", "logy")}
    shared |= {"title": chart.heading.replace("{", "{{").replace("}", "}}"), "padding": 0.04}
    on_screen = {
        "width": WIDTH,
        "height": chart.height + 110 + 24 * ((len(labels) + 1) // 2),
        "show_grid": chart.grid,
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
        "hooks": [_finish_on_screen],
    }
    if chart.row_labels:
        on_screen["yticks"] = [(-row, _as_text(label)) for row, label in enumerate(chart.row_labels)]
    on_paper = {
        "aspect": 600 / chart.height,
        "fig_inches": paper.WIDTH,
        "fontsize": {"title": 10, "labels": 8.5, "ticks": 8.5},
        "hooks": [lambda plot, _: paper.finish(plot.handles["axis"], chart)],
    }
    overlay = hv.Overlay([_element(mark, *chart.names) for mark in chart.marks])
    return _styled(overlay, shared | on_screen, shared | on_paper)
