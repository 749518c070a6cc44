"""From a mapping, a file or an example's name to a checked spec with every default filled in."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep import examples
from sweep.errors import InputError, suggest, warn
from sweep.families import families
from sweep.families.declaration import Axes, Family, Settings
from sweep.families.registry import OUTPUTS
from sweep.files import read_toml
from sweep.spec import schema
from sweep.spec.axes import Entry, read_entry
from sweep.spec.priors import read_priors
from sweep.spec.targets import Targets

Source = Mapping[str, Any] | str | os.PathLike[str]

MOST_CELLS = 10**13


@dataclass(frozen=True)
class Spec:
    family: Family
    settings: Settings
    axes: Axes
    chunks: Mapping[str, int]
    document: Mapping[str, Any]
    """A spec that needs no other file and resolves to this one."""
    prior_source: str
    targets: Targets
    """What queries ask for, unless they say otherwise."""


def read_source(source: Source) -> tuple[dict[str, Any], Path]:
    """The spec as written, and the folder that its paths start from. A file comes before an example."""
    if isinstance(source, Mapping):
        return schema.plain(source), Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"spec = {schema.shown(source)} must be a mapping, a path or the name of an example.")
    path = Path(source).expanduser()
    if not os.path.isfile(path) and str(source) in examples.names():
        path = examples.path(str(source))
    elif not os.path.exists(path):
        raise InputError(f"The spec {source} is neither a file nor an example. {suggest(path.stem, examples.names())}")
    return read_toml(path), path.parent


def resolve(source: Source, folder: Path | None = None) -> Spec:
    written, own_folder = read_source(source)
    _check_placement(written)
    document = schema.validated(schema.Document, written)
    family = family_of(document.design, document.endpoint)
    for output in document.outputs:
        if output not in OUTPUTS:
            raise InputError(f'outputs: "{output}" is not an output. {suggest(output, OUTPUTS)}')
    entries = _entries(family, document.grid, document.priors)
    axes = {name: entry.values() for name, entry in entries.items()}
    for name in document.chunks:
        if name not in axes or not axes[name].ndim:
            raise InputError(f"chunks.{name} is not a dimension. {suggest(name, (n for n in axes if axes[n].ndim))}")
    sd = float(axes["sd"].flat[0]) if "sd" in axes and axes["sd"].size == 1 else None
    priors, prior_source = read_priors(family, document.priors, folder or own_folder, sd)
    outputs = [output for output in OUTPUTS if output in document.outputs]
    if "theta" not in axes and "operating" not in outputs:
        raise InputError(f'outputs = {outputs} need grid.theta. Give theta, or add "operating".')
    simulation = {"draws": document.draws, "seed": document.seed} if document.engine == "simulation" else {}
    null_centre = _null_centre(document, axes)
    settings = Settings(document.better, priors, tuple(outputs), document.engine, **simulation, null_centre=null_centre)
    targets = Targets().overridden(document.targets, "targets.")
    if targets.drift_range is not None and "drift" not in axes:
        raise InputError(f"targets.drift_range is for hybrid designs, and this one is {family.design}. Leave it out.")
    for check in family.checks:
        check(settings, axes)
    resolved = document.model_dump(include={"title", "design", "endpoint", "better", "engine"})
    resolved |= {"outputs": outputs, **simulation, "grid": {name: entry.written for name, entry in entries.items()}}
    if _has_margin(document, axes) or null_centre != "no-difference":
        resolved["null_centre"] = null_centre
    tables = {"priors": priors, "chunks": document.chunks, "targets": document.targets}
    resolved |= {key: table for key, table in tables.items() if table}
    return Spec(family, settings, axes, document.chunks, resolved, prior_source, targets)


def _has_margin(document: schema.Document, axes: Axes) -> bool:
    """Whether no difference lies in the alternative of some hybrid trial, as with a non-inferiority margin."""
    sign = 1 if document.better == "lower" else -1
    return document.design == "hybrid" and "null" not in document.priors and bool((sign * axes["threshold"] > 0).any())


def _null_centre(document: schema.Document, axes: Axes) -> str:
    """The plainest word for what the spec means, so that specs which give the same numbers are the same."""
    asked = document.null_centre
    if asked is not None and document.design != "hybrid":
        raise InputError(f"null_centre is for hybrid designs, and this one is {document.design}. Leave it out.")
    if asked is not None and "null" in document.priors:
        warn("null_centre is not used, because priors.null replaces the null sampling prior.")
    if document.design != "hybrid" or "null" in document.priors or asked == "no-difference":
        return "no-difference"
    sign = 1 if document.better == "lower" else -1
    demands_superiority = bool((sign * axes["threshold"] < 0).any())
    if asked == "border" and demands_superiority:
        return "border"
    if not _has_margin(document, axes):
        return "no-difference"
    return "auto" if demands_superiority else "border"


def family_of(design: str, endpoint: str) -> Family:
    designs = dict.fromkeys(known for known, _ in families())
    if design not in designs:
        raise InputError(f'design = "{design}" is not a design. {suggest(design, designs)}')
    endpoints = [known for of, known in families() if of == design]
    if endpoint not in endpoints:
        raise InputError(f'endpoint = "{endpoint}" is not an endpoint. {suggest(endpoint, endpoints)}')
    return families()[design, endpoint]


def _check_placement(written: Mapping[str, Any]) -> None:
    """In TOML a key belongs to the table above it, which is easy to get wrong."""
    entries = {parameter.name for family in families().values() for parameter in family.parameters}
    for key in entries & written.keys():
        raise InputError(f"{key} is a grid entry. Move it below [grid].")
    grid = written.get("grid")
    for key in schema.Document.model_fields.keys() & (grid if isinstance(grid, dict) else ()):
        raise InputError(f"grid.{key} is not a grid entry. Move {key} to the top of the spec, above [grid].")


def _entries(family: Family, grid: Mapping[str, Any], priors: Mapping[str, Any]) -> dict[str, Entry]:
    known = [parameter.name for parameter in family.parameters]
    entries = {}
    for name in grid:
        if name not in known:
            elsewhere = any(name == parameter.name for other in families().values() for parameter in other.parameters)
            remedy = f"Its entries are: {', '.join(known)}." if elsewhere else suggest(name, known)
            raise InputError(f"grid.{name} is not an entry of a {family.endpoint} {family.design} design. {remedy}")
    for parameter in family.parameters:
        name = parameter.name
        given = grid.get(parameter.name, parameter.default)
        if parameter.replaced_by in priors:
            if name in grid:
                raise InputError(f"grid.{name} is replaced by priors.{parameter.replaced_by}. Give one or the other.")
        elif given is not None:
            entries[name] = read_entry(parameter, given)
        elif not parameter.optional:
            raise InputError(f"grid.{name} is missing. Give the {parameter.long_name}: {parameter.domain()}.")
    cells = math.prod(entry.length for entry in entries.values())
    if cells > MOST_CELLS:
        lengths = " × ".join(f"{name} {entry.length:,}" for name, entry in entries.items() if entry.length > 1)
        raise InputError(
            f"grid has {cells:.2g} cells ({lengths}), and the limit is {MOST_CELLS:.0e}. Use fewer values."
        )
    return entries
