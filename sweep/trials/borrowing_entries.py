"""What a borrowing rule needs of a spec."""

import numpy as np

from sweep import grid
from sweep.errors import InputError, warn
from sweep.trials import checks
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import Axes, Settings


def uses(axes: Axes, rule: str) -> bool:
    return "borrowing" in axes and bool((axes["borrowing"] == rule).any())


def check(layout: Layout, settings: Settings, axes: Axes) -> None:
    if uses(axes, grid.POWER):
        _check_power(settings)
    if uses(axes, grid.SAM):
        _check_sam(layout, settings, axes)
    elif "conflict_margin" in axes and "borrowing" not in axes:
        raise InputError(f'grid.conflict_margin needs borrowing = "{grid.SAM}". Give that, or leave it out.')


def _check_power(settings: Settings) -> None:
    informative = [part for part in settings.priors.get("informative", []) if part["weight"] > 0]
    if len(informative) > 1:
        raise InputError(
            f'grid.borrowing = "{grid.POWER}" needs one external likelihood, but priors.informative has '
            f"{len(informative)} components. Give one, as with components = 1 beside the studies, or use the mixture."
        )
    shapes = [part[name] for part in informative for name in ("a", "b", "shape") if name in part]
    if min(shapes, default=1.0) < 1:
        raise InputError(
            f'grid.borrowing = "{grid.POWER}" takes priors.informative as the likelihood of earlier data, and a shape '
            f"of {min(shapes):g} is that of a negative count. Give shapes of 1 or more, or the external data."
        )


def _check_sam(layout: Layout, settings: Settings, axes: Axes) -> None:
    if "conflict_margin" not in axes:
        raise InputError(
            f'grid.conflict_margin is missing. Give the drift that borrowing = "{grid.SAM}" takes as a conflict, such '
            "as the size of the target effect."
        )
    outcome = layout.outcome
    ends = checks.corners(axes)
    mean = outcome.informative_mean(settings, ends)
    margin = ends["conflict_margin"]
    is_too_wide = (mean - margin <= outcome.lowest) & (mean + margin >= outcome.highest)
    if np.any(is_too_wide):
        raise InputError(
            f"grid.conflict_margin = {checks.first(margin, is_too_wide):g} leaves no possible {outcome.noun} on either "
            f"side of the informative prior's {checks.first(mean, is_too_wide):.4g}. Give a smaller difference."
        )
    if not outcome.is_discrete and np.any(margin > 100 * layout.arms(settings, ends).units.unit):
        raise InputError(
            f"grid.conflict_margin = {margin.max():g} is over 100 sds of one outcome. Give it in the outcome's unit."
        )
    if axes["n_control"].max() == 0:
        warn("With no concurrent controls SAM sees no conflict, and is the plain mixture.")
    has_treated_mixture = sum(part["weight"] > 0 for part in settings.priors.get("treatment", [])) > 1
    wants_exact_intervals = "intervals" in settings.outputs and settings.engine == "exact"
    if has_treated_mixture and wants_exact_intervals and not outcome.is_discrete:
        raise InputError(
            'outputs: "intervals" is not exact under SAM when priors.treatment has several components. Leave it out, '
            'or use engine = "simulation".'
        )
