"""What is refused of a design prior, or of `priors.control`, before any work."""

from typing import Any

import numpy as np

from sweep.errors import InputError, warn
from sweep.grid import Role
from sweep.trials import checks, design_priors
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import CONTROL, SIDES, Axes, Settings

_MOSTLY_POSSIBLE = 0.9


def check(layout: Layout, settings: Settings, axes: Axes) -> None:
    """The laws are tried on the first scenario's smallest trial."""
    if settings.is_finished or not (settings.design_priors or CONTROL in settings.priors):
        return
    rows = {name: np.ravel(axes[name])[:1] for name in layout.names(Role.SCENARIO) if name in axes}
    rows |= {name: np.ones(1) for name in layout.names(Role.SIZE) if name in axes}
    arms = layout.arms(settings, rows)
    if CONTROL in settings.priors:
        _check_scale(f"priors.{CONTROL}", settings.priors[CONTROL], is_logged=layout.outcome.is_logged)
        for key in SIDES:
            design_priors.possible_nodes(design_priors.with_own_control(arms, key), f"priors.{CONTROL}")
    for name, given in settings.design_priors.items():
        field = f"design_priors.{name}"
        _check_scale(f"{field}.effect", given["effect"], is_logged=layout.description.is_logged)
        if layout.description.is_logged and "n_current" not in axes:
            _warn_if_ratio(f"{field}.effect", given["effect"], settings)
        _check_scale(f"{field}.{CONTROL}", given.get(CONTROL, []), is_logged=layout.outcome.is_logged)
        if isinstance(given.get(CONTROL), dict):
            point = given[CONTROL]["point"]
            layout.outcome.require_possible(f"{field}.{CONTROL}.point", point, "Give the true value.", strictly=True)
        share = design_priors.possible_nodes(design_priors.design_prior(arms, name), field).possible_share
        if share < _MOSTLY_POSSIBLE:
            warn(f"{field} has only {share:.0%} of its mass on true values that are possible, and is kept to those.")


def _check_scale(field: str, law: Any, *, is_logged: bool) -> None:
    if not is_logged:
        return
    if isinstance(law, dict):
        if not 1e-10 < law["point"] < 1e10:
            raise InputError(
                f"{field}.point = {law['point']:g} is not allowed: it must be a rate or a ratio above 0."
                + checks.log_hint(law["point"])
            )
        return
    for part in law:
        if "mean" in part and abs(part["mean"]) + 3 * part["sd"] > 2 * checks.FARTHEST_LOG:
            raise InputError(
                f"{field}: mean = {part['mean']:g} with sd = {part['sd']:g} is out of all scale. Normal components "
                "are on the log scale here: give the mean and the sd of the log."
            )


def _warn_if_ratio(field: str, law: Any, settings: Settings) -> None:
    """A hoped-for ratio, typed where its log belongs, lies far in the null or is too good to be true."""
    for part in [] if isinstance(law, dict) else law:
        mean = part["mean"]
        if mean >= 1 or (settings.sign > 0 and mean > max(0.3, 2 * part["sd"])):
            warn(
                f"{field}: mean = {mean:g} is a log, and stands for a ratio of {np.exp(mean):.3g}. If you meant a "
                f"ratio of {mean:g}, give mean = {np.log(mean):.3g}."
            )
