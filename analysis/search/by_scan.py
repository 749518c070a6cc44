"""The minimal design of one scenario, scanning a size upward with no grid to guess and no store."""

from typing import Any

import numpy as np

from analysis.search import choice, remarks
from analysis.search.choice import STATUSES, Rated
from analysis.search.criteria import Candidates, Criteria, growing_batches
from sweep import progress
from sweep.arrays import Array
from sweep.console import as_rows
from sweep.errors import warn
from sweep.grid import Role
from sweep.interface import Axes, Results, Spec, product
from sweep.spec.targets import Targets


def smallest_design(spec: Spec, targets: Targets, scanned: str, max_n: int | None) -> tuple[dict[str, Any], str]:
    """The design, and a sentence on how far the scan went. The spec's own values of the scanned size are ignored."""
    scan = _Scan(Criteria(spec, targets), scanned)
    for caution in remarks.on_question(scan.criteria, free_weight=len(scan.weight) > 1):
        warn(caution)
    limit = max_n or scan.usual_limit()
    # As both arms grow the worst rate over drift nears 1 − cutoff, so a large trial has no room under such a cap.
    is_cap_hopeless = "allocation" in spec.axes and (targets.max_type1 or 1) <= scan.level
    with progress.working("Scanning") as say:
        for batch in growing_batches(limit, first=16, largest=8192):
            say(f"at {scanned} = {scan.reached + 1:,} of at most {limit:,}")
            scan.extend(batch.stop)
            if is_cap_hopeless and max_n is None and scan.most_power >= targets.power:
                limit = min(limit, max(10 * scan.reached, 200))
            if scan.reached >= limit or scan.is_settled():
                break
        say("now with no borrowing")
        row = scan.result()
    for remark in remarks.on_designs(scan.criteria, [row]):
        warn(remark)
    reach = f"{scanned} from 1 to {scan.reached:,}"
    if row["status"] == "none":
        return row, f"No {reach} reaches {targets}. {scan.why_none()}"
    return row, f"Scanned {reach}."


def best_at_size(criteria: Criteria) -> dict[str, Any]:
    """Of a spec with one scenario and one size."""
    spec = criteria.spec
    axes = {name: np.atleast_1d(values) for name, values in spec.axes.items()}
    candidates = Candidates(*({name: axes[name] for name in spec.names(role)} for role in (Role.SCENARIO, Role.SIZE)))
    for caution in remarks.on_question(criteria, free_weight=len(axes["weight"]) > 1):
        warn(caution)
    designs = spec.designs(axes, axes["weight"])
    rates = designs.operating()
    rated = Rated(designs.weight[None], rates["type1_error"][None], rates["power"][None])
    row = _as_row(candidates, choice.choose(criteria, candidates, choice.best_weights(criteria, candidates, rated)))
    for remark in remarks.on_designs(criteria, [row | {"status": "given size"}]):
        warn(remark)
    return row


def _as_row(candidates: Candidates, chosen: Results) -> dict[str, Any]:
    """Its sizes were not cut off by a grid, so it is at no edge."""
    (row,) = as_rows({**candidates.scenarios, **chosen})
    return row | {"status": "none" if STATUSES[row["status"]] == "none" else "found"}


class _Scan:
    """The best weight at each size from 1 to `reached`; past the answer, any that works."""

    def __init__(self, criteria: Criteria, scanned: str) -> None:
        self.criteria = criteria
        self.scanned = scanned
        spec = criteria.spec
        axes = {name: np.atleast_1d(values) for name, values in spec.axes.items()}
        self.scenario = {name: axes[name] for name in spec.names(Role.SCENARIO)}
        self.other_sizes = {name: axes[name] for name in spec.names(Role.SIZE) if name != scanned}
        self.weight = axes["weight"]
        self.is_calibrated = spec.settings.is_calibrated
        self.level = axes["calibrated_type1"].item() if self.is_calibrated else round(1 - axes["cutoff"].item(), 12)
        """What the frequentist type I error nears as the trial grows."""
        self.has_cutoff = False
        self.reached = 0
        self.most_power = 0.0
        """Among the designs within the average type I error."""
        self.best = Rated(*np.empty((len(Rated._fields), 1, 0)))

    def _between(self, first: int, last: int) -> Candidates:
        sizes = product({self.scanned: np.arange(first, last + 1), **self.other_sizes})
        return Candidates(self.scenario, {name: sizes[name] for name in self.criteria.spec.names(Role.SIZE)})

    def _every_row(self, candidates: Candidates) -> Axes:
        size = np.arange(len(candidates.sizes[self.scanned]))
        return candidates.rows(np.zeros_like(size), size)

    def usual_limit(self) -> int:
        """The trial's usual reach, or three times the usual test's size if that is more."""
        spec = self.criteria.spec
        targets = self.criteria.targets
        smallest = self._between(1, 1)
        limit = spec.size_limit
        if "n_treated" not in smallest.sizes:
            usual = spec.designs(self._every_row(smallest), np.zeros(1)).usual_sizes(targets.alpha, targets.power)
            limit = max(limit, 3 * np.nan_to_num(usual[spec.description.usual_sizes[self.scanned]][0]))
        return int(min(limit, self.criteria.largest_size(self.scanned, smallest.sizes)))

    def extend(self, most: int) -> None:
        """Up to this size, or to the first at which the scan would be settled."""
        enough = self._enough_total()
        ahead = self._between(self.reached + 1, most)
        totals = self.criteria.totals(ahead.sizes)
        least_totals = totals.reshape(most - self.reached, -1).min(axis=1)
        last = min(self.reached + 1 + int(np.searchsorted(least_totals, enough)), most)
        candidates = self._between(self.reached + 1, last)
        is_past_answer = self._working_totals().min(initial=np.inf) < totals.min()
        if is_past_answer and len(self.weight) > choice.FEW_WEIGHTS:
            more = self._any_weights(candidates)
        else:
            more = self._best_weights(candidates, self.weight)
        self.best = Rated(*(np.hstack(pair) for pair in zip(self.best, more, strict=True)))
        self.reached = last

    def _best_weights(self, candidates: Candidates, weights: Array) -> Rated:
        designs = self.criteria.spec.designs(self._every_row(candidates), weights)
        rates = designs.operating()
        self.has_cutoff |= not np.isnan(rates["cutoff"]).all()
        safe_power = np.where(self.criteria.is_safe(rates["type1_error"]), rates["power"], 0)
        self.most_power = max(self.most_power, safe_power.max())
        rated = Rated(designs.weight[None], rates["type1_error"][None], rates["power"][None])
        return choice.best_weights(self.criteria, candidates, rated)

    def _any_weights(self, candidates: Candidates) -> Rated:
        """Past the answer, n_stable asks only whether some weight works. A few likely ones are tried first."""
        latest = self.best.weight[~np.isnan(self.best.weight)][-1]
        nearest = np.abs(self.weight[:, None] - latest * np.array([0.0, 0.5, 1.0])).argmin(axis=0)
        found = self._best_weights(candidates, self.weight[np.unique(nearest)])
        _, failing = np.nonzero(np.isnan(found.weight))
        if len(failing):
            rest = Candidates(self.scenario, {name: values[failing] for name, values in candidates.sizes.items()})
            for values, of_rest in zip(found, self._best_weights(rest, self.weight), strict=True):
                values[:, failing] = of_rest
        return found

    def _working_totals(self) -> Array:
        """(1, N), and infinite where no weight works."""
        if not self.reached:
            return self.best.weight
        return np.where(np.isnan(self.best.weight), np.inf, self.criteria.totals(self._between(1, self.reached).sizes))

    def _enough_total(self) -> float:
        """The answer's. Where power saw-tooths it is twice n_stable, which is given up at ten times the answer."""
        totals = self._working_totals()
        least = totals.min(initial=np.inf)
        if least == np.inf or not self.criteria.spec.description.saw_tooths:
            return least
        seen = self._between(1, self.reached)
        stable = choice.stable_totals(self.criteria, seen, np.isfinite(totals), totals.argmin(axis=1))
        return np.fmin(2 * stable.item() + 20, 10 * least + 100)

    def is_settled(self) -> bool:
        """Whether no larger size can change the result."""
        return bool(self.criteria.totals(self._between(self.reached, self.reached).sizes).min() >= self._enough_total())

    def result(self) -> dict[str, Any]:
        seen = self._between(1, self.reached)
        return _as_row(seen, choice.choose(self.criteria, seen, self.best))

    def why_none(self) -> str:
        if not self.has_cutoff:
            return "No cutoff keeps the type I error within calibrated_type1. Raise that, or the looks' cutoffs."
        stricter = "Lower calibrated_type1" if self.is_calibrated else "Raise the cutoff"
        if self.most_power >= self.criteria.targets.power:
            limit, cap = ("calibrated_type1", "raise the cap") if self.is_calibrated else ("1 − cutoff", "the cap")
            return (
                "Every one with enough power breaks the cap; "
                f"as the trial grows, the frequentist rate nears {limit} = {self.level:.3g}. "
                f"{stricter} or {cap}, allow a lower weight, or scan further with --max-n."
            )
        if self.most_power > 0:
            return (
                f"The most power within that type I error is {self.most_power:.3g}. "
                "Relax a target, or scan further with --max-n."
            )
        return f"No design keeps the type I error that low. {stricter}, or lower the weight."
