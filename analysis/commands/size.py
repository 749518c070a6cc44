"""The command that sizes one scenario."""

import enum
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from analysis.commands.options import Alpha, DriftRange, Dropout, MaxType1, Power, asked
from analysis.commands.scenario import Scenario, flag, naming_flags, require_one, scenario_of, with_scenario_flags
from analysis.labels import legible
from sweep.console import Format, FormatOption, note, print_rows
from sweep.errors import InputError, quietly, warn
from sweep.grid import Role

_FREE_WEIGHT = {"start": 0, "stop": 1, "step": 0.01}


class Sampling(enum.StrEnum):
    average = "average"
    point = "point"


@with_scenario_flags(without={"n_current", "n_events"})
def size(
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
    sampling: Annotated[
        Sampling,
        flag("Average the rates over the sampling priors, or take them on the border and at the target.", "Targets"),
    ] = Sampling.average,
    max_n: Annotated[int | None, typer.Option(min=1, help="How far to scan n, if not as far as usual.")] = None,
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Find the minimal design of one scenario, with no spec, store or range of n."""
    from analysis.search.by_scan import smallest_design
    from analysis.search.remarks import on_missing_values
    from sweep.interface import resolve_scenario

    with naming_flags(flags):
        scenario = scenario_of(flags)
        _choose_weights(scenario, flags, max_type1)
        scanned = _scanned_size(scenario, flags)
        scenario.grid[scanned] = max_n or 1
        if sampling is Sampling.point and flags["target_effect"] is not None:
            _aim_at_point(scenario)
        spec, warnings = resolve_scenario(scenario.document, scenario.folder)
        require_one(spec, Role.SCENARIO)
    if flags["control_mean"] is not None and "control_mean" in spec.names(Role.TRUTH):
        warnings.append("--control-mean does not size a hybrid, whose controls follow the informative prior.")
    if spec.other_scales and "scale" not in scenario.document:
        note(f"The effect is {spec.description.effect}. For a ratio, give --scale {' or '.join(spec.other_scales)}.")
    for message in warnings:
        warn(message)
    targets = spec.targets.overridden(asked(alpha, power, max_type1, drift_range, dropout))
    with quietly() as remarks:
        row, reach = smallest_design(spec.on_points() if sampling is Sampling.point else spec, targets, scanned, max_n)
    shown = {name: value for name, value in row.items() if name not in spec.names(Role.SCENARIO)}
    shown.setdefault("cutoff", row["cutoff"])
    print_rows([legible(shown, row.get("sd")) if form is Format.table else row], form)
    for remark in filter(None, [reach, spec.description.approximation, *on_missing_values([row])]):
        note(remark)
    if scanned == "n_treated":
        note("The usual test keeps this design's treated patients, and finds the controls that it needs.")
    for remark in remarks:
        warn(remark)


def _choose_weights(scenario: Scenario, flags: Mapping[str, Any], max_type1: float | None) -> None:
    """The rule for the weight where there is one, unless a cap does its job."""
    from sweep.interface import layout_in
    from sweep.spec.schema import word

    rules = list(layout_in(scenario.document).parameter("weight").words)
    own_targets = scenario.document.get("targets")
    has_own_cap = isinstance(own_targets, dict) and "max_type1" in own_targets
    scenario.grid.setdefault("weight", rules[0] if rules and not has_own_cap else _FREE_WEIGHT)
    if max_type1 not in (None, 1) and flags["weight"] is None and word(scenario.grid["weight"]) in rules:
        scenario.grid["weight"] = _FREE_WEIGHT


def _scanned_size(scenario: Scenario, flags: Mapping[str, Any]) -> str:
    """The last size entry; or the treated, if the number of controls is settled."""
    from sweep.interface import layout_in

    if flags["n_control"] is None and scenario.grid.get("n_control") != 0:
        return layout_in(scenario.document).names(Role.SIZE)[-1]
    for name in ("allocation", "n_treated"):
        if flags[name] is not None:
            raise InputError(f"grid.{name} and grid.n_control leave no size to find. Leave one of them out.")
    scenario.grid.pop("allocation", None)
    return "n_treated"


def _aim_at_point(scenario: Scenario) -> None:
    """A trial that has no entry for its target takes it as the alternative sampling prior."""
    from sweep.interface import layout_in

    if "target_effect" not in layout_in(scenario.document).names(Role.SCENARIO):
        scenario.priors["alternative"] = {"point": scenario.grid.pop("target_effect")}
