"""The commands that size one scenario, and that give its power at a given size."""

import enum
from typing import Annotated, Any

import typer

from analysis.commands.options import Alpha, DriftRange, Dropout, MaxType1, Power, asked
from analysis.commands.scenario import flag, print_answer, with_scenario_flags
from sweep.console import Format, FormatOption


class Sampling(enum.StrEnum):
    average = "average"
    point = "point"


SamplingOption = Annotated[
    Sampling,
    flag("Average the rates over the sampling priors, or take them on the border and at the target.", "Targets"),
]


@with_scenario_flags(without={"n_current", "n_events"})
def size(
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
    sampling: SamplingOption = Sampling.average,
    max_n: Annotated[int | None, typer.Option(min=1, help="How far to scan n, if not as far as usual.")] = None,
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Find the minimal design of one scenario, with no spec, store or range of n."""
    from analysis.scenario import sizing

    targets = asked(alpha, power, max_type1, drift_range, dropout)
    print_answer(sizing.size, {**flags, **targets, "sampling": sampling.value, "max_n": max_n}, form)


@with_scenario_flags(without=set())
def power(
    n_total: Annotated[int | None, flag("The most patients, or events, in all; or give each size.", "Design")] = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
    sampling: SamplingOption = Sampling.average,
    form: FormatOption = Format.table,
    **flags: Any,
) -> None:
    """Find the best weight at a given size, and its power, whether or not that is enough."""
    from analysis.scenario import sizing

    targets = asked(alpha, power, max_type1, drift_range, dropout)
    print_answer(sizing.power, {**flags, **targets, "sampling": sampling.value, "n_total": n_total}, form)
