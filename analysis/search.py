"""The search for minimal designs, on plain arrays: S scenarios, N sizes and W weights.

The minimal design has the fewest patients at which some weight meets the targets; there, the weight with the
most power; among ties, the smallest. Every size is looked at, since a larger one need not work when a smaller does.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from analysis import no_borrowing
from analysis.criteria import DIGITS, Criteria, scanned_names
from sweep.errors import InputError, quietly
from sweep.families.declaration import Array, Axes
from sweep.families.hybrid import NO_ROOM
from sweep.families.model import Model, Results
from sweep.spec.resolve import Spec, resolve

STATUSES = ("found", "edge", "none")


class Search(Criteria):
    def columns(self, sizes: Axes) -> list[str]:
        """What `choose` gives, in the order in which people read it."""
        model = self.family.model
        stable = ["n_stable"] * self.family.model.kind.discrete
        named = dict.fromkeys([*model.sizes({name: values[:1] for name, values in sizes.items()}), *sizes])
        enrolled = [] if self.targets.dropout is None else ["n_enrol"]
        found = [*named, "weight", "type1_error", "power", *model.cost_names, *stable, "status"]
        return [*found, "power_at_target", "n_no_borrowing", *enrolled]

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
        score = np.where(works, np.round(power, DIGITS), -1.0)
        best = np.where(score == score.max(axis=-1, keepdims=True), weight, np.inf).argmin(axis=-1)[..., None]
        picked = [np.take_along_axis(values, best, axis=-1) for values in (weight, type1, power)]
        return np.where(works.any(axis=-1, keepdims=True), np.concatenate(picked, axis=-1), np.nan)

    def _apply_cap(self, scenarios: Axes, sizes: Axes, weight: Array, works: Array) -> None:
        """The worst rate is dear, so it is found only for designs that could still be the answer."""
        totals = self.totals(sizes)
        least = np.full(len(works), np.inf)
        at_edge = np.any([sizes[name] == sizes[name].min() for name in scanned_names(sizes)], axis=0)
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
            -np.round(np.nan_to_num(best[..., 2]), DIGITS),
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
            stable = self.stable(sizes, works, n)
            # Sizes that work up to the end of a short grid say little of larger ones.
            result["n_stable"] = np.where(2 * stable <= self._largest_alike(sizes, n), stable, np.nan)
        result |= self.context(scenarios, sizes, model, found)
        result = {name: np.where(found, values, np.nan) for name, values in result.items()}
        usual = model.without_borrowing(self.targets.alpha, self.targets.power)
        # With no design and a choice of allocations, there is no one allocation to compare at.
        comparable = found | (not any(np.ptp(values) for values in list(sizes.values())[:-1]))
        result |= {name: np.where(comparable, values, np.nan) for name, values in usual.items()}
        result["status"] = np.where(found, self._is_edge(sizes, works, n), STATUSES.index("none"))
        return {name: result[name] for name in self.columns(sizes)}

    def context(self, scenarios: Axes, sizes: Axes, designs: Model, found: Array) -> Results:
        """What stands beside one design (S,) of each scenario, so that its size and power can be judged."""
        *arms, patients = designs.sizes(designs.rows).values()
        usual = designs.without_borrowing(self.targets.alpha, self.targets.power)["n_frequentist"]
        guide = np.where(found, np.fmax(patients, usual), np.nan)
        result = {
            "power_at_target": designs.power_at_target()[:, 0],
            "n_no_borrowing": no_borrowing.fewest_patients(self, scenarios, sizes, guide),
        }
        if self.targets.dropout is not None:
            kept = 1 - self.targets.dropout
            result["n_enrol"] = sum(np.ceil(np.round(arm / kept, 9)) for arm in arms or [patients])
        return result

    def _is_edge(self, sizes: Axes, works: Array, n: Array) -> Array:
        """Whether the design is at a smallest size, or another is whose smaller neighbours could beat it."""
        edge = np.zeros(len(works), bool)
        least = self.totals(sizes)[n, None]
        for name in scanned_names(sizes):
            smallest = sizes[name] == sizes[name].min()
            below = self.totals({**sizes, name: np.ones_like(sizes[name])})
            edge |= smallest[n] | (works & smallest & (below < least)).any(axis=1)
        return edge

    def stable(self, sizes: Axes, works: Array, n: Array) -> Array:
        """The patients from which every larger size works, with the other size entries as chosen."""
        totals = self.totals(sizes)
        alike = _alike(sizes, n)
        last_failure = np.where(alike & ~works, totals, -1).max(axis=1, keepdims=True)
        stable = np.where(alike & (totals > last_failure), totals, np.inf).min(axis=1)
        return np.where(np.isfinite(stable), stable, np.nan)

    def _largest_alike(self, sizes: Axes, n: Array) -> Array:
        return np.where(_alike(sizes, n), self.totals(sizes), 0).max(axis=1)


def _alike(sizes: Axes, n: Array) -> Array:
    """Which sizes (S, N) differ from the chosen ones (S,) only in the last size entry."""
    *others, last = sizes.values()
    alike = np.ones((len(n), len(last)), bool)
    for values in others:
        alike &= values == values[n, None]
    return alike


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
