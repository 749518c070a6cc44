"""A prior of the `[priors]` table, resolved to a list of components."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.evidence import subjects
from sweep.evidence.rbest import read_mixture
from sweep.evidence.result import MapPrior
from sweep.evidence.weights import summing_to_one
from sweep.spec import schema
from sweep.spec.prior_schema import COMPONENTS, MetaAnalysis, MixtureFile
from sweep.spec.prior_studies import prior_from_studies

MOST_COMPONENTS = 50
_ENDPOINT_OF_LAW = {"normal": "normal", "beta": "binary", "gamma": "poisson"}


@dataclass(frozen=True)
class PriorNeed:
    law: str
    """The components that the trial takes here: normal, beta or gamma."""
    subject: str
    """One of `sweep.evidence.subjects.SUBJECTS`."""
    sd: float | None
    """The grid's sd, if it has just one."""


@dataclass(frozen=True)
class ResolvedPrior:
    components: list[dict[str, float]]
    source: str = ""
    """Where they came from, in words."""
    studies: dict[str, Any] | None = None
    """`MapPrior.table`, if they came from studies."""


def read_prior(given: Any, need: PriorNeed, folder: Path, field: str) -> ResolvedPrior:
    """From components, `{file = ...}`, `{studies = ...}`, a MapPrior, or a DataFrame of studies or of components."""
    if schema.is_frame(given):
        given = given.to_dict("records") if _holds_components(given) else {"studies": given}
    if isinstance(given, Mapping) and "file" in given:
        path = folder / schema.validated(MixtureFile, schema.plain(given), field).file
        return _from_file(path, need, field)
    if isinstance(given, Mapping) and "studies" in given:
        options = schema.plain({key: value for key, value in given.items() if key != "studies"})
        analysis = schema.validated(MetaAnalysis, {**options, "studies": given["studies"]}, field)
        given = prior_from_studies(analysis, folder, f"{field}.studies", subject=need.subject, grid_sd=need.sd)
    if isinstance(given, MapPrior):
        _check_subject(given.subject, need, field)
        return ResolvedPrior(_components(given.components, need, field), given.description, given.table)
    return ResolvedPrior(_components(schema.plain(given), need, field))


def _holds_components(frame: Any) -> bool:
    """A table of studies always has a column that no component has: a size, an error or a count."""
    return any(set(frame.columns) <= table.model_fields.keys() for table in COMPONENTS.values())


def _from_file(path: Path, need: PriorNeed, field: str) -> ResolvedPrior:
    stored = read_mixture(path)
    if stored.law != need.law:
        raise InputError(
            f"{field}: {path.name} has {stored.law} components, as for a {_ENDPOINT_OF_LAW[stored.law]} outcome, but "
            f"this trial takes {need.law} ones for {subjects.in_words([need.subject])}. Give such a mixture, or set "
            f'endpoint = "{_ENDPOINT_OF_LAW[stored.law]}".'
        )
    if stored.subject is not None:
        _check_subject(stored.subject, need, field)
    return ResolvedPrior(_components(stored.components, need, field), f"The mixture in {path.name}.")


def _check_subject(subject: str, need: PriorNeed, field: str) -> None:
    if subject != need.subject:
        raise InputError(
            f"{field} is a prior for {subjects.in_words([subject])} ({subjects.options_for([subject])}), but this "
            f"trial needs one for {subjects.in_words([need.subject])}. "
            f"Make it with {subjects.options_for([need.subject])}, or change the trial."
        )


def _components(given: Any, need: PriorNeed, field: str) -> list[dict[str, float]]:
    parts = given if isinstance(given, list) else [given]
    if not 1 <= len(parts) <= MOST_COMPONENTS:
        raise InputError(f"{field} has {len(parts)} components. Give from 1 to {MOST_COMPONENTS}.")
    checked = []
    for number, part in enumerate(parts, 1):
        name = f"{field}[{number}]" if len(parts) > 1 else field
        checked.append(schema.validated(COMPONENTS[need.law], part, name).model_dump())
    # A weight that was left out counts as 1, and that is no rounding.
    return summing_to_one(checked, field, rescale=all("weight" in part for part in parts))
