"""A MAP prior from a table of studies, and its summary."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sweep import examples
from sweep.console import printable, rounded
from sweep.errors import InputError
from sweep.evidence.result import Interval, MapPrior
from sweep.spec import schema
from sweep.spec.prior_schema import MetaAnalysis
from sweep.spec.prior_studies import prior_from_studies
from sweep.spec.resolve import read_source


def map_prior(
    studies: Any,
    *,
    heterogeneity: float | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    sd: float | None = None,
    components: int | None = None,
    scale: str | None = None,
    arm: str | None = None,
    endpoint: str | None = None,
    columns: Mapping[str, str | int] | None = None,
) -> MapPrior:
    """The meta-analytic-predictive prior of some studies.

    `studies` is the path of a table (CSV, TSV or xlsx), a DataFrame, a list of mappings, or an example's name.

    The mean over studies is N(`prior_mean`, `prior_sd`²), and the sd between them is half-normal with scale
    `heterogeneity`; both are on the logit scale for responders, and on the log scale for a ratio or an event rate.
    `sd` is that of one normal outcome.

    `scale` asks for a treatment effect, such as "odds-ratio", and `arm` for the "control" or the "treated" arm.
    Events with their exposure give gamma components, or with `endpoint` "count" or "survival" normal ones for the log
    rate. `columns` says which header holds what, as in `{"responders": "ASAS20"}`.

    The result has `components` (as `[priors]` takes them), `mean`, `sd`, `lower`, `upper`, `heterogeneity`,
    `ess`, `max_cdf_error`, `description` and `table`.

    >>> prior = map_prior("crohn")
    >>> round(prior.mean, 2), round(prior.sd, 2)
    (-49.82, 19.42)
    """
    options = {
        "heterogeneity": heterogeneity,
        "prior_mean": prior_mean,
        "prior_sd": prior_sd,
        "sd": sd,
        "components": components,
        "scale": scale,
        "arm": arm,
        "endpoint": endpoint,
        "columns": columns,
    }
    is_example = isinstance(studies, str | os.PathLike) and str(studies) in examples.names()
    given = _example(studies) if is_example and not os.path.isfile(studies) else {"studies": studies}
    given |= {name: value for name, value in schema.plain(options).items() if value is not None}
    return prior_from_studies(schema.validated(MetaAnalysis, given), Path(), "studies")


def _example(name: str | os.PathLike[str]) -> dict[str, Any]:
    """An example's studies, with the options that it gives or that its trial implies."""
    written, _ = read_source(name)
    informative = written.get("priors", {}).get("informative", {})
    if "studies" not in informative:
        raise InputError(f"The example {name} has no studies. Try crohn or spondylitis.")
    implied = {"sd": written["grid"].get("sd"), "endpoint": written.get("endpoint")}
    if written["design"] == "two-arm":
        usual_scale = {"count": "rate-ratio", "survival": "hazard-ratio"}.get(written.get("endpoint", ""), "difference")
        implied["scale"] = written.get("scale", usual_scale)
    return implied | informative


def summary(prior: MapPrior) -> dict[str, Any]:
    names = ("mean", "sd", "lower", "upper", "heterogeneity", "ess", "moment_ess", "max_cdf_error")
    return {"endpoint": prior.endpoint, "studies": len(prior.studies)} | {name: getattr(prior, name) for name in names}


def about(prior: MapPrior) -> dict[str, str]:
    """What the summary's numbers mean."""
    return {"subject": prior.subject, "ess_unit": prior.ess_unit}


def intervals(prior: MapPrior) -> list[Interval]:
    return [*prior.studies, Interval("MAP prior", prior.mean, prior.lower, prior.upper)]


def has_log_axis(prior: MapPrior) -> bool:
    """A study with no events reaches down to 0, which a log axis cannot show."""
    return prior.on_log_scale and all(study.lower > 0 for study in prior.studies)


def text_forest(prior: MapPrior, width: int = 44) -> Iterator[str]:
    rows = intervals(prior)
    on_axis = math.log if has_log_axis(prior) else float
    low = on_axis(min(row.lower for row in rows))
    high = on_axis(max(row.upper for row in rows))

    def place(value: float) -> int:
        return round((on_axis(value) - low) / (high - low) * (width - 1))

    labels = [" ".join(printable(row.label).split())[:24] for row in rows]
    label_width = max(map(len, labels))
    for label, row in zip(labels, rows, strict=True):
        marks = dict.fromkeys(range(place(row.lower), place(row.upper) + 1), "-")
        marks[place(row.estimate)] = "o"
        bar = "".join(marks.get(index, " ") for index in range(width))
        yield f"{label:<{label_width}}  {bar}  {rounded(row.estimate)} ({rounded(row.lower)} to {rounded(row.upper)})"
