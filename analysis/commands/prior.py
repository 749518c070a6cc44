"""The command that makes a MAP prior."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.console import Format, FormatOption, note, print_rows
from sweep.errors import InputError
from sweep.files import check_ending, write_whole

if TYPE_CHECKING:
    from sweep.evidence.result import MapPrior


def prior(
    studies: Annotated[
        str, typer.Argument(help="A CSV, TSV or xlsx table of studies, or an example: crohn, spondylitis.")
    ],
    heterogeneity: Annotated[
        float | None,
        typer.Option(help="The half-normal scale of the sd between studies. Default: sd / 2; logit: 1; log: 0.5."),
    ] = None,
    prior_mean: Annotated[
        float | None,
        typer.Option(
            help="The centre of the prior on the mean over studies; a logit or a log where the analysis is. Default 0."
        ),
    ] = None,
    prior_sd: Annotated[
        float | None, typer.Option(help="That prior's sd. Default: flat; binary: 2, on the logit scale.")
    ] = None,
    sd: Annotated[
        float | None, typer.Option(help="The sd of one normal outcome. Default: pooled from the table.")
    ] = None,
    components: Annotated[
        int | None, typer.Option(help="The mixture's size. Default: the fewest that fit, up to 4.")
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(help="For a treatment effect: difference, odds-ratio, risk-ratio, rate-ratio or hazard-ratio."),
    ] = None,
    arm: Annotated[str | None, typer.Option(help="For one arm of a table that has two: control or treated.")] = None,
    endpoint: Annotated[
        str | None,
        typer.Option(
            help="normal, binary, poisson, count or survival. Default: by the table; poisson for event rates."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="Say what a column holds, as in responders=ASAS20. Repeat it."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the mixture as RBesT's JSON.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forest plot: .html, .docx, .png, .svg or .pdf.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Make the meta-analytic-predictive (MAP) prior of a table of studies."""
    from analysis.prior import map_prior
    from sweep.evidence.rbest import mixture_json

    if output is not None:
        check_ending(output, ".json")
    if plot is not None:
        check_ending(plot, ".html", ".docx", ".png", ".svg", ".pdf")
    fitted = map_prior(
        studies,
        heterogeneity=heterogeneity,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        sd=sd,
        components=components,
        scale=scale,
        arm=arm,
        endpoint=endpoint,
        columns=_named_columns(column or []),
    )
    if output is not None:
        text = mixture_json(fitted.subject, fitted.components, fitted.outcome_sd)
        write_whole(output, lambda partial: partial.write_text(text, encoding="utf-8"))
    if plot is not None:
        _save_forest(fitted, plot)
    _print(fitted, form)
    note(fitted.description)
    if fitted.on_log_scale:
        note(f"The mean is exp of the log's mean. The sd and the heterogeneity are of the log {fitted.noun}.")
    if fitted.ess is None and fitted.subject in ("mean", "difference"):
        note("Give --sd for the effective sample size.")
    elif fitted.ess is None:
        note("The effective sample size depends on the control rate, so it comes with a trial's design.")


def _save_forest(fitted: "MapPrior", path: Path) -> None:
    from analysis.charts import paper
    from analysis.charts.forest import forest
    from analysis.report import writing
    from analysis.report.evidence import forest_document

    if path.suffix.lower() in paper.ENDINGS:
        paper.save(forest(fitted.table), path)
    else:
        writing.save(forest_document(fitted), path)


def _named_columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, header = (part.strip() for part in pair.partition("="))
        if not name or not header:
            raise InputError(f"--column {pair} must be NAME=HEADER, such as responders=ASAS20.")
        if name in columns:
            raise InputError(f"--column names {name} twice, as {columns[name]!r} and {header!r}. Give it once.")
        columns[name] = header
    return columns


def _print(fitted: "MapPrior", form: Format) -> None:
    from analysis.prior import about, summary, text_forest

    if form is Format.json:
        print(json.dumps({**summary(fitted), "components": fitted.components, **about(fitted)}, indent=2))
    elif form is Format.csv:
        parts = [{f"component_{name}": value for name, value in part.items()} for part in fitted.components]
        print_rows([summary(fitted) | part | about(fitted) for part in parts], form)
    else:
        print("\n".join(text_forest(fitted)), end="\n\n")
        print_rows([summary(fitted) | about(fitted)], form)
        print()
        print_rows([{"component": number, **part} for number, part in enumerate(fitted.components, 1)], form)
