"""Charts of the search: which designs meet the targets, and how many patients each scenario needs."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from analysis.charts import chart
from analysis.charts.chart import Chart, Figure, Line, Mark, Patches, Points
from analysis.design.chosen import Design
from analysis.reading.tables import columns_of, row_count
from analysis.reading.view import NoDesign, View
from analysis.search.criteria import Candidates, Criteria
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Role
from sweep.spec.targets import Targets

_MARKERS = ("circle", "square", "triangle", "inverted_triangle", "diamond")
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


def _along_size(scenario: View, design: Design | None, most: int) -> tuple[View, str]:
    """The scenario along the size that is scanned, with its other sizes as in the design, and that size's name."""
    scenario.require_rates()
    *_, size = Candidates({}, scenario.axes(Role.SIZE)).scanned
    others = [name for name in scenario.names(Role.SIZE) if name != size]
    view = scenario.at({name: (design.view if design else scenario).axis(name)[0] for name in others})
    chosen = design.view.axis(size).item() if design else math.nan
    return view.at({size: view.axis(size)[_thinned(view.axis(size), most, chosen)]}), size


def power_by_size(design: Design) -> Figure:
    """At the design's weight, or under its rule for the weight."""
    view, size = _along_size(design.scenario, design, 60)
    view = view if view.spec.has_rule else view.at({"weight": design.weight})
    description = view.description
    n = view.axis(size)
    fixed = {name: values for name, values in view.axes(Role.SCENARIO, Role.SIZE).items() if name != size}
    plain = view.spec.designs(Candidates(fixed, {size: n}).rows(np.zeros_like(n), np.arange(len(n))), np.zeros(1))
    totals = plain.sizes.total
    label = "the weight by the ESS rule" if view.spec.has_rule else f"weight {design.weight:g}"
    own = np.array([design.sizes[description.total]]), np.array([design.row["power"]])
    marks = [
        chart.line(totals, np.atleast_1d(view.ds["power"].values), label, chart.SUCCESS),
        chart.without_borrowing(totals, plain.operating()["power"].ravel()),
        chart.level(design.targets.power, f"target {design.targets.power:g}", totals),
        Points(*own, str(design), chart.GUIDE, "diamond", 12),
    ]
    xlabel = f"{description.counted.capitalize()} in all"
    names = description.total, "power"
    approximate = bool(description.approximation)
    return [Chart("Power against the size", xlabel, "Average power", marks, names, approximate=approximate)]


def feasible_region(scenario: View, targets: Targets, design: Design | None) -> Figure:
    """Under the ESS rule the store has one weight for each size, so the others are computed for the plot."""
    view, size = _along_size(scenario, design, _MOST_SIZES)
    chosen_size = design.view.axis(size).item() if design else math.nan
    chosen_weight = design.weight if design else math.nan
    if view.spec.has_rule:
        ds = view.recompute(["operating"], weight=(np.arange(51) / 50).tolist(), theta=None)
    else:
        ds = view.at({"weight": view.axis("weight")[_thinned(view.axis("weight"), _MOST_WEIGHTS, chosen_weight)]}).ds
    ds = ds[["type1_error", "power"]].compute()
    n = np.atleast_1d(ds[size])
    weight = np.atleast_1d(ds["weight"])
    x = _edges(n.astype(float), 0.5)
    y = _edges(weight, 0.005)
    regions = _regions(view, targets, ds, size)
    marks: list[Mark] = [_patches(mask, x, y, label, colour) for label, mask, colour in regions if mask.any()]
    if view.spec.has_rule:
        marks.append(Line(n, np.atleast_1d(view.ds["weight"]), "the ESS rule's weight", chart.GUIDE, width=2))
    if design:
        marks.append(
            Points(np.array([chosen_size]), np.array([chosen_weight]), str(design), chart.GUIDE, "diamond", 14)
        )
    title = "Designs that meet the targets"
    if len(n) < scenario.ds[size].size or (not view.spec.has_rule and len(weight) < scenario.ds["weight"].size):
        title += " (a sample of the grid)"
    drawn = Chart(title, view.long_name(size).capitalize(), "Weight of the earlier evidence", marks, (size, "weight"))
    limits = replace(drawn, xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return [replace(limits, grid=False, height=260, approximate=bool(view.description.approximation))]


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
        ("meets the targets", meets_averages & is_within_cap, chart.SUCCESS),
        (f"average type I error above {targets.alpha:g}", ~is_safe & is_strong, chart.shade(chart.FALSE_POSITIVE, 1)),
        (f"power below {targets.power:g}", is_safe & ~is_strong, "#E3E3E3"),
        ("misses both", ~is_safe & ~is_strong, "#F5DAC6"),
        (
            f"worst type I error above {targets.max_type1}",
            meets_averages & ~is_within_cap,
            chart.shade(chart.FALSE_POSITIVE, 2),
        ),
    ]


def _patches(mask: Array, x: Array, y: Array, label: str, colour: str) -> Patches:
    """One rectangle for each run of weights at a size."""
    changes = np.diff(np.pad(mask, [(0, 0), (1, 1)]).astype(int), axis=1)
    column, start = np.nonzero(changes > 0)
    _, stop = np.nonzero(changes < 0)
    return Patches(x[column], y[start], x[column + 1], y[stop], label, colour)


def required_size(view: View, targets: Targets, best: xr.Dataset) -> Figure:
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
    if table[x].dtype.kind not in "if":  # names have no order, so each gets a row, and the sizes run across
        return _by_name(view, table, [*dims[::-1], x])
    marks: list[Mark] = []
    for number, (key, part) in enumerate(groups):
        values = part[x].to_numpy(float), part[total].to_numpy(float)
        label = _scenario_label(dims[::-1], key) or "with borrowing"
        marks.append(chart.line(*values, label, chart.DESIGN, number))
        marks.append(Points(*values, label, chart.shade(chart.DESIGN, number), _MARKERS[number // 5 % len(_MARKERS)]))
    plain = table[[x, "n_no_borrowing"]].drop_duplicates().to_numpy(float)
    marks.append(Points(plain[:, 0], plain[:, 1], "no borrowing", chart.NO_BORROWING, "square", 6))
    usual = table[[x, "n_frequentist"]].drop_duplicates().to_numpy(float)
    marks.append(Points(usual[:, 0], usual[:, 1], "the usual test", chart.NO_BORROWING, "x", 10))
    ylim = 0, 1.1 * table[[total, "n_no_borrowing", "n_frequentist"]].max().max()
    drawn = Chart(
        f"{counted} needed", view.long_name(x).capitalize(), f"{counted} in all", marks, (x, total), ylim=ylim
    )
    return [replace(drawn, height=270, approximate=bool(view.description.approximation))]


def _scenario_label(names: list[str], values: tuple[object, ...]) -> str:
    pairs = zip(names, values, strict=True)
    return ", ".join(value if isinstance(value, str) else f"{name} {value}" for name, value in pairs)


def _by_name(view: View, table: pd.DataFrame, names: list[str]) -> Figure:
    description = view.description
    counted = description.counted.capitalize()
    rows = -np.arange(len(table))
    marks = [
        Points(table[description.total].to_numpy(float), rows, "with borrowing", chart.DESIGN, size=10),
        Points(table["n_no_borrowing"].to_numpy(float), rows, "no borrowing", chart.NO_BORROWING, "square"),
        Points(table["n_frequentist"].to_numpy(float), rows, "the usual test", chart.NO_BORROWING, "x", 10),
    ]
    labels = [_scenario_label(names, key) for key in table[names].itertuples(index=False)]
    most = table[[description.total, "n_no_borrowing", "n_frequentist"]].max().max()
    drawn = Chart(f"{counted} needed", f"{counted} in all", "", marks, (description.total, "row"), row_labels=labels)
    limits = replace(drawn, xlim=(0, 1.1 * most), ylim=(0.4 - len(table), 0.6))
    return [replace(limits, height=max(24 * len(table), 90), approximate=bool(description.approximation))]
