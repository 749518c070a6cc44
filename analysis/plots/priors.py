"""Plots of priors."""

from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from analysis.plots import style
from analysis.view import View
from sweep.families.cells import model_of
from sweep.families.declaration import Role
from sweep.families.model import SIDES, Model


def _density(model: Model, key: str) -> pd.DataFrame:
    prior = model.sampling(key)
    # Draws only find the range to plot; the curve itself is exact.
    drawn = model.draw_truth(0, key, 4000, np.random.default_rng(0))[1]
    margin = np.ptp(drawn) / 4
    effect = np.linspace(max(drawn.min() - margin, prior.lower[0]), min(drawn.max() + margin, prior.upper[0]), 301)
    log_density = model.effect_log_density(key, effect)
    density = np.exp(log_density - log_density.max())
    density /= trapezoid(density, effect) * model.outcome.unit[0]
    return pd.DataFrame({"theta": model.natural_effect(effect[None])[0], "density": density}).sort_values("theta")


def sampling_priors(scenario: View) -> hv.Overlay:
    rows = {name: scenario.axis(name)[:1] for name in scenario.names(Role.SCENARIO, Role.SIZE)}
    model = model_of(scenario.spec.family, scenario.spec.settings, rows, np.zeros(1))
    layers: list[Any] = []
    for key, colour, dash in zip(SIDES, (style.VERMILION, style.BLUE), cycle(("dashed", "solid")), strict=False):
        if (point := model.sampling(key).point) is not None:
            at = model.natural_effect(point)[0]
            layers.append(
                hv.Curve([(at, 0), (at, 1)], label=f"{key}: a point").opts(color=colour, line_dash=dash, line_width=3)
            )
            continue
        table = _density(model, key)
        layers.append(table.hvplot.area(x="theta", y="density", color=colour, alpha=0.25, line_alpha=0, hover=False))
        layers.append(
            table.hvplot.line(x="theta", y="density", label=key, color=colour, line_dash=dash, line_width=2.5)
        )
    xlabel = f"{scenario.long_name('theta').capitalize()}; the upright line is the null's border"
    return style.figure(
        [*layers, style.upright(rows["threshold"][0])],
        "Sampling priors",
        xlabel,
        "Density",
        height=320,
        padding=(0.05, (0, 0.05)),
    )
