"""The `[priors]` table: which priors a trial takes, and in what form."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError, suggest
from sweep.spec import schema
from sweep.spec.priors import PriorNeed, read_prior
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import SIDES, Axes


class Priors(NamedTuple):
    by_key: dict[str, Any]
    """Components, or a point."""
    source: str
    """In words, where the informative one came from."""


def read_priors(layout: Layout, given: Mapping[str, Any], folder: Path, axes: Axes) -> Priors:
    for key in given:
        if key not in layout.prior_keys:
            remedy = suggest(key, layout.prior_keys)
            raise InputError(f"priors.{key} is not a prior of a {layout.design} design. {remedy}")
    sd = axes["sd"].item() if "sd" in axes and axes["sd"].size == 1 else None
    by_key: dict[str, Any] = {}
    source = ""
    for key in (key for key in layout.prior_keys if key in given):
        field = f"priors.{key}"
        if isinstance(given[key], dict) and "point" in given[key]:
            if key not in SIDES:
                raise InputError(f"{field} cannot be a point: only the sampling priors can. Give components.")
            by_key[key] = schema.validated(schema.Point, given[key], field).model_dump()
            continue
        law, subject = layout.prior_form(key)
        prior = read_prior(given[key], PriorNeed(law, subject, sd), folder, field)
        by_key[key] = prior.components
        if key == "informative":
            source = prior.source
    return Priors(by_key, source)
