"""The analysis of a running trial at a look. The design's sizes are the final ones."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import InputError, warn
from sweep.trials import illustrations
from sweep.trials.deciding import forecast
from sweep.trials.deciding.decisions import decision_at, expected_final_n
from sweep.trials.designs import Designs
from sweep.trials.finished import posterior_summary, what_was_borrowed
from sweep.trials.observations import Observations, as_flag, observed_data
from sweep.trials.rule import Analysis
from sweep.trials.trial import Trial

_SO_FAR = {
    "n_current": "n_observed",
    "n_events": "n_observed",
    "n_control": "n_observed_control",
    "n_treated": "n_observed_treated",
}


class Progress(NamedTuple):
    """How far the trial has come."""

    look: int | None
    """Which of the planned looks it is, from 1."""
    sizes: Mapping[str, int]
    """By flag, with underscores. With none, they are the look's planned ones."""


def analyse_look(designs: Designs, given: Observations, progress: Progress, effect: float | None) -> dict[str, Any]:
    """Of one design at one weight. The conditional power is at `effect`, or else at the target effect."""
    design = designs.trial
    look = _which_look(design, progress)
    stage = _stage(design, look, progress, given)
    data = observed_data(stage, given)
    final_n = expected_final_n(stage, design, data)
    decision = decision_at(design, look, data, final_n)
    assumed = {"theta": designs.target_effect if effect is None else np.array([effect])}
    is_ratio = designs.description.is_logged
    if not math.isfinite(effect or 0) or (is_ratio and assumed["theta"].item() <= 0):
        raise InputError(f"--assumed-effect = {effect:g} must be a finite number{' above 0' if is_ratio else ''}.")
    if not illustrations.is_possible(designs, assumed).all():
        raise InputError(
            f"--assumed-effect = {assumed['theta'].item():g} gives an arm an impossible {designs.description.noun}. "
            "Give an effect on the design's scale."
        )
    words = "stop for success" if decision.go.item() else "stop for futility" if decision.no_go.item() else "continue"
    return {
        **posterior_summary(design, data, look, words),
        "predictive_probability": forecast.chance_of_success(design, data, final_n).item(),
        "assumed_effect": assumed["theta"].item(),
        "conditional_power": forecast.chance_of_success(design, data, final_n, design.arms.truth(assumed)).item(),
        **what_was_borrowed(design, data),
    }


def stage_of(designs: Designs, given: Observations, progress: Progress | None) -> Trial:
    """The design at the sizes of a look, or with no `progress` at the end."""
    design = designs.trial
    return design if progress is None else _stage(design, _which_look(design, progress), progress, given)


def _which_look(design: Trial, progress: Progress) -> Analysis:
    looks = design.rule.looks
    if progress.look is not None:
        if not looks:
            raise InputError("--look needs a design with looks. Give --looks, or the sizes observed.")
        if not 1 <= progress.look <= len(looks):
            raise InputError(f"--look = {progress.look} must be from 1 to the design's last look, {len(looks)}.")
        return looks[progress.look - 1]
    if len({look.cutoff for look in design.settings.looks}) > 1:
        raise InputError(
            f"--look is missing. The looks have different cutoffs, so say which of 1 to {len(looks)} it is."
        )
    return looks[0]


def _stage(design: Trial, look: Analysis, progress: Progress, given: Observations) -> Trial:
    """The design at the sizes observed."""
    final = {name: int(size.item()) for name, size in design.arms.sizes.at_fraction(1.0).items()}
    so_far = dict(progress.sizes)
    if "n_events" in final and {"observed_control", "observed_treated"} <= given.keys():
        so_far.setdefault("n_observed", given["observed_control"] + given["observed_treated"])
    if not so_far:
        return design.at_fraction(look.fraction)
    needed = {_SO_FAR[name]: name for name, size in final.items() if size > 0}
    if so_far.keys() != needed.keys():
        flags = " and ".join(map(as_flag, needed))
        raise InputError(f"This design takes the sizes observed as {flags}. Give just that.")
    for flag, name in needed.items():
        if not 1 <= so_far[flag] <= final[name]:
            raise InputError(
                f"{as_flag(flag)} = {so_far[flag]:g} must be from 1 to the final {name}, {final[name]}. "
                f"If the trial has grown, give its final size as {as_flag(name)}."
            )
    if all(so_far[flag] == final[name] for flag, name in needed.items()):
        warn("The sizes observed are the final ones. For the final analysis, leave them and --look out.")
    sizes = final | {name: so_far[flag] for flag, name in needed.items()}
    return design.with_sizes({name: np.array([size]) for name, size in sizes.items()})
