"""The commands that answer from a store."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from analysis.commands.options import (
    Alpha,
    At,
    DriftRange,
    Dropout,
    MaxType1,
    MoreAt,
    Power,
    asked,
    coordinates,
    view_of,
)
from analysis.labels import legible
from sweep.commands import StoreArgument, check_store
from sweep.console import Format, FormatOption, counted, note, print_rows, rounded
from sweep.errors import quietly, warn


def _print(rows: list[dict[str, Any]], form: Format, constants: Sequence[str], dropped: Sequence[str] = ()) -> None:
    """For people, those of `constants` that are the same in every row are said once, in a note."""
    if form is Format.table and rows:
        rows = [legible(row, row.get("sd")) for row in rows]
        same = [name for name in constants if name in rows[0] and len({row[name] for row in rows} - {None}) == 1]
        if same:
            values = (next(row[name] for row in rows if row[name] is not None) for name in same)
            note(
                "At " + ", ".join(f"{name} = {rounded(value)}" for name, value in zip(same, values, strict=True)) + "."
            )
        hidden = {*same, *dropped} if len(rows) > 1 else set(same)
        rows = [{name: value for name, value in row.items() if name not in hidden} for row in rows]
    print_rows(rows, form)


def designs(
    store: StoreArgument,
    more: MoreAt = None,
    at: At = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
    form: FormatOption = Format.table,
) -> None:
    """Print the minimal design of every scenario, and what borrowing costs it."""
    from analysis.reading.tables import rows_of
    from analysis.search.criteria import Criteria
    from analysis.search.in_sweep import computed_designs
    from analysis.search.remarks import on_given_size, on_missing_values
    from sweep.grid import Role

    view = view_of(store).at(coordinates(at, more))
    targets = view.targets(asked(alpha, power, max_type1, drift_range, dropout))
    with quietly() as remarks:
        rows = rows_of(computed_designs(view, targets))
    if form is Format.table:
        note(
            f"At the size given; the targets are {targets}."
            if view.has_given_size
            else f"The fewest {view.description.counted} with {targets}."
        )
    constants = [*view.names(Role.SCENARIO), "allocation", "drift_min", "drift_max"]
    _print(rows, form, constants, dropped=["critical_value", "n_control_frequentist", "n_treated_frequentist"])
    for status, remark in {
        "none": "no design on this grid meets the targets. Extend the sample sizes, or relax a target.",
        "edge": "the grid's smallest size meets the targets, so a smaller trial may too. Extend the grid downward.",
    }.items():
        if (count := sum(row["status"] == status for row in rows)) and not view.has_given_size:
            note(f"In {count} of {len(rows)} scenarios, {remark}")
    if view.ds.sizes.get("design_prior", 1) > 1:
        note("--at design_prior=NAME adds each design's assurance.")
    with_own = [name for name, priors in view.spec.document.get("prior_sets", {}).items() if "informative" in priors]
    if with_own and {"external_mean", "external_effect"} & view.spec.axes.keys():
        note(
            f"The external data play no part in the sets that have their own informative prior: {', '.join(with_own)}."
        )
    if draws := view.spec.settings.draws:
        error = (targets.power * (1 - targets.power) / draws) ** 0.5
        note(
            f"These averages were simulated. Power has a standard error of about {error:.2g}, which can move a design."
        )
    shortfalls = on_given_size(Criteria(view.spec, targets), rows)
    for remark in filter(None, [*shortfalls, view.description.approximation, *on_missing_values(rows)]):
        note(remark)
    for remark in remarks:
        warn(remark)


def curves(
    store: StoreArgument,
    more: MoreAt = None,
    at: At = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    form: FormatOption = Format.table,
) -> None:
    """Print one design's rejection rate, bias, MSE and intervals: the minimal design's, unless --at names one."""
    from analysis.design.chosen import Design
    from analysis.design.curves import curves_of
    from analysis.reading.tables import coordinates_of, rows_of

    view = view_of(store)
    design = Design.find(view, coordinates(at, more), view.targets(asked(alpha, power, max_type1, drift_range)))
    result = curves_of(design)
    _print(rows_of(result), form, [name for name in coordinates_of(result) if name != "theta"])
    note(design.cost_in_words())
    if view.description.is_logged:
        note("Bias and MSE are on the log scale. The other estimates are exp of their expected log.")
    if view.description.approximation:
        note(view.description.approximation)
    design.warn()


def verify(
    store: StoreArgument,
    cells: Annotated[
        int, typer.Option(min=0, max=10_000, help="Random cells to check, beside the chosen designs.")
    ] = 12,
    draws: Annotated[int, typer.Option(min=1000, max=10**9, help="Simulated trials for each value.")] = 200_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    form: FormatOption = Format.table,
) -> None:
    """Check stored values against the paper's simulation, and fail on a difference beyond its error."""
    from analysis import verification
    from sweep.grid import Role

    check_store(store)
    view = view_of(store)
    found = verification.verified(view, view.targets(asked(alpha, power, max_type1, drift_range)), cells, draws, seed)
    _print(found.rows + found.of_patients, form, view.names(*Role))
    if found.of_patients:
        note(f"{verification.approximation_in_words(found.of_patients)} That error has no part in the verdict.")
    elif view.description.approximation:
        note("No patients were simulated, since no design was chosen or each is too large.")
    found.require_agreement(store)
    note(
        f"All {len(found.rows)} values agree with {draws:,} simulated trials each, at "
        f"{counted(found.design_count, 'chosen design')} and {counted(found.cell_count, 'random cell')}. "
        f"A correct store fails once in {1 / verification.FALSE_ALARM:,.0f} checks or less."
    )
