"""The search for minimal designs, on plain arrays: S scenarios, N sizes and W weights.

The minimal design has the fewest patients at which some weight meets the targets; there, the weight with the
most power; among ties, the smallest. Every size is looked at, since a larger one need not work when a smaller does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from analysis.targets import Targets
from sweep.errors import InputError, quietly
from sweep.families.cells import model_of
from sweep.families.declaration import Array, Axes, Family, Role, Settings
from sweep.families.hybrid import NO_ROOM
from sweep.families.model import Model, Results
from sweep.spec.resolve import Spec, resolve

STATUSES = ("found", "edge", "none")
_DIGITS = 12  # rates that agree this far are equal: the rest is rounding
_ROUNDING = 10.0**-_DIGITS

_FULL_BORROWING = (
    "The weight is free and the frequentist type I error has no cap. The sampling priors assume no drift, so the "
    'search is driven to full borrowing and a trial that is too small. Set max_type1 (--max-type1), or weight = "ess".'
)


@dataclass(frozen=True)
class Search:
    family: Family
    settings: Settings
    targets: Targets

    def over(self, drift: Array | None, sd: Array | None) -> Self:
        """The search with the grid's range of drift, if it has a range and none was named."""
        named = self.targets.drift_range
        if drift is None and named is not None:
            raise InputError(
                f"drift_range = {named} is for hybrid designs, and this one is {self.family.design}. Leave it out."
            )
        farthest = 1.0 if sd is None else 1000 * float(sd.min())
        if named is not None and max(map(abs, named)) > farthest:
            raise InputError(f"drift_range = {named} reaches beyond ±{farthest:g}. Give it in the outcome's own unit.")
        if named is not None or drift is None or drift.size < 2:
            return self
        return replace(self, targets=replace(self.targets, drift_range=(float(drift.min()), float(drift.max()))))

    def cautions(self, *, free_weight: bool) -> list[str]:
        if "drift" not in self.family.names(Role.TRUTH):
            return []
        found = [_FULL_BORROWING] * (free_weight and self.targets.max_type1 is None)
        ends, lower = self.targets.drift_range, self.settings.better == "lower"
        if ends is not None and (ends[0] >= 0 if lower else ends[1] <= 0):
            found.append(
                f"The worst type I error is taken only over drift from {ends[0]:g} to {ends[1]:g}, but it is "
                f"{'negative' if lower else 'positive'} drift that inflates it. Widen drift_range (--drift-range)."
            )
        return found

    def model(self, scenarios: Axes, s: Array, sizes: Axes, n: Array, weight: Array) -> Model:
        rows = {name: values[s] for name, values in scenarios.items()} | {
            name: values[n] for name, values in sizes.items()
        }
        return model_of(self.family, self.settings, rows, weight)

    def totals(self, sizes: Axes) -> Array:
        return list(self.family.model.sizes(sizes).values())[-1]

    def columns(self, sizes: Axes) -> list[str]:
        """What `choose` gives, in the order in which people read it."""
        model = self.family.model
        stable = ["n_stable"] * self.family.model.kind.discrete
        named = dict.fromkeys([*model.sizes({name: values[:1] for name, values in sizes.items()}), *sizes])
        return [*named, "weight", "type1_error", "power", *model.cost_names, *stable, "status"]

    def meets(self, type1: Array, power: Array) -> tuple[Array, Array]:
        return type1 <= self.targets.alpha + _ROUNDING, power >= self.targets.power - _ROUNDING

    def within_cap(self, model: Model) -> Array:
        rate = model.frequentist_error(self.targets.drift_range)["frequentist_type1_error"]
        return rate <= (self.targets.max_type1 or 1.0) + _ROUNDING

    def best_weights(self, scenarios: Axes, sizes: Axes, weight: Array, type1: Array, power: Array) -> Array:
        """The best weight with its type I error and power (S, N, 3), or NaN, from arrays (S, N, W).

        Under a cap, sizes beyond a scenario's answer may be left at NaN unexamined.
        """
        if np.isnan(type1.sum() + power.sum()):
            raise InputError(
                "type1_error or power has missing values. After .where, pass drop=True; "
                "if its store is unfinished, resume it."
            )
        works = np.logical_and(*self.meets(type1, power))
        if self.targets.max_type1 is not None:
            self._apply_cap(scenarios, sizes, weight, works)
        score = np.where(works, np.round(power, _DIGITS), -1.0)
        best = np.where(score == score.max(axis=-1, keepdims=True), weight, np.inf).argmin(axis=-1)[..., None]
        picked = [np.take_along_axis(values, best, axis=-1) for values in (weight, type1, power)]
        return np.where(works.any(axis=-1, keepdims=True), np.concatenate(picked, axis=-1), np.nan)

    def _apply_cap(self, scenarios: Axes, sizes: Axes, weight: Array, works: Array) -> None:
        """The worst rate is dear, so it is found only for designs that could still be the answer."""
        totals = self.totals(sizes)
        least = np.full(len(works), np.inf)
        at_edge = np.any([sizes[name] == sizes[name].min() for name in _scanned(sizes)], axis=0)
        for batch in _growing(np.argsort(totals, kind="stable")):
            if not self.family.model.kind.discrete:
                works[:, batch] &= ((totals[batch] <= least[:, None]) | at_edge[batch])[..., None]
            s, at = np.nonzero(works[:, batch].any(axis=-1))
            if len(s):
                n = batch[at]
                columns = np.flatnonzero(works[s, n].any(axis=0))
                cells = s[:, None], n[:, None], columns
                works[cells] &= self.within_cap(self.model(scenarios, s, sizes, n, weight[cells]))
                np.minimum.at(least, s, np.where(works[s, n].any(axis=-1), totals[n], np.inf))

    def choose(self, scenarios: Axes, sizes: Axes, best: Array) -> Results:
        """Each scenario's minimal design and what it costs, as arrays (S,); `status` indexes STATUSES."""
        works, totals = ~np.isnan(best[..., 0]), self.totals(sizes)
        keys = (
            np.nan_to_num(best[..., 0]),
            -np.round(np.nan_to_num(best[..., 2]), _DIGITS),
            np.where(works, totals, np.inf),
        )
        n = np.lexsort((*(np.broadcast_to(values, works.shape) for values in sizes.values()), *keys))[:, 0]
        s, found = np.arange(len(best)), works.any(axis=1)
        weight, type1, power = best[s, n].T
        model = self.model(scenarios, s, sizes, n, np.nan_to_num(weight)[:, None])
        result = {name: values[n] for name, values in sizes.items()} | model.sizes(model.rows)
        result |= {"weight": weight, "type1_error": type1, "power": power}
        result |= {name: values[:, 0] for name, values in model.costs(self.targets.drift_range).items()}
        if model.outcome.discrete:
            result["n_stable"] = self.stable(sizes, works, n)
        result = {name: np.where(found, values, np.nan) for name, values in result.items()}
        usual = model.without_borrowing(self.targets.alpha, self.targets.power)
        # With no design and a choice of allocations, there is no one allocation to compare at.
        comparable = found | (not any(np.ptp(values) for values in list(sizes.values())[:-1]))
        result |= {name: np.where(comparable, values, np.nan) for name, values in usual.items()}
        result["status"] = np.where(found, self._is_edge(sizes, works, n), STATUSES.index("none"))
        return {name: result[name] for name in self.columns(sizes)}

    def _is_edge(self, sizes: Axes, works: Array, n: Array) -> Array:
        """Whether the design is at a smallest size, or another is whose smaller neighbours could beat it."""
        edge = np.zeros(len(works), bool)
        least = self.totals(sizes)[n, None]
        for name in _scanned(sizes):
            smallest = sizes[name] == sizes[name].min()
            below = self.totals({**sizes, name: np.ones_like(sizes[name])})
            edge |= smallest[n] | (works & smallest & (below < least)).any(axis=1)
        return edge

    def stable(self, sizes: Axes, works: Array, n: Array) -> Array:
        """The patients from which every larger size works, with the other size entries as chosen."""
        totals, alike = self.totals(sizes), np.ones(works.shape, bool)
        for values in list(sizes.values())[:-1]:
            alike &= values == values[n, None]
        last_failure = np.where(alike & ~works, totals, -1).max(axis=1, keepdims=True)
        stable = np.where(alike & (totals > last_failure), totals, np.inf).min(axis=1)
        return np.where(np.isfinite(stable), stable, np.nan)


def _scanned(sizes: Axes) -> list[str]:
    """The numbers of patients that have a range; failing that, the last."""
    return [name for name, values in sizes.items() if values.dtype.kind == "i" and np.ptp(values)] or list(sizes)[-1:]


def _growing(order: Array) -> Iterator[Array]:
    start = 0
    while start < len(order):
        yield order[start : (stop := start + min(4 + start // 4, 256))]
        start = stop


def resolve_scenario(document: Mapping[str, Any], folder: Path | None = None) -> tuple[Spec, list[str]]:
    """A spec whose sizes only stand in, and its warnings. That about sizes is left to `remarks` on the design found."""
    with quietly() as held:
        spec = resolve(document, folder)
    return spec, [message for message in held if message != NO_ROOM]


def remarks(rows: Sequence[Mapping[str, Any]], by_rule: bool) -> Iterator[str]:
    """What a reader of these designs should be told."""
    found = [row for row in rows if row["status"] != "none"]
    if any(row["prior_ess"] is None for row in found):
        yield "A missing prior_ess means that ELIR is undefined or negative: the prior has a beta shape at or below 1."
    if any(row["n_frequentist"] is None for row in found):
        yield (
            "A missing n_frequentist means that no trial has the power without borrowing: the target effect is not "
            "in the alternative, or there are too few treated patients."
        )
    if by_rule and any(row["weight"] == 1 for row in found):
        yield (
            'The "ess" rule reached weight 1: the prior has no vague part left to guard against drift. Mind the '
            "frequentist type I error, or cap it."
        )
    if any(row.get("n_stable", 0) is None for row in found):
        yield "A missing n_stable means that some of the largest sizes examined do not meet the targets."
    if by_rule and any(row["n_treated"] <= row["n_control"] for row in found):
        yield NO_ROOM
