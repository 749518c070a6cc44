"""The minimal design of one scenario, scanning n upward with no grid to guess and no store."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analysis import remarks
from analysis.search import STATUSES, Search
from sweep.console import as_rows, note
from sweep.errors import warn
from sweep.families.cells import model_of, product
from sweep.families.declaration import Array, Axes, Role
from sweep.spec.planning import has_rule
from sweep.spec.resolve import Spec
from sweep.spec.targets import Targets

_NOTE_SECONDS = 15


def smallest_design(spec: Spec, targets: Targets, max_n: int | None) -> tuple[dict[str, Any], str]:
    """The design, and a sentence on how far the scan went. The spec's own values of the scanned size are ignored."""
    family = spec.family
    axes = {name: np.atleast_1d(values) for name, values in spec.axes.items()}
    search = Search(family, spec.settings, targets).over(axes.get("drift"), axes.get("sd"))
    for caution in remarks.on_question(search, free_weight=len(axes["weight"]) > 1):
        warn(caution)
    scenario = {name: axes[name] for name in family.names(Role.SCENARIO) if name in axes}
    *others, scanned = (name for name in family.names(Role.SIZE) if name in axes)

    def sizes(n: Array) -> Axes:
        return product({scanned: n, **{name: axes[name] for name in others}})

    limit = max_n or _limit(search, scenario, sizes(np.ones(1, int)), scanned)
    most_power = 0.0
    bests, seen = [], []
    # As both arms grow the worst rate over drift nears 1 − cutoff, so a large trial has no room under such a cap.
    hopeless = "allocation" in axes and round((targets.max_type1 or 1) + axes["cutoff"][0], 12) <= 1
    next_note = time.monotonic() + _NOTE_SECONDS
    for n in _batches(limit):
        rows = sizes(n)
        every = np.arange(len(rows[scanned]))
        model = search.model(scenario, 0 * every, rows, every, axes["weight"])
        rates = model.operating(np.zeros(1), np.zeros(1))
        type1 = rates["type1_error"][None]
        power = rates["power"][None]
        most_power = max(most_power, np.where(search.meets(type1, power)[0], power, 0).max())
        bests.append(search.best_weights(scenario, rows, model.weight[None], type1, power))
        seen.append(n)
        if hopeless and max_n is None and most_power >= targets.power:
            limit = min(limit, max(10 * int(n[-1]), 200))
        if time.monotonic() > next_note:
            note(f"Scanning: {scanned} = {n[-1]:,}, of at most {limit:,}.")
            next_note = time.monotonic() + _NOTE_SECONDS
        scanned_sizes, best = sizes(np.concatenate(seen)), np.concatenate(bests, axis=1)
        if n[-1] >= limit or _is_settled(search, scanned_sizes, best, sizes(n[-1:])):
            break
    chosen = search.choose(scenario, {name: scanned_sizes[name] for name in (*others, scanned)}, best)
    (row,) = as_rows({**scenario, **chosen})
    row["status"] = "none" if STATUSES[row["status"]] == "none" else "found"  # the scan starts at 1: it has no edge
    for remark in remarks.on_designs(search, [row], by_rule=has_rule(spec)):
        warn(remark)
    reach = f"{scanned} from 1 to {seen[-1][-1]:,}"
    if row["status"] == "none":
        return row, _why_none(reach, targets, most_power, axes["cutoff"][0])
    return row, f"Scanned {reach}."


def on_points(spec: Spec) -> Spec:
    """The scenario with its type I error taken on the null's border, and its power at the target effect."""
    rows = {name: np.atleast_1d(values)[:1] for name, values in spec.axes.items()}
    model = model_of(spec.family, spec.settings, rows, np.zeros(1))
    points = {
        "null": {"point": rows["threshold"].item()},
        "alternative": {"point": model.natural_effect(model.target()).item()},
    }
    return replace(spec, settings=replace(spec.settings, priors={**spec.settings.priors, **points}))


def _limit(search: Search, scenario: Axes, smallest: Axes, scanned: str) -> int:
    """The family's usual reach, or three times the size without borrowing if that is more."""
    first = np.zeros(1, int)
    sizes = search.model(scenario, first, smallest, first, np.zeros(1)).without_borrowing(
        search.targets.alpha, search.targets.power
    )
    usual = np.nan_to_num(next(iter(sizes.values())).item()) if "n_treated" not in smallest else 0
    return int(min(max(search.family.size_limit, 3 * usual), search.largest_size(scanned, smallest)))


def _batches(limit: int) -> Iterator[Array]:
    start = 1
    while start <= limit:
        yield np.arange(start, stop := min(start + min(16 + start // 4, 8192), limit + 1))
        start = stop


def _is_settled(search: Search, sizes: Axes, best: Array, last: Axes) -> bool:
    """Whether no larger n can have fewer patients.

    Binary power saw-tooths, so that scan goes on to twice n_stable, or gives that up at ten times the answer.
    """
    works = ~np.isnan(best[..., 0])
    totals = np.where(works[0], search.totals(sizes), np.inf)
    enough = totals.min()
    if search.family.model.kind.discrete:
        stable = search.stable(sizes, works, totals.argmin(axis=0, keepdims=True))[0]
        enough = np.fmin(2 * stable + 20, 10 * enough + 100)
    return bool(search.totals(last).min() >= enough)


def _why_none(reach: str, targets: Targets, most_power: float, cutoff: float) -> str:
    if most_power >= targets.power:
        cause = (
            "Every one with enough power breaks the cap; "
            f"as the trial grows, the frequentist rate nears 1 − cutoff = {1 - cutoff:.3g}. "
            "Raise the cutoff or the cap, allow a lower weight, or scan further with --max-n."
        )
    elif most_power > 0:
        cause = (
            f"The most power within that type I error is {most_power:.3g}. "
            "Relax a target, or scan further with --max-n."
        )
    else:
        cause = "No design keeps the type I error that low. Raise the cutoff, or lower the weight."
    return f"No {reach} reaches {targets}. {cause}"
