"""Plots of the search: which designs meet the targets, and how many patients each scenario needs."""

import math
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from analysis.design import Design
from analysis.plots import style
from analysis.tables import columns_of, row_count
from analysis.view import NoDesign, View
from sweep.errors import InputError
from sweep.families.declaration import Array, Role
from sweep.spec.planning import has_rule
from sweep.spec.targets import Targets

_MOST_SIZES, _MOST_WEIGHTS, _MOST_LINES = 300, 201, 12


def _edges(centres: Array, alone: float) -> Array:
    middles = (centres[1:] + centres[:-1]) / 2
    first, last = (middles[0] - centres[0], centres[-1] - middles[-1]) if len(middles) else (alone, alone)
    return np.concatenate([[centres[0] - first], middles, [centres[-1] + last]])


def _thinned(values: Array, most: int, chosen: float) -> Array:
    """Places of an even sample in ascending order, always with the chosen value."""
    order = np.argsort(values)
    return order[(np.arange(len(order)) % math.ceil(len(order) / most) == 0) | (values[order] == chosen)]


def feasible_region(scenario: View, targets: Targets, design: Design | None) -> hv.Overlay:
    """Under the ESS rule the store has one weight for each size, so the others are computed for the plot."""
    scenario.require_rates()
    *others, size = scenario.names(Role.SIZE)
    view = scenario.at({name: (design.view if design else scenario).axis(name)[0] for name in others})
    chosen = (design.view.axis(size)[0], design.weight) if design else (math.nan, math.nan)
    view = view.at({size: view.axis(size)[_thinned(view.axis(size), _MOST_SIZES, chosen[0])]})
    if has_rule(view.spec):
        ds = view.recompute(["operating"], weight=(np.arange(51) / 50).tolist(), theta=None)
    else:
        ds = view.at({"weight": view.axis("weight")[_thinned(view.axis("weight"), _MOST_WEIGHTS, chosen[1])]}).ds
    ds = ds[["type1_error", "power"]].compute()
    n = np.atleast_1d(ds[size])
    weight = np.atleast_1d(ds["weight"])
    search = scenario.search(targets)
    safe, strong = search.meets(
        *(ds[name].variable.set_dims([size, "weight"]).values for name in ("type1_error", "power"))
    )
    kinds = {
        "meets the targets": (safe & strong, style.BLUE),
        f"average type I error above {targets.alpha:g}": (~safe & strong, style.ORANGE),
        f"power below {targets.power:g}": (safe & ~strong, "#E3E3E3"),
        "misses both": (~safe & ~strong, "#F6E3BC"),
    }
    if targets.max_type1 is not None and len(rows := np.flatnonzero((safe & strong).any(axis=1))):
        fixed = {name: view.axis(name) for name in (*view.names(Role.SCENARIO), *others)}
        within = np.zeros_like(safe)
        within[rows] = search.within_cap(search.model(fixed, 0 * rows, {size: n}, rows, weight))
        kinds["meets the targets"] = safe & strong & within, style.BLUE
        kinds[f"frequentist rate above {targets.max_type1:g}"] = safe & strong & ~within, style.PURPLE
    x, y = _edges(n.astype(float), 0.5), _edges(weight, 0.005)
    layers = [_patches(mask, x, y, label, colour) for label, (mask, colour) in kinds.items() if mask.any()]
    if has_rule(view.spec):
        rule = hv.Curve((n, np.atleast_1d(view.ds["weight"])), label="the ESS rule's weight")
        layers.append(rule.opts(color="black", line_width=2))
    if design:
        layers.append(style.marked(chosen[0], chosen[1], str(design)))
    thinned = len(n) < scenario.ds[size].size or len(weight) < (
        0 if has_rule(view.spec) else scenario.ds["weight"].size
    )
    title = "Designs that meet the targets" + " (a sample of the grid)" * thinned
    labels = view.long_name(size).capitalize(), "Prior weight on the informative part"
    return style.figure(layers, title, *labels, xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), show_grid=False, height=420)


def _patches(mask: Array, x: Array, y: Array, label: str, colour: str) -> Any:
    """One rectangle for each run of weights at a size."""
    changes = np.diff(np.pad(mask, [(0, 0), (1, 1)]).astype(int), axis=1)
    column, start = np.nonzero(changes > 0)
    _, stop = np.nonzero(changes < 0)
    patches = hv.Rectangles((x[column], y[start], x[column + 1], y[stop]), label=label)
    return patches.opts(color=colour, line_color=colour, line_width=0.6, show_legend=True)


def required_size(view: View, targets: Targets, best: xr.Dataset) -> hv.Overlay:
    """The view's `best` designs along its longest scenario dimension, with a line for each mix of the others."""
    dims = sorted(
        view.open_names(Role.SCENARIO), key=lambda name: (view.axis(name).dtype.kind in "if", view.ds[name].size)
    )
    x = dims.pop() if dims else view.names(Role.SCENARIO)[0]
    if row_count(best) > _MOST_LINES * view.ds[x].size:
        raise InputError(f"The plot would have more than {_MOST_LINES} lines. Choose values of: {', '.join(dims)}.")
    table = pd.DataFrame(columns_of(best))
    total = "n_total" if "n_total" in best else "n_current"
    if table[total].isna().all():
        raise NoDesign(f"No scenario has a design with {targets}. Widen the grid, or relax a target.")
    groups = table.groupby(dims[::-1], sort=False) if dims else [((), table)]
    series = [
        (
            ", ".join(f"{n} {v}".removeprefix("method ") for n, v in zip(dims[::-1], key, strict=True))
            or "with borrowing",
            part,
        )
        for key, part in groups
    ]
    layers = style.lines(series, x, total)
    for (label, part), colour, marker in zip(
        series,
        cycle(style.COLOURS),
        cycle(["circle", "square", "triangle", "inverted_triangle", "diamond"]),
        strict=False,
    ):
        layers.append(part.hvplot.scatter(x=x, y=total, label=label, color=colour, marker=marker, size=60))
    usual = table[[x, "n_frequentist"]].drop_duplicates()
    layers.append(
        usual.hvplot.scatter(x=x, y="n_frequentist", label="the usual test", color="black", marker="x", size=90)
    )
    return style.figure(
        layers,
        "Patients needed",
        view.long_name(x).capitalize(),
        "Patients in all",
        ylim=(0, 1.1 * table[[total, "n_frequentist"]].max().max()),
        padding=0.06,
        height=420,
    )
