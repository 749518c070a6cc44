"""The command that analyses a finished trial."""

from typing import Annotated, Any

from analysis.commands.scenario import Scenario, flag, naming_flags, require_one, scenario_of, with_scenario_flags
from analysis.labels import legible
from sweep.console import Format, FormatOption, note, plain, print_rows
from sweep.errors import warn
from sweep.grid import Role

_RESULT = "Result"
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
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Analyse a finished trial: the posterior, the decision, and the weight at which that would tip."""
    results = {name: value for name, value in locals().items() if name not in ("form", "flags") and value is not None}
    import numpy as np

    from analysis.search.remarks import prior_alone
    from sweep.interface import analyse, resolve

    with naming_flags(flags):
        scenario = scenario_of(flags)
        _leave_out_planning(scenario, has_estimate=estimate is not None)
        spec = resolve(scenario.document, scenario.folder, is_finished=True)
        require_one(spec, Role.SCENARIO, Role.SIZE, Role.WEIGHT)
        values = {name: np.atleast_1d(value) for name, value in spec.axes.items()}
        design = spec.designs(values, values["weight"])
        row = {name: plain(value) for name, value in analyse(design, results).items()}
    sd = spec.axes["sd"].item() if "sd" in spec.axes else None
    print_rows([legible(row, sd) if form is Format.table else row], form)
    if row["tipping_weight"] is None:
        note(f"There is no tipping point: the trial rejects at {row['rejects_at']}.")
    else:
        note(f"The conclusion tips at weight {row['tipping_weight']:.4g}: the trial rejects at {row['rejects_at']}.")
    if spec.description.is_logged:
        note("The posterior mean and the interval are those of the log, turned back.")
    if spec.description.approximation:
        note("The likelihood is the normal approximation for the log.")
    if remark := prior_alone(design.prior_probability().item(), row["cutoff"]):
        warn(remark)


def _leave_out_planning(scenario: Scenario, *, has_estimate: bool) -> None:
    """Sampling priors and curves play no part in an analysis. Nor do sizes, if the result brings its error."""
    from sweep.interface import layout_in

    layout = layout_in(scenario.document)
    for name in (*_ONLY_FOR_PLANNING, *layout.names(Role.TRUTH)):
        scenario.grid.pop(name, None)
    for key in ("null", "alternative"):
        scenario.priors.pop(key, None)
    if has_estimate or layout.description.counted == "events":
        scenario.grid.pop("n_treated", None)
        scenario.grid.update({name: 1 for name in layout.names(Role.SIZE) if name != "n_treated"})
