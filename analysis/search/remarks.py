"""What a reader of some designs should be told. An ordinary design earns no remark."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.search.criteria import Criteria
from sweep.arrays import Array
from sweep.console import rounded
from sweep.grid import Role
from sweep.interface import FEW_EVENTS, NO_ROOM, Designs, Spec

Row = Mapping[str, Any]

WELL_SHORT = 0.05
"""Power at the target effect that is this far below the target power."""
STILL_RISING = 1.1
"""A worst type I error that grows by this factor when the range of drift is doubled."""
AT_ODDS = 1.5
"""The ratio of 1 − cutoff to alpha, or its inverse, beyond which they are not one level."""

_FULL_BORROWING = (
    "The weight is free and the frequentist type I error has no cap. The sampling priors assume no drift, so the "
    'search is driven to full borrowing and a trial that is too small. Set max_type1 (--max-type1), or weight = "ess".'
)

_TAKES_BACK = (
    "With one normal estimate, calibrating the cutoff on the border takes back all that borrowing gained: at every "
    "weight the test is the z-test at calibrated_type1, with the same power."
)


def on_question(criteria: Criteria, *, free_weight: bool) -> list[str]:
    """Warnings about the search itself, before any design is known."""
    spec = criteria.spec
    found = []
    is_guarded = criteria.targets.max_type1 is not None or np.all(spec.axes.get("calibrated_drift", 0) > 0)
    has_own_control = all("control" in own.priors for own in spec.settings.each_set())
    if spec.description.has_drift and free_weight and not (is_guarded or has_own_control):
        found.append(_FULL_BORROWING)
    is_one_estimate = spec.description.has_critical_value and not spec.description.saw_tooths
    is_one_test = not spec.settings.looks and "relevance_threshold" not in spec.axes
    if spec.settings.is_calibrated and is_one_estimate and is_one_test and np.any(spec.axes["weight"] > 0):
        found.append(_TAKES_BACK)
    guarded = criteria.guarded
    if guarded is not None and spec.lacks_harmful_side(guarded):
        is_lower = spec.settings.better == "lower"
        harmful = "negative drift" if is_lower else "positive drift"
        if spec.description.drift_is_ratio or guarded.entry != "drift":
            harmful = f"a control {spec.description.noun} {'below' if is_lower else 'above'} the prior's"
        found.append(
            f"The worst type I error is taken only over {guarded.entry} from {guarded.low:g} to {guarded.high:g}, but "
            f"it is {harmful} that inflates it. Widen drift_range (--drift-range)."
        )
    return found


def on_designs(criteria: Criteria, rows: Sequence[Row]) -> list[str]:
    """Warnings about a table of designs. Each kind is said once, of the first design that earns it."""
    found = [row for row in rows if row["weight"] is not None]
    if not found:
        return []
    designs = _Designs(criteria, found)
    varying = [name for name in criteria.spec.names(Role.SCENARIO) if len({row.get(name) for row in rows}) > 1]
    remarks = []
    for kind in _KINDS:
        earned = [(row, words) for place, row in enumerate(found) if (words := kind(designs, place))]
        if earned:
            row, words = earned[0]
            where = ", ".join(f"{name} = {rounded(row[name])}" for name in varying)
            remarks.append(f"In {len(earned)} of {len(rows)} scenarios, first at {where}: {words}" if where else words)
    return remarks


def on_given_size(criteria: Criteria, rows: Sequence[Row]) -> Iterator[str]:
    """Why designs that are shown do not meet the targets."""
    failing = [row for row in rows if row["status"] == "none" and row["weight"] is not None]
    short = sum(bool(criteria.keeps_type1(row)) for row in failing)
    for count, words in (
        (short, f"the power is short of {criteria.targets.power:g}"),
        (len(failing) - short, "the type I error is above its target; of any weights left open, the least is shown"),
    ):
        if count:
            yield f"At this size {words}." if len(rows) == 1 else f"In {count} of {len(rows)} scenarios {words}."


def on_missing_values(rows: Sequence[Row]) -> Iterator[str]:
    found = [row for row in rows if row["weight"] is not None]
    meanings = {
        "prior_ess": "ELIR is undefined or negative: the prior has a shape at or below 1",
        "n_frequentist": "the usual test cannot have the power: the target effect is not in the alternative, or "
        "there are too few treated patients",
        "n_stable": "sizes were not examined to twice the last one that fails",
        "n_no_borrowing": "no size up to several times the design's meets the targets at weight 0",
    }
    for name, meaning in meanings.items():
        if any(row.get(name, 0) is None for row in found):
            yield f"A missing {name} means that {meaning}."


def prior_alone(spec: Spec, probability: float, cutoff: float) -> str | None:
    # A hybrid's default prior for the treated is flat, and one patient overrules whatever it says of the effect.
    is_flat = spec.description.has_drift and all("treatment" not in own.priors for own in spec.settings.each_set())
    if probability < cutoff or is_flat or "relevance_threshold" in spec.axes:
        return None
    return (
        f"The prior alone gives the alternative a probability of {probability:.4g}, which passes the cutoff of "
        f"{cutoff:g} with no data at all. Lower the weight, or raise the cutoff."
    )


@dataclass(frozen=True)
class _Designs:
    """The designs of a table, and what only their remarks need to know of them."""

    criteria: Criteria
    rows: Sequence[Row]

    def _of(self, rows: Sequence[Row]) -> Designs:
        spec = self.criteria.spec
        columns = {name: np.array([row[name] for row in rows]) for name in spec.names(Role.SCENARIO, Role.SIZE)}
        return spec.designs(columns, np.array([[row["weight"]] for row in rows]))

    @cached_property
    def _all(self) -> Designs:
        return self._of(self.rows)

    @cached_property
    def prior_probability(self) -> Array:
        return self._all.prior_probability().ravel()

    @cached_property
    def target(self) -> Array:
        return self._all.target_effect

    @cached_property
    def target_is_null(self) -> Array:
        return self._all.target_is_null

    @cached_property
    def fewest_events(self) -> Array:
        return self._all.fewest_events()

    @cached_property
    def has_coinciding_looks(self) -> Array:
        return self.criteria.spec.has_coinciding_looks(self._all.rows)

    def futility_fault(self, place: int) -> str | None:
        return self._of([self.rows[place]]).futility_fault()

    def worst_in_twice_the_range(self, place: int) -> tuple[float, float]:
        """The rate, and its drift."""
        worst = self._of([self.rows[place]]).frequentist_error(self.criteria.guarded, doubled=True)
        return worst["frequentist_type1_error"].item(), worst["worst_drift"].item()


def _larger_than_no_borrowing(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    description = designs.criteria.spec.description
    total = row[description.total]
    if row["n_no_borrowing"] is None or row["n_no_borrowing"] >= total or row["status"] in ("named", "given size"):
        return None
    fewer = f"{row['n_no_borrowing']:,} {description.counted}"
    return f"With no borrowing, {fewer} meet the targets; this design has {total:,}."


def _power_short_at_target(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    power = f"{row['power_at_target']:.3g}"
    if designs.target_is_null[place]:
        return (
            f"The target effect, {designs.target[place]:.4g}, is not in the alternative: power there is {power}. "
            "The average power is over other effects. Check the target effect and the threshold."
        )
    if row["power_at_target"] > min(designs.criteria.targets.power, row["power"]) - WELL_SHORT:
        return None
    return (
        f"Power at the target effect, {designs.target[place]:.4g}, is only {power}; the {row['power']:.3g} is an "
        "average over a sampling prior that favours larger effects. To size on the target itself, give "
        "priors.alternative as a point (size --sampling point)."
    )


def _still_rising(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    if not designs.criteria.spec.description.has_drift or row["weight"] == 0:
        return None
    gap = min(row["worst_drift"] - row["drift_min"], row["drift_max"] - row["worst_drift"])
    if gap > 1e-6 * (row["drift_max"] - row["drift_min"]):
        return None
    rate, drift = designs.worst_in_twice_the_range(place)
    if rate < STILL_RISING * row["frequentist_type1_error"]:
        return None
    return (
        f"The worst type I error, {row['frequentist_type1_error']:.3g}, is at the end of the range of drift and still "
        f"rising: it is {rate:.3g} at {drift:.3g}. If such drift is plausible, widen drift_range (--drift-range)."
    )


def _prior_passes_alone(designs: _Designs, place: int) -> str | None:
    return prior_alone(designs.criteria.spec, designs.prior_probability[place], designs.rows[place]["cutoff"])


def _alpha_and_cutoff(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    alpha = designs.criteria.targets.alpha
    spec = designs.criteria.spec
    if spec.settings.is_calibrated or "relevance_threshold" in spec.axes:  # the cutoff is not the test's level
        return None
    level = 1 - row["cutoff"]
    opening = f"The cutoff of {row['cutoff']:g} is a test at a level of about {level:.3g}, but alpha is {alpha:g}."
    remedy = f"For one level, set the cutoff to {1 - alpha:g}."
    if level > AT_ODDS * alpha:
        return (
            f"{opening} Alpha bounds only the average type I error; the frequentist one is "
            f"{row['frequentist_type1_error']:.3g}. {remedy}"
        )
    # Borrowing can spend a larger alpha. If it does not, the cutoff alone has sized the trial.
    if AT_ODDS * level < alpha and row["type1_error"] < alpha / 2:
        return f"{opening} The cutoff sizes this design, while n_frequentist is at alpha. {remedy}"
    return None


def _few_events(designs: _Designs, place: int) -> str | None:
    if designs.fewest_events[place] >= FEW_EVENTS:
        return None
    return (
        f"An arm expects only {designs.fewest_events[place]:.2g} events, and the normal approximation needs about "
        f"{FEW_EVENTS}. The rates may be off: the verify command measures by how much."
    )


def _rule_at_its_limits(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    if designs.criteria.spec.has_rule and row["n_treated"] <= row["n_control"]:
        return NO_ROOM
    if designs.criteria.spec.has_rule and row["weight"] == 1:
        return (
            'The "ess" rule reached weight 1: the prior has nothing left to guard against drift. Mind the '
            "frequentist type I error, or cap it."
        )
    return None


def _no_controls(designs: _Designs, place: int) -> str | None:
    row = designs.rows[place]
    if row.get("n_control") != 0:
        return None
    words = (
        "With no concurrent controls nothing guards against drift: the type I error reaches "
        f"{row['frequentist_type1_error']:.3g} at a drift of {row['worst_drift']:.3g}."
    )
    if designs.criteria.spec.has_rule:
        words += ' The "ess" rule also adds patients only to raise the weight. Give the weight as a number, such as 1.'
    return words


def _looks_amiss(designs: _Designs, place: int) -> str | None:
    if not designs.criteria.spec.settings.looks:
        return None
    if designs.has_coinciding_looks[place]:
        return "The design is so small that two of its analyses round to the same size. Use fewer looks."
    return designs.futility_fault(place)


_KINDS: tuple[Callable[[_Designs, int], str | None], ...] = (
    _larger_than_no_borrowing,
    _power_short_at_target,
    _still_rising,
    _prior_passes_alone,
    _alpha_and_cutoff,
    _few_events,
    _rule_at_its_limits,
    _no_controls,
    _looks_amiss,
)
