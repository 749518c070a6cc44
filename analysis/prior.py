"""A MAP prior from a table of studies, and its summary."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sweep import examples
from sweep.console import printable, rounded
from sweep.errors import InputError
from sweep.evidence.map_prior import Interval, MapPrior
from sweep.spec import schema
from sweep.spec.priors import prior_from_studies
from sweep.spec.resolve import read_source


def map_prior(
    studies: Any,
    *,
    heterogeneity: float | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    sd: float | None = None,
    components: int | None = None,
) -> MapPrior:
    """The meta-analytic-predictive prior of some studies.

    `studies` is the path of a table (CSV, TSV or xlsx), a DataFrame, a list of mappings, or an example's name.

    The mean over studies is N(`prior_mean`, `prior_sd`²), and the sd between them is half-normal with scale
    `heterogeneity`; for responders both are on the logit scale. `sd` is that of one normal outcome.

    The result has `components` (as `[priors]` takes them), `mean`, `sd`, `lower`, `upper`, `heterogeneity`,
    `ess` and `max_cdf_error`.

    >>> prior = map_prior("crohn")
    >>> round(prior.mean, 2), round(prior.sd, 2)
    (-49.82, 19.42)
    """
    given: dict[str, Any] = {"studies": studies}
    if not isinstance(studies, str | os.PathLike):
        given["studies"] = schema.plain(studies.to_dict("records") if hasattr(studies, "columns") else studies)
    elif not os.path.isfile(studies) and str(studies) in examples.names():
        written = read_source(studies)[0]
        if "priors" not in written:
            raise InputError(f"The example {studies} has no studies. Try crohn or spondylitis.")
        given = {"sd": written["grid"].get("sd"), **written["priors"]["informative"]}
    options = {
        "heterogeneity": heterogeneity,
        "prior_mean": prior_mean,
        "prior_sd": prior_sd,
        "sd": sd,
        "components": components,
    }
    given |= {name: value for name, value in schema.plain(options).items() if value is not None}
    return prior_from_studies(schema.validated(schema.MetaAnalysis, given), Path(), None, "studies")


def summary(prior: MapPrior) -> dict[str, Any]:
    names = ("mean", "sd", "lower", "upper", "heterogeneity", "ess", "moment_ess", "max_cdf_error")
    return {"endpoint": prior.endpoint, "studies": len(prior.studies)} | {name: getattr(prior, name) for name in names}


def intervals(prior: MapPrior) -> list[Interval]:
    return [*prior.studies, Interval("MAP prior", prior.mean, prior.lower, prior.upper)]


def text_forest(prior: MapPrior, width: int = 44) -> Iterator[str]:
    rows = intervals(prior)
    low = min(row.lower for row in rows)
    high = max(row.upper for row in rows)
    labels = [" ".join(printable(row.label).split())[:24] for row in rows]
    for label, (_, *values) in zip(labels, rows, strict=True):
        middle, left, right = (round((value - low) / (high - low) * (width - 1)) for value in values)
        bar = "".join("o" if i == middle else "-" if left <= i <= right else " " for i in range(width))
        yield "{}  {}  {} ({} to {})".format(label.ljust(max(map(len, labels))), bar, *map(rounded, values))
