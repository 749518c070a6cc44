"""Plots of the search: which designs meet the targets, and how many patients each scenario needs."""

import math
from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from analysis.design.chosen import Design
from analysis.plots import style
from analysis.reading.tables import columns_of, row_count
from analysis.reading.view import NoDesign, View
from analysis.search.criteria import Candidates, Criteria
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Role
from sweep.spec.targets import Targets

_MOST_SIZES = 300
_MOST_WEIGHTS = 201
_MOST_LINES = 12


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
    *_, size = Candidates({}, scenario.axes(Role.SIZE)).scanned
    others = [name for name in scenario.names(Role.SIZE) if name != size]
    view = scenario.at({name: (design.view if design else scenario).axis(name)[0] for name in others})
    chosen_size = design.view.axis(size).item() if design else math.nan
    chosen_weight = design.weight if design else math.nan
    view = view.at({size: view.axis(size)[_thinned(view.axis(size), _MOST_SIZES, chosen_size)]})
    if view.spec.has_rule:
        ds = view.recompute(["operating"], weight=(np.arange(51) / 50).tolist(), theta=None)
    else:
        ds = view.at({"weight": view.axis("weight")[_thinned(view.axis("weight"), _MOST_WEIGHTS, chosen_weight)]}).ds
    ds = ds[["type1_error", "power"]].compute()
    n = np.atleast_1d(ds[size])
    weight = np.atleast_1d(ds["weight"])
    x = _edges(n.astype(float), 0.5)
    y = _edges(weight, 0.005)
    layers = [
        _patches(mask, x, y, label, colour) for label, mask, colour in _regions(view, targets, ds, size) if mask.any()
    ]
    if view.spec.has_rule:
        rule = hv.Curve((n, np.atleast_1d(view.ds["weight"])), label="the ESS rule's weight")
        layers.append(rule.opts(color="black", line_width=2))
    if design:
        layers.append(style.marked(chosen_size, chosen_weight, str(design)))
    title = "Designs that meet the targets"
    if len(n) < scenario.ds[size].size or (not view.spec.has_rule and len(weight) < scenario.ds["weight"].size):
        title += " (a sample of the grid)"
    labels = view.long_name(size).capitalize(), "Prior weight on the informative part"
    limits: dict[str, Any] = {"xlim": (x.min(), x.max()), "ylim": (y.min(), y.max())}
    return style.figure(layers, style.titled(view, title), *labels, **limits, show_grid=False, height=420)


def _regions(view: View, targets: Targets, rates: xr.Dataset, size: str) -> list[tuple[str, Array, str]]:
    """Each kind of design: its label, where it lies among the sizes and the weights, and its colour."""
    criteria = Criteria(view.spec, targets)
    is_safe = criteria.is_safe(rates["type1_error"].variable.set_dims([size, "weight"]).values)
    is_strong = criteria.is_strong(rates["power"].variable.set_dims([size, "weight"]).values)
    meets_averages = is_safe & is_strong
    is_within_cap = np.ones_like(meets_averages)
    rows = np.flatnonzero(meets_averages.any(axis=1))
    if targets.max_type1 is not None and len(rows):
        fixed = {name: values for name, values in view.axes(Role.SCENARIO, Role.SIZE).items() if name != size}
        pairs = Candidates(fixed, {size: np.atleast_1d(rates[size])}).rows(np.zeros_like(rows), rows)
        is_within_cap[rows] = criteria.is_within_cap(view.spec.designs(pairs, np.atleast_1d(rates["weight"])))
    return [
        ("meets the targets", meets_averages & is_within_cap, style.BLUE),
        (f"average type I error above {targets.alpha:g}", ~is_safe & is_strong, style.ORANGE),
        (f"power below {targets.power:g}", is_safe & ~is_strong, "#E3E3E3"),
        ("misses both", ~is_safe & ~is_strong, "#F6E3BC"),
        (f"frequentist rate above {targets.max_type1}", meets_averages & ~is_within_cap, style.PURPLE),
    ]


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
    total = view.description.total
    counted = view.description.counted.capitalize()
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
        style.titled(view, f"{counted} needed"),
        view.long_name(x).capitalize(),
        f"{counted} in all",
        ylim=(0, 1.1 * table[[total, "n_frequentist"]].max().max()),
        padding=0.06,
        height=420,
    )
