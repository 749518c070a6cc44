"""The analysis of a real trial, at its end or at a look."""

import math
import os
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from analysis.report import writing
from analysis.scenario.answer import Answer
from analysis.scenario.given import Scenario, one_sd, require_one, scenario_of
from analysis.search.remarks import prior_alone
from sweep.console import plain
from sweep.errors import InputError, quietly, warn
from sweep.files import check_ending
from sweep.grid import CALIBRATED, Role
from sweep.interface import Progress, Spec, analyse_look, finished, influence, layout_in, resolve

_ONLY_FOR_PLANNING = ("target_effect", "truncation_ratio", "drift")
_RESULTS = ("observed", "observed_control", "observed_treated", "time", "time_control", "time_treated")
_RESULTS_AS_ESTIMATE = ("estimate", "se", "interval")
_SIZES_SO_FAR = ("n_observed", "n_observed_control", "n_observed_treated")


def analyze(
    spec: Any = None,
    *,
    look: int | None = None,
    assumed_effect: float | None = None,
    output: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> Answer:
    """A finished trial's posterior, decision and tipping weight; or at a look, its chance of final success.

    The keywords give the design, as for `size`, and the result: `observed`, or `observed_control` and
    `observed_treated`, with any `time`; or an `estimate` with its `se` or `interval`. At a look they also give
    `n_observed`, or that of each arm. `output` names a .html or .docx file for the analysis report.

    >>> result = analyze("lupus", method="modified", n_current=17, weight=0.45, observed=-30)
    >>> result.decision, round(result.tipping_weight, 3)
    ('reject', 0.286)
    """
    if output is not None:
        check_ending(Path(output), *writing.ENDINGS)
    results = _numbers(keywords, (*_RESULTS, *_RESULTS_AS_ESTIMATE))
    so_far = _numbers(keywords, _SIZES_SO_FAR)
    _numbers({"look": look, "assumed_effect": assumed_effect}, ("look", "assumed_effect"))
    progress = Progress(look, so_far) if so_far or look is not None else None
    if assumed_effect is not None and progress is None:
        raise InputError("--assumed-effect is for a look. Give --look or the sizes observed, or leave it out.")
    scenario = scenario_of(
        spec, {name: value for name, value in keywords.items() if name not in (*results, *so_far) and value is not None}
    )
    _leave_out_planning(scenario, is_look=progress is not None, has_estimate="estimate" in results)
    if so_far:
        _allow_unplanned_look(scenario)
    with quietly() as cautions:
        resolved = resolve(scenario.document, scenario.folder, is_finished=True)
        require_one(resolved, Role.SCENARIO, Role.SIZE, Role.WEIGHT)
        values = {name: np.atleast_1d(value) for name, value in resolved.axes.items()}
        design = resolved.designs(values, values["weight"])
        if np.isnan(design.cutoff).any():
            raise InputError(
                "No cutoff keeps this design's type I error within grid.calibrated_type1. Give the cutoff."
            )
        if progress is None:
            _check_events(scenario.given.get("n_events"), results)
            row = finished.analyse(design, results)
        else:
            row = analyse_look(design, results, progress, assumed_effect)
        row = {name: plain(value) for name, value in row.items()}
        if caution := prior_alone(resolved, design.prior_probability().item(), design.cutoff.item()):
            warn(caution)
    for caution in dict.fromkeys(cautions):
        warn(caution)
    notes = list(_notes(resolved, row))
    if output is not None:
        from analysis.report.finished import Analysed, report

        with quietly():
            written = report(Analysed(resolved, design, results, progress, row, notes, list(dict.fromkeys(cautions))))
        writing.save(written, Path(output))
    return Answer(row, [*_verdicts(row), *notes], list(row), one_sd(resolved))


def _numbers(keywords: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    given = {name: keywords[name] for name in names if keywords.get(name) is not None}
    for name, value in given.items():
        numbers = list(value) if name == "interval" and np.ndim(value) == 1 else [value]
        is_number = all(isinstance(number, Real) and not isinstance(number, bool) for number in numbers)
        if name == "interval" and not (is_number and len(numbers) == 2):
            raise InputError(f"interval = {value!r} must be two numbers, the lower first.")
        if not is_number or (name in ("look", *_SIZES_SO_FAR) and not isinstance(value, int | np.integer)):
            raise InputError(f"{name} = {value!r} must be one number, and a size or a look a whole one.")
    return given


def _verdicts(row: Mapping[str, Any]) -> Iterator[str]:
    if row.get("tipping_weight") is not None:
        yield f"The conclusion tips at weight {row['tipping_weight']:.4g}: the trial rejects at {row['rejects_at']}."
    elif "tipping_weight" in row:
        yield f"There is no tipping point: the trial rejects at {row['rejects_at']}."
    if row["conflict_p"] is not None and row["conflict_p"] < influence.CONFLICT_LEVEL:
        yield (
            f"The result conflicts with the earlier evidence: its prior-predictive p-value is {row['conflict_p']:.2g}."
        )


def _notes(spec: Spec, row: Mapping[str, Any]) -> Iterator[str]:
    if "tipping_weight" not in row:
        drift = " The conditional power takes the controls at the prior's mean." if spec.description.has_drift else ""
        yield f"The predictive probability and the conditional power ignore later looks.{drift}"
    if spec.settings.is_calibrated:
        yield "The final cutoff is calibrated for the design's own weight and sizes, and then held fixed."
    if spec.description.is_logged:
        yield "The posterior mean and the interval are those of the log, turned back."
    if spec.description.approximation:
        yield "The likelihood is the normal approximation for the log."


def _check_events(planned: float | None, results: Mapping[str, Any]) -> None:
    observed = results.get("observed_control", math.nan) + results.get("observed_treated", math.nan)
    if planned is not None and observed != planned and not math.isnan(observed):
        warn(f"The arms have {observed:g} events, not the {planned:g} of --n-events. The analysis takes the arms'.")


def _leave_out_planning(scenario: Scenario, *, is_look: bool, has_estimate: bool) -> None:
    """Curves play no part in an analysis. A final one needs no target, nor sizes if its result has its error."""
    for name in scenario.names(Role.TRUTH):
        scenario.grid.pop(name, None)
    scenario.priors.pop("null", None)
    scenario.document.pop("targets", None)
    if is_look:
        return
    for name in _ONLY_FOR_PLANNING:
        scenario.grid.pop(name, None)
    scenario.priors.pop("alternative", None)
    needs_sizes = scenario.grid.get("cutoff") == CALIBRATED
    if (has_estimate or layout_in(scenario.document).description.counted == "events") and not needs_sizes:
        scenario.grid.pop("n_treated", None)
        scenario.grid.update({name: 1 for name in scenario.names(Role.SIZE) if name != "n_treated"})


def _allow_unplanned_look(scenario: Scenario) -> None:
    """The sizes observed take the place of a look's fraction, unless a calibrated cutoff depends on that."""
    spends_error = "interim_cutoff" in scenario.grid or scenario.document.get("binding")
    if not scenario.document.get("looks") and not (spends_error and scenario.grid.get("cutoff") == CALIBRATED):
        scenario.document["looks"] = [0.5]
