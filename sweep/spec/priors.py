"""The `[priors]` table, resolved to lists of components."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, suggest
from sweep.evidence.rbest import read_mixture
from sweep.evidence.studies import read_studies, studies_from_records
from sweep.evidence.weights import summing_to_one
from sweep.families.declaration import Family
from sweep.spec import schema

if TYPE_CHECKING:
    from sweep.evidence.map_prior import MapPrior

MOST_COMPONENTS = 50
_COMPONENTS: dict[tuple[str, str], type[schema.Table]] = {
    ("mean", "sd"): schema.NormalComponent,
    ("a", "b"): schema.BetaComponent,
}


def read_priors(family: Family, given: Mapping[str, Any], folder: Path, sd: float | None) -> tuple[dict[str, Any], str]:
    """The priors, and in words where the informative one came from. `sd` is the grid's, if it has just one."""
    for key in given:
        if key not in family.priors:
            raise InputError(f"priors.{key} is not a prior of a {family.design} design. {suggest(key, family.priors)}")
    resolved, source = dict[str, Any](), ""
    for key in (key for key in family.priors if key in given):
        field, prior = f"priors.{key}", given[key]
        keys = prior.keys() if isinstance(prior, dict) else set()
        if "point" in keys:
            if key not in ("null", "alternative"):
                raise InputError(f"{field} cannot be a point: only the sampling priors can. Give components.")
            resolved[key] = schema.validated(schema.Point, prior, field).model_dump()
            continue
        endpoint, origin = family.endpoint, ""
        if "file" in keys:
            path = folder / schema.validated(schema.MixtureFile, prior, field).file
            endpoint, prior = read_mixture(path)
            origin = f"The mixture in {path.name}."
        elif "studies" in keys:
            fitted = prior_from_studies(
                schema.validated(schema.MetaAnalysis, prior, field), folder, sd, f"{field}.studies"
            )
            endpoint = fitted.endpoint
            prior = fitted.components
            origin = fitted.description
        if endpoint != family.endpoint:
            raise InputError(
                f'{field} is for a {endpoint} outcome, but endpoint = "{family.endpoint}". Set endpoint = "{endpoint}".'
            )
        resolved[key] = components(family.model.kind.fields, prior, field)
        source = origin if key == "informative" else source
    return resolved, source


def components(fields: tuple[str, str], prior: Any, field: str) -> list[dict[str, float]]:
    parts = prior if isinstance(prior, list) else [prior]
    if not 1 <= len(parts) <= MOST_COMPONENTS:
        raise InputError(f"{field} has {len(parts)} components. Give from 1 to {MOST_COMPONENTS}.")
    checked = [
        schema.validated(_COMPONENTS[fields], part, f"{field}[{i + 1}]" if len(parts) > 1 else field).model_dump()
        for i, part in enumerate(parts)
    ]
    return summing_to_one(checked, field, rescale=all("weight" in part for part in parts))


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
