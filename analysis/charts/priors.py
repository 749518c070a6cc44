"""Charts of priors."""

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Band, Chart, Figure, Line, Mark, Upright
from sweep.interface import Designs, illustrations

_SAMPLING = {"null": (chart.FALSE_POSITIVE, "dashed"), "alternative": (chart.SUCCESS, "solid")}
_ANALYSIS = {
    "informative": ("the earlier evidence", chart.BORROWED, "dashed"),
    "vague": ("the vague part", chart.NO_BORROWING, "solid"),
    "analysis": ("the analysis prior", chart.DESIGN, "solid"),
}


def sampling_priors(designs: Designs) -> Figure:
    description = designs.description
    marks: list[Mark] = []
    for key, (colour, dash) in _SAMPLING.items():
        effect, density = illustrations.sampling_density(designs, key)
        if density is None:
            marks.append(Line(np.repeat(effect, 2), np.array([0.0, 1.0]), f"{key}: a point", colour, dash, 3))
            continue
        order = np.argsort(effect)
        marks.append(Band(effect[order], np.zeros(len(effect)), density[order], colour))
        marks.append(Line(effect[order], density[order], key, colour, dash))
    return [
        Chart(
            "Sampling priors",
            chart.effect_label(description),
            "Density of the log" if description.is_logged else "Density",
            [*marks, Upright(designs.rows["threshold"].item())],
            ("theta", "density"),
            ylim=(0, None),
            logx=description.is_logged,
            height=180,
        )
    ]


def analysis_prior(designs: Designs) -> Figure:
    description = designs.description
    marks: list[Mark] = []
    for name, (values, density) in illustrations.prior_densities(designs).items():
        assert density is not None
        marks.append(Line(values, density, *_ANALYSIS[name]))
    subject = f"control {description.noun}" if description.has_drift else description.effect_noun
    ylabel = "Density of the log" if description.prior_is_logged else "Density"
    return [
        Chart(
            "The analysis prior and its parts",
            f"True {subject}",
            ylabel,
            marks,
            ("value", "density"),
            ylim=(0, None),
            logx=description.prior_is_logged,
            height=180,
        )
    ]
