"""The command that makes a MAP prior."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sweep.console import Format, FormatOption, note, print_rows
from sweep.files import check_ending, write_whole


def prior(
    studies: Annotated[
        str, typer.Argument(help="A CSV, TSV or xlsx table of studies, or an example: crohn, spondylitis.")
    ],
    heterogeneity: Annotated[
        float | None, typer.Option(help="The half-normal scale of the sd between studies. Default: sd / 2; binary: 1.")
    ] = None,
    prior_mean: Annotated[
        float | None, typer.Option(help="The centre of the prior on the mean over studies. Default 0.")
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
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the mixture as RBesT's JSON.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the forest plot as HTML.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Make the meta-analytic-predictive (MAP) prior of a table of studies."""
    from analysis.prior import map_prior, summary, text_forest
    from sweep.evidence.rbest import mixture_json

    for path, ending in ((output, ".json"), (plot, ".html")):
        if path is not None:
            check_ending(path, ending)
    fitted = map_prior(
        studies, heterogeneity=heterogeneity, prior_mean=prior_mean, prior_sd=prior_sd, sd=sd, components=components
    )
    if output is not None:
        text = mixture_json(fitted.endpoint, fitted.components, fitted.outcome_sd)
        write_whole(output, lambda partial: partial.write_text(text, encoding="utf-8"))
    if plot is not None:
        from analysis.report.pages import forest_page

        write_whole(plot, lambda partial: partial.write_text(forest_page(fitted), encoding="utf-8"))
    if form is Format.json:
        print(json.dumps({**summary(fitted), "components": fitted.components}, indent=2))
    elif form is Format.csv:
        print_rows(
            [summary(fitted) | {f"component_{k}": v for k, v in part.items()} for part in fitted.components], form
        )
    else:
        print("\n".join(text_forest(fitted)), end="\n\n")
        print_rows([summary(fitted)], form)
        print()
        print_rows([{"component": i + 1, **part} for i, part in enumerate(fitted.components)], form)
    note(fitted.description + (" Give --sd for the effective sample size." if fitted.ess is None else ""))
