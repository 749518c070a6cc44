"""The forest plot of a MAP prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Bars, Chart, Figure, Limits, Mark, Points, Upright


def forest(table: Mapping[str, Any]) -> Figure:
    """The studies, and what they predict for a new one, from a `MapPrior.table`."""
    predicted = table["prediction"]
    estimate, lower, upper = (
        np.array([study[key] for study in table["studies"]]) for key in ("estimate", "lower", "upper")
    )
    rows = -np.arange(len(estimate))
    last = np.array([-len(estimate)])
    marks: list[Mark] = [
        Bars(lower, upper, rows, chart.GUIDE),
        Points(estimate, rows, "study, with its 95% confidence interval", chart.GUIDE, "square"),
        Bars(np.array([predicted["lower"]]), np.array([predicted["upper"]]), last, chart.BORROWED),
        Points(
            np.array([predicted["mean"]]),
            last,
            "a new study, with its 95% predictive interval",
            chart.BORROWED,
            "diamond",
            12,
        ),
        Upright(predicted["mean"]),
    ]
    # A study with no events reaches down to 0, which a log axis cannot show.
    is_logged = bool(table["on_log_scale"] and (lower > 0).all())
    xlim: Limits = (None, None)
    if is_logged:
        xlim = min(lower.min(), predicted["lower"]) / 1.1, max(upper.max(), predicted["upper"]) * 1.1
    labels = [" ".join(study["label"].split())[:40] for study in table["studies"]]
    return [
        Chart(
            "Earlier studies and the MAP prior",
            "Mean or estimate" if table["subject"] == "mean" else table["noun"].capitalize(),
            "",
            marks,
            ("estimate", "row"),
            xlim=xlim,
            ylim=(-len(estimate) - 0.6, 0.6),
            logx=is_logged,
            height=max(min(22 * (len(estimate) + 1), 660), 13 * (len(estimate) + 1), 90),
            row_labels=[*labels, "MAP prior"],
        )
    ]
