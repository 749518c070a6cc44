"""The commands that hand a store on: as a report, as files, or over HTTP."""

import enum
from typing import Annotated

import typer

from analysis.commands.options import (
    Alpha,
    At,
    DriftRange,
    Dropout,
    MaxType1,
    MoreAt,
    Output,
    Power,
    asked,
    coordinates,
    view_of,
)
from sweep.commands import StoreArgument
from sweep.console import counted, note
from sweep.files import check_ending


class Table(enum.StrEnum):
    designs = "designs"
    curves = "curves"
    borrowing = "borrowing"
    cells = "cells"


def report(
    store: StoreArgument,
    output: Output,
    more: MoreAt = None,
    at: At = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
) -> None:
    """Write the design report as .html or .docx: an overview of many scenarios, or the one that --at picks."""
    from analysis.report.design import save_report

    view = view_of(store)
    targets = view.targets(asked(alpha, power, max_type1, drift_range, dropout))
    save_report(view, output, coordinates(at, more), targets)
    note(f"Wrote {output}.")


def plot(
    store: StoreArgument,
    name: Annotated[str, typer.Argument(metavar="PLOT", help="Such as feasible-region, rejection-curves or bias.")],
    output: Output,
    more: MoreAt = None,
    at: At = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
) -> None:
    """Write one plot as .png, .svg or .pdf."""
    from analysis.charts import paper
    from analysis.charts.named import figure_named

    check_ending(output, *paper.ENDINGS)
    view = view_of(store)
    targets = view.targets(asked(alpha, power, max_type1, drift_range))
    paper.save(figure_named(name, view, coordinates(at, more), targets), output)
    note(f"Wrote {output}.")


def export(
    store: StoreArgument,
    output: Output,
    more: MoreAt = None,
    table: Annotated[
        Table, typer.Option(help="The minimal designs; one design's curves or borrowing; or any slice of the cells.")
    ] = Table.designs,
    at: At = None,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep only this variable. Repeat it for more.")
    ] = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
) -> None:
    """Write a lookup table as .csv, .xlsx, .parquet or .nc."""
    from analysis.sharing import export as files

    check_ending(output, *files.MOST_ROWS)
    view = view_of(store)
    targets = view.targets(asked(alpha, power, max_type1, drift_range, dropout))
    rows = files.export_table(view, output, table.value, coordinates(at, more), targets, variable or [])
    note(f"Wrote {counted(rows, 'row')} of {table.value} to {output}.")
    if view.description.approximation:
        note(view.description.approximation)


def serve(
    stores: Annotated[
        list[str] | None, typer.Argument(metavar="[STORE...]", help="Each is served under its folder's name.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. There is no login: widen it with care.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name by which browsers reach the service.")
    ] = None,
) -> None:
    """Serve stores as a read-only lookup service, with an explorer at /; or with none, a form for one trial."""
    from analysis.service.server import serve_stores

    serve_stores(stores or [], host, port, allow_host or [])
