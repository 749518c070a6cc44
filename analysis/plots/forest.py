"""The forest plot of a MAP prior."""

from typing import Any

import holoviews as hv
import pandas as pd

from analysis.plots import style
from analysis.prior import has_log_axis, intervals
from sweep.evidence.result import MapPrior


def forest(prior: MapPrior) -> hv.Overlay:
    """The studies, and what they predict for a new one."""
    table = pd.DataFrame(intervals(prior))
    table["row"] = -table.index
    studies = table.head(len(prior.studies))
    prediction = table.tail(1)
    layers = [
        *_marks(studies, "study, with its 95% confidence interval", style.GREY, "square"),
        *_marks(prediction, "a new study, with its 95% predictive interval", style.BLUE, "diamond"),
        style.upright(prior.mean),
    ]
    # Bokeh typesets a label that starts with $$ as mathematics; a zero-width space keeps it text.
    ticks = [(int(row), f"\u200b{label[:40]}") for row, label in zip(table["row"], table["label"], strict=True)]
    xlabel = "Mean or estimate" if prior.subject == "mean" else prior.noun.capitalize()
    options = {"yticks": ticks, "ylim": (0.4 - len(table), 0.6), "height": 150 + 26 * len(table), "padding": 0.05}
    if has_log_axis(prior):
        options |= {"logx": True, "xlim": (table["lower"].min() / 1.1, table["upper"].max() * 1.1)}
    return style.figure(layers, "Earlier studies and the MAP prior", xlabel, "", **options)


def _marks(rows: pd.DataFrame, label: str, colour: str, marker: str) -> list[Any]:
    lines = hv.Segments((rows["lower"], rows["row"], rows["upper"], rows["row"])).opts(color=colour, line_width=2.5)
    points = rows.hvplot.scatter(x="estimate", y="row", label=label, color=colour, marker=marker, size=110, hover=False)
    return [lines, points]
