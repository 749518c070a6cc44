"""The command that analyses a real trial, at its end or at a look."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from analysis.commands.scenario import Scenario, flag, naming_flags, require_one, scenario_of, with_scenario_flags
from analysis.labels import legible
from sweep.console import Format, FormatOption, note, plain, print_rows
from sweep.errors import InputError, warn
from sweep.grid import CALIBRATED, Role

if TYPE_CHECKING:
    from sweep.interface import Spec

_RESULT = "Result"
_LOOK = "At a look (the design's sizes are the final ones)"
_ONLY_FOR_PLANNING = {"target_effect", "truncation_ratio", "drift"}
Number = float | None


@with_scenario_flags(without=_ONLY_FOR_PLANNING)
def analyze(
    observed: Annotated[Number, flag("One arm: its mean, or its number of responders or events.", _RESULT)] = None,
    observed_control: Annotated[Number, flag("The same of the control arm.", _RESULT)] = None,
    observed_treated: Annotated[Number, flag("The same of the treated arm.", _RESULT)] = None,
    time: Annotated[Number, flag("One arm of events: the time at risk of all its patients.", _RESULT)] = None,
    time_control: Annotated[Number, flag("The same of the control arm.", _RESULT)] = None,
    time_treated: Annotated[Number, flag("The same of the treated arm.", _RESULT)] = None,
    estimate: Annotated[Number, flag("The estimated effect, in place of the arms' summaries.", _RESULT)] = None,
    se: Annotated[Number, flag("Its standard error; for a ratio, that of its log.", _RESULT)] = None,
    interval: Annotated[
        tuple[float, float] | None, flag("Or its 95% confidence interval.", _RESULT, metavar="LOW HIGH")
    ] = None,
    look: Annotated[int | None, flag("Which planned look it is, from 1.", _LOOK)] = None,
    n_observed: Annotated[int | None, flag("One arm's patients so far, or the events in all.", _LOOK)] = None,
    n_observed_control: Annotated[int | None, flag("The controls so far.", _LOOK)] = None,
    n_observed_treated: Annotated[int | None, flag("The treated patients so far.", _LOOK)] = None,
    assumed_effect: Annotated[Number, flag("For the conditional power. Default: the target effect.", _LOOK)] = None,
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Analyse a finished trial, with the weight at which it would tip; or a look, with the chance of final success."""
    given = {name: value for name, value in locals().items() if name not in ("form", "flags") and value is not None}
    import numpy as np

    from analysis.search.remarks import prior_alone
    from sweep.interface import Progress, analyse, analyse_look, resolve

    so_far = {name: value for name, value in given.items() if name.startswith("n_observed")}
    results = {name: value for name, value in given.items() if name not in (*so_far, "look", "assumed_effect")}
    is_look = bool(so_far) or look is not None
    if assumed_effect is not None and not is_look:
        raise InputError("--assumed-effect is for a look. Give --look or the sizes observed, or leave it out.")
    with naming_flags(flags):
        scenario = scenario_of(flags)
        _leave_out_planning(scenario, is_look=is_look, has_estimate=estimate is not None)
        if so_far:
            _allow_unplanned_look(scenario)
        spec = resolve(scenario.document, scenario.folder, is_finished=True)
        require_one(spec, Role.SCENARIO, Role.SIZE, Role.WEIGHT)
        values = {name: np.atleast_1d(value) for name, value in spec.axes.items()}
        design = spec.designs(values, values["weight"])
        if np.isnan(design.cutoff).any():
            raise InputError(
                "No cutoff keeps this design's type I error within grid.calibrated_type1. Give the cutoff."
            )
        if is_look:
            row = analyse_look(design, results, Progress(look, so_far), assumed_effect)
        else:
            _check_events(flags["n_events"], results)
            row = analyse(design, results)
    row = {name: plain(value) for name, value in row.items()}
    sd = spec.axes["sd"].item() if "sd" in spec.axes else None
    print_rows([legible(row, sd) if form is Format.table else row], form)
    for remark in _notes(spec, row):
        note(remark)
    if caution := prior_alone(spec, design.prior_probability().item(), design.cutoff.item()):
        warn(caution)


def _notes(spec: "Spec", row: Mapping[str, Any]) -> Iterator[str]:
    if "tipping_weight" not in row:
        drift = " The conditional power takes the controls at the prior's mean." if spec.description.has_drift else ""
        yield f"Both chances are of meeting the final criteria for success, and ignore later looks.{drift}"
    elif row["tipping_weight"] is None:
        yield f"There is no tipping point: the trial rejects at {row['rejects_at']}."
    else:
        yield f"The conclusion tips at weight {row['tipping_weight']:.4g}: the trial rejects at {row['rejects_at']}."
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
    from sweep.interface import layout_in

    layout = layout_in(scenario.document)
    for name in layout.names(Role.TRUTH):
        scenario.grid.pop(name, None)
    scenario.priors.pop("null", None)
    if is_look:
        return
    for name in _ONLY_FOR_PLANNING:
        scenario.grid.pop(name, None)
    scenario.priors.pop("alternative", None)
    needs_sizes = scenario.grid.get("cutoff") == CALIBRATED
    if (has_estimate or layout.description.counted == "events") and not needs_sizes:
        scenario.grid.pop("n_treated", None)
        scenario.grid.update({name: 1 for name in layout.names(Role.SIZE) if name != "n_treated"})


def _allow_unplanned_look(scenario: Scenario) -> None:
    """The sizes observed take the place of a look's fraction, unless a calibrated cutoff depends on that."""
    spends_error = "interim_cutoff" in scenario.grid or scenario.document.get("binding")
    if not scenario.document.get("looks") and not (spends_error and scenario.grid.get("cutoff") == CALIBRATED):
        scenario.document["looks"] = [0.5]
