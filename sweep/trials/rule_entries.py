"""What a decision rule adds to a layout's grid entries and variables, and what it refuses."""

from dataclasses import replace

import numpy as np

from sweep import grid
from sweep.errors import InputError, warn
from sweep.grid import Parameter
from sweep.trials import checks
from sweep.trials.description import Description
from sweep.trials.settings import Axes, Settings
from sweep.trials.variables import Variable

NAMES = frozenset(entry.name for entry in grid.RULE_ENTRIES)
_THRESHOLDS = ("relevance_threshold", "futility_threshold")


def entries(threshold: Parameter, *, has_drift: bool) -> tuple[Parameter, ...]:
    """A rule's thresholds have the domain of the layout's own."""
    domain = {name: getattr(threshold, name) for name in ("low", "high", "closed", "is_logged")}
    listed = [replace(entry, **domain) if entry.name in _THRESHOLDS else entry for entry in grid.RULE_ENTRIES]
    return tuple(entry for entry in listed if has_drift or entry.name != "calibrated_drift")


def has_no_go(settings: Settings, axes: Axes) -> bool:
    return bool(settings.looks) or "relevance_threshold" in axes or "futility_cutoff" in axes


def needs_rule_solver(settings: Settings, axes: Axes) -> bool:
    return has_no_go(settings, axes) or settings.is_calibrated


def variables(shared: tuple[Variable, ...], description: Description, settings: Settings, axes: Axes) -> list[Variable]:
    """A layout's variables under this spec's rule, and the rule's own. A variable exists only with its rule."""
    by_name = {variable.name: variable for variable in shared}
    rate = by_name["rejection_rate"]
    listed = []
    for variable in shared:
        if variable.method in ("estimation", "intervals") and settings.looks:  # the rule says where the trial stops
            listed.append(replace(variable, ignores=rate.ignores))
        elif variable.method in ("estimation", "intervals", "ess"):
            listed.append(variable.also_ignoring(*NAMES))
        else:
            listed.append(variable)
    if has_no_go(settings, axes):
        listed.append(replace(rate, name="no_go_rate", long_name="probability of a no-go, at any analysis"))
        listed.append(replace(rate, name="consider_rate", long_name="probability of neither a go nor a no-go"))
    if settings.looks:
        listed.append(replace(rate, name="expected_n", long_name=f"expected number of {description.counted}"))
        for reason in ("success", "futility"):
            long_name = f"probability of stopping for {reason} at the look"
            listed.append(replace(rate, name=f"stop_{reason}", long_name=long_name, method="stops"))
    if settings.is_calibrated:
        listed.append(replace(by_name["type1_error"], name="cutoff", long_name=grid.CUTOFF.long_name, simulated=False))
        listed = [
            replace(variable, may_be_missing=True) if variable.method != "ess" else variable for variable in listed
        ]
    return listed


def check(settings: Settings, axes: Axes) -> None:
    for name in ("interim_cutoff", "futility_predictive"):
        if name in axes and not settings.looks:
            raise InputError(
                f"grid.{name} acts at a look, and there is none. Give looks, such as [0.5], or leave it out."
            )
    if settings.is_calibrated and "calibrated_type1" not in axes:
        raise InputError(
            'grid.calibrated_type1 is missing. Give the type I error that cutoff = "calibrated" must keep.'
        )
    for name in ("calibrated_type1", "calibrated_drift"):
        if name in axes and not settings.is_calibrated:
            raise InputError(f'grid.{name} needs cutoff = "calibrated". Give that, or leave it out.')
    ends = checks.corners(axes)
    if "relevance_threshold" in axes:
        checks.warn_if_reversed(settings, "relevance_threshold", ends["relevance_threshold"], ends["threshold"])
    look_cutoffs = [look.cutoff for look in settings.looks if look.cutoff is not None]
    if (least := np.min([*look_cutoffs, *np.ravel(axes.get("interim_cutoff", 1.0))])) < 0.5:
        warn(f"A look's cutoff of {least:g} stops for success when the null is more likely than not.")
