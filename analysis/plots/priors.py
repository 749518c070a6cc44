"""Plots of priors."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from analysis.plots import style
from analysis.reading.view import View
from sweep.grid import Role
from sweep.interface import illustrations

_LOOKS = {"null": (style.VERMILION, "dashed"), "alternative": (style.BLUE, "solid")}


def sampling_priors(scenario: View) -> hv.Overlay:
    any_size = {name: values[:1] for name, values in scenario.axes(Role.SCENARIO, Role.SIZE).items()}
    designs = scenario.spec.designs(any_size, np.zeros(1))
    layers: list[Any] = []
    for key, (colour, dash) in _LOOKS.items():
        effect, density = illustrations.sampling_density(designs, key)
        if density is None:
            point = hv.Curve([(effect.item(), 0), (effect.item(), 1)], label=f"{key}: a point")
            layers.append(point.opts(color=colour, line_dash=dash, line_width=3))
            continue
        table = pd.DataFrame({"theta": effect, "density": density}).sort_values("theta")
        layers.append(table.hvplot.area(x="theta", y="density", color=colour, alpha=0.25, line_alpha=0, hover=False))
        layers.append(
            table.hvplot.line(x="theta", y="density", label=key, color=colour, line_dash=dash, line_width=2.5)
        )
    ylabel = "Density of the log" if scenario.description.is_logged else "Density"
    return style.against_effect(scenario, layers, "Sampling priors", ylabel, height=320, padding=(0.05, (0, 0.05)))
