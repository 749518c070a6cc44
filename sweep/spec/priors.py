"""The `[priors]` table, resolved to lists of components."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep.errors import InputError
from sweep.evidence.rbest import read_mixture
from sweep.evidence.studies import read_studies, studies_from_records
from sweep.spec import schema

if TYPE_CHECKING:
    from sweep.evidence.map_prior import MapPrior

MOST_COMPONENTS = 50
_COMPONENTS: dict[tuple[str, str], type[schema.Table]] = {
    ("mean", "sd"): schema.NormalComponent,
    ("a", "b"): schema.BetaComponent,
}


class PriorNeed(NamedTuple):
    law: str
    subject: str
    sd: float | None


class ResolvedPrior(NamedTuple):
    components: list[dict[str, float]]
    source: str


def read_prior(given: Any, need: PriorNeed, folder: Path, field: str) -> ResolvedPrior:
    wanted, fields = {"normal": ("normal", ("mean", "sd")), "beta": ("binary", ("a", "b"))}[need.law]
    keys = given.keys() if isinstance(given, dict) else set()
    endpoint = wanted
    source = ""
    if "file" in keys:
        path = folder / schema.validated(schema.MixtureFile, given, field).file
        endpoint, given = read_mixture(path)
        source = f"The mixture in {path.name}."
    elif "studies" in keys:
        options = schema.validated(schema.MetaAnalysis, given, field)
        fitted = prior_from_studies(options, folder, need.sd, f"{field}.studies")
        endpoint = fitted.endpoint
        given = fitted.components
        source = fitted.description
    if endpoint != wanted:
        raise InputError(f'{field} is for a {endpoint} outcome. Set endpoint = "{endpoint}".')
    return ResolvedPrior(components(fields, given, field), source)


def components(fields: tuple[str, str], prior: Any, field: str) -> list[dict[str, float]]:
    parts = prior if isinstance(prior, list) else [prior]
    if not 1 <= len(parts) <= MOST_COMPONENTS:
        raise InputError(f"{field} has {len(parts)} components. Give from 1 to {MOST_COMPONENTS}.")
    checked = [
        schema.validated(_COMPONENTS[fields], part, f"{field}[{i + 1}]" if len(parts) > 1 else field).model_dump()
        for i, part in enumerate(parts)
    ]
    total = sum(part["weight"] for part in checked)
    if abs(total - 1) > 1e-6:
        raise InputError(
            f"{field}: the weights sum to {total:.7g}. Give each component a weight, and make them sum to 1."
        )
    return checked


def prior_from_studies(given: schema.MetaAnalysis, folder: Path, sd: float | None, field: str) -> "MapPrior":
    from sweep.evidence.map_prior import map_prior  # SciPy's optimisers are slow to import

    if isinstance(given.studies, str | Path):
        studies = read_studies(folder / Path(given.studies).expanduser())
    else:
        studies = studies_from_records(given.studies, field)
    if given.sd is not None and studies.endpoint == "binary":
        raise InputError(
            f"sd = {given.sd:g} is for a normal outcome, and these studies count responders. Leave it out."
        )
    return map_prior(studies, **{**given.model_dump(exclude={"studies"}), "sd": given.sd or sd})
