"""The command that analyses a real trial, at its end or at a look."""

from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.commands.scenario import flag, print_answer, with_scenario_flags
from sweep.console import Format, FormatOption, note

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
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the analysis report: .html or .docx.")
    ] = None,
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Analyse a finished trial, with the weight at which it would tip; or a look, with the chance of final success."""
    given = {name: value for name, value in locals().items() if name not in ("form", "flags")}
    from analysis.scenario import analysing

    print_answer(analysing.analyze, flags | given, form)
    if output is not None:
        note(f"Wrote {output}.")
