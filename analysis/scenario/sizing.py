"""The minimal design of one scenario, and the best design of a given size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.scenario.answer import Answer
from analysis.scenario.given import Scenario, one_sd, require_one, scenario_of
from analysis.search import by_scan, remarks
from analysis.search.criteria import Criteria
from sweep.errors import InputError, warn
from sweep.grid import MAX_PATIENTS, Role
from sweep.interface import Spec, layout_in, resolve_scenario
from sweep.spec.schema import plain, word
from sweep.spec.targets import Targets, split_targets

FREE_WEIGHT = {"start": 0, "stop": 1, "step": 0.01}


def size(spec: Any = None, *, sampling: str = "average", max_n: int | None = None, **keywords: Any) -> Answer:
    """The minimal design of one scenario, with no range of sizes to guess.

    The keywords are the targets, and keys of a spec or of its grid, which override those of `spec`. `informative` and
    `vague` are priors as `[priors]` takes them. With `sampling = "point"` the type I error is that on the null's
    border and the power that at the target effect. `max_n` is how far the size is scanned.

    >>> size(better="lower", external_mean=-38.8, n_external=26, sd=38.2, threshold=-14.5).n_current
    17
    """
    asked, entries = split_targets(keywords)
    scenario = scenario_of(spec, entries)
    scanned = _scanned_size(scenario)
    scenario.grid[scanned] = 1 if max_n is None else _count("max_n", max_n)
    resolved, targets, notes = _resolved(scenario, asked, sampling)
    row, reach = by_scan.smallest_design(resolved, targets, scanned, max_n)
    notes.append(reach)
    if scanned == "n_treated":
        notes.append("The usual test keeps this design's treated patients, and finds the controls that it needs.")
    return _answer(resolved, row, notes)


def power(spec: Any = None, *, sampling: str = "average", n_total: int | None = None, **keywords: Any) -> Answer:
    """The best weight at a given size, and its power, whether or not that is enough.

    It is the weight with the most power among those that keep the type I error; for a hybrid with no cap, that of
    the "ess" rule. The size is given by its grid entries,
    or as `n_total`: the most patients, or events, in all. The other keywords are as for `size`.

    >>> best = power("lupus", method="modified", n_total=12)
    >>> best.weight, round(best.power, 3), best.status
    (0.38, 0.706, 'none')
    """
    asked, entries = split_targets(keywords)
    scenario = scenario_of(spec, entries)
    if n_total is not None:
        _fit_total(scenario, _count("n_total", n_total))
    resolved, targets, notes = _resolved(scenario, asked, sampling)
    require_one(resolved, Role.SIZE)
    criteria = Criteria(resolved, targets, has_given_size=True)
    row = by_scan.best_at_size(criteria)
    if resolved.has_rule:
        notes.append(
            'The weight is that of the "ess" rule. To have the best one, give a cap as max_type1 (--max-type1).'
        )
    return _answer(resolved, row, [*notes, *remarks.on_given_size(criteria, [row])])


def _count(name: str, value: Any) -> int:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value <= MAX_PATIENTS or value % 1:
        raise InputError(f"{name} = {value!r} must be a whole number from 1 to {MAX_PATIENTS:,}.")
    return int(value)


def _resolved(scenario: Scenario, asked: Mapping[str, Any], sampling: str) -> tuple[Spec, Targets, list[str]]:
    if sampling not in ("average", "point"):
        raise InputError(f'sampling = {sampling!r} must be "average" or "point".')
    _choose_weights(scenario, asked.get("max_type1"))
    if (
        sampling == "point"
        and "target_effect" in scenario.given
        and "target_effect" not in scenario.names(Role.SCENARIO)
    ):
        # A trial that has no entry for its target takes it as the alternative sampling prior.
        scenario.priors["alternative"] = {"point": scenario.grid.pop("target_effect")}
    spec, warnings = resolve_scenario(scenario.document, scenario.folder)
    require_one(spec, Role.SCENARIO)
    if "control_mean" in scenario.given and "control_mean" in spec.names(Role.TRUTH):
        warnings.append("--control-mean does not size a hybrid, whose controls follow the informative prior.")
    for message in warnings:
        warn(message)
    notes = []
    if spec.other_scales and "scale" not in scenario.document:
        notes.append(
            f"The effect is {spec.description.effect}. For a ratio, give --scale {' or '.join(spec.other_scales)}."
        )
    return spec.on_points() if sampling == "point" else spec, spec.targets.overridden(asked), notes


def _answer(spec: Spec, row: Mapping[str, Any], notes: list[str]) -> Answer:
    shown = [name for name in row if name not in spec.names(Role.SCENARIO)]
    notes = [*notes, spec.description.approximation, *remarks.on_missing_values([row])]
    return Answer(row, [text for text in notes if text], list(dict.fromkeys([*shown, "cutoff"])), one_sd(spec))


def _choose_weights(scenario: Scenario, max_type1: float | None) -> None:
    """The rule for the weight where there is one, unless a cap does its job."""
    rules = list(layout_in(scenario.document).parameter("weight").words)
    own_targets = scenario.document.get("targets")
    has_own_cap = isinstance(own_targets, dict) and "max_type1" in own_targets
    scenario.grid.setdefault("weight", rules[0] if rules and not has_own_cap else FREE_WEIGHT)
    if max_type1 not in (None, 1) and "weight" not in scenario.given and word(scenario.grid["weight"]) in rules:
        scenario.grid["weight"] = FREE_WEIGHT


def _scanned_size(scenario: Scenario) -> str:
    """The last size entry; or the treated, if the number of controls is settled."""
    *_, last = scenario.names(Role.SIZE)
    if "n_control" not in scenario.given and scenario.grid.get("n_control") != 0:
        if last in scenario.given:
            raise InputError(f"grid.{last} leaves no size to find. Leave it out, or ask for the power at that size.")
        return last
    for name in ("allocation", "n_treated"):
        if name in scenario.given:
            raise InputError(
                f"grid.{name} and grid.n_control leave no size to find. Leave one of them out, or ask for the power."
            )
    scenario.grid.pop("allocation", None)
    return "n_treated"


def _fit_total(scenario: Scenario, total: int) -> None:
    """Set the one size that is left to the most that keeps within the total."""
    grid = scenario.grid
    name = _scanned_size(scenario) if scenario.given.keys().isdisjoint({"n_current", "n_events"}) else ""
    if not name:
        raise InputError("n_total and the trial's own size are both given. Give one.")
    grid[name] = 1
    spec, _ = resolve_scenario(scenario.document | {"grid": grid | {"weight": 0}}, scenario.folder)
    require_one(spec, Role.SIZE)
    rows = {size: np.ravel(spec.axes[size]) for size in spec.names(Role.SIZE)}
    within = int((spec.sizes(rows | {name: np.arange(1, total + 1)}).total <= total).sum())
    if not within:
        raise InputError(f"n_total = {total} leaves no room for grid.{name}. Give more patients.")
    grid[name] = within
