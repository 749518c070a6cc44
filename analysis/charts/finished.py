"""Charts of a real trial's analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Band, Chart, Figure, Line, Mark, Points, Upright
from sweep.interface import Designs, illustrations


def posterior(designs: Designs, own: illustrations.Density, plain: illustrations.Density) -> Figure:
    description = designs.description
    assert own.density is not None and plain.density is not None
    marks = [
        Band(own.effect, np.zeros(len(own.effect)), own.density, chart.DESIGN),
        chart.line(own.effect, own.density, "the posterior", chart.DESIGN),
        chart.without_borrowing(plain.effect, plain.density),
        Upright(designs.rows["threshold"].item()),
    ]
    ylabel = "Density of the log" if description.is_logged else "Density"
    xlabel = chart.effect_label(description)
    names = "theta", "density"
    return [Chart("The posterior", xlabel, ylabel, marks, names, ylim=(0, None), logx=description.is_logged)]


def tipping(designs: Designs, rows: Sequence[Mapping[str, Any]], tipping_weight: float | None) -> Figure:
    """The estimate and its interval, and below them the posterior probability, against the weight."""
    description = designs.description
    column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    weights = column["weight"]
    threshold = designs.rows["threshold"].item()
    cutoff = designs.cutoff.item()
    own = Upright(designs.weight.item())
    estimates: list[Mark] = [
        Band(weights, column["hpd_lower"], column["hpd_upper"], chart.DESIGN),
        Line(weights, column["posterior_mean"], "posterior mean, in its 95% HPD interval", chart.DESIGN),
        chart.level(threshold, f"threshold {threshold:g}", weights),
    ]
    probabilities: list[Mark] = [
        Line(weights, column["posterior_probability"], "of a benefit beyond the threshold", chart.SUCCESS),
        chart.level(cutoff, f"cutoff {cutoff:.5g}", weights),
    ]
    if tipping_weight is not None:
        nearest = np.abs(weights - tipping_weight).argmin()
        place = weights[[nearest]], column["posterior_probability"][[nearest]]
        probabilities.append(Points(*place, f"tipping point {tipping_weight:.3g}", chart.GUIDE, "diamond", 11))
    xlabel = "Weight of the earlier evidence; the upright line is the planned one"
    noun = description.effect_noun.capitalize()
    return [
        Chart(
            "The estimate against the weight", xlabel, noun, [*estimates, own], logy=description.is_logged, height=190
        ),
        Chart("The posterior probability against the weight", xlabel, "Probability", [*probabilities, own], height=160),
    ]
