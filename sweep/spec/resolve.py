"""From a mapping, a file or an example's name to a checked spec with every default filled in."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep import examples, grid
from sweep.errors import InputError, quietly, suggest, warn
from sweep.files import read_toml
from sweep.spec import looks, prior_table, schema
from sweep.spec.axes import Entry, read_entry, with_words
from sweep.spec.prior_schema import COMPONENTS
from sweep.spec.spec import Spec
from sweep.spec.targets import Targets
from sweep.trials import borrowing_entries, checks, design_prior_entries, rule_entries
from sweep.trials.exact import solver_for
from sweep.trials.exact.ruled.solver import RuleSolver
from sweep.trials.kinds import layout_of
from sweep.trials.layouts.base import Layout
from sweep.trials.layouts.hybrid import NO_ROOM, Hybrid
from sweep.trials.settings import NULL, Axes, Settings, is_rule
from sweep.trials.variables import OUTPUTS

Source = Mapping[str, Any] | str | os.PathLike[str]

MOST_CELLS = 10**13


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


def layout_in(written: Mapping[str, Any]) -> Layout:
    """The kind of trial that a spec names, before the rest of it is checked."""
    design = str(schema.word(written.get("design", "")))
    endpoint = str(schema.word(written.get("endpoint", "normal")))
    scale = None if written.get("scale") is None else str(schema.word(written["scale"]))
    return layout_of(design, endpoint, scale)


def component_fields(written: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """The names of the two numbers of a component, in one of a spec's priors."""
    law, _ = layout_in(written).prior_form(key)
    return tuple(name for name in COMPONENTS[law].model_fields if name != "weight")


def resolve(source: Source, folder: Path | None = None, *, is_finished: bool = False) -> Spec:
    """The paths in a mapping start from `folder`. A finished trial needs no sampling priors."""
    written, own_folder = read_source(source)
    _check_placement(written)
    document = schema.validated(schema.Document, written)
    layout = layout_in(written)
    prior_table.check_names(document.prior_sets, "prior_sets")
    prior_table.check_names(document.design_priors, "design_priors")
    entries = _entries(layout, document)
    axes = {name: entry.values() for name, entry in entries.items()}
    is_calibrated = is_rule(axes["cutoff"])
    if is_calibrated:
        del axes["cutoff"]
    outputs = _outputs(document, axes)
    _check_chunks(document, axes)
    sd = axes["sd"].item() if "sd" in axes and axes["sd"].size == 1 else None
    reader = prior_table.PriorReader(layout, folder or own_folder, sd)
    priors = reader.priors(document.priors)
    sets = reader.prior_sets(document.prior_sets)
    simulation = {"draws": document.draws, "seed": document.seed} if document.engine == "simulation" else {}
    settings = Settings(
        document.better,
        priors.by_key,
        tuple(outputs),
        document.engine,
        looks=looks.read_looks(document.looks),
        binding=document.binding,
        is_calibrated=is_calibrated,
        is_finished=is_finished,
        prior_sets={name: own.by_key for name, own in sets.items()},
        design_priors=reader.design_priors(document.design_priors),
    )
    null_centre = _null_centre(document, layout, settings, axes)
    settings = replace(settings, null_centre=null_centre or "no-difference", **simulation)  # type: ignore[arg-type]
    for name in _chosen_sets(axes):
        with _naming_set(name):
            _check_together(layout, settings.in_set(name), axes)
    if not settings.prior_sets:
        _check_together(layout, settings, axes)
    targets = _targets(document, layout)

    # Only what a spec says, or has a default that stores have always held, is written: it identifies the store.
    resolved = document.model_dump(include={"title", "design", "endpoint", "better", "engine"})
    if layout.scale != layout.scales_of(layout.outcome)[0]:
        resolved["scale"] = layout.scale.name
    resolved |= {"outputs": outputs, **simulation, "grid": {name: entry.written for name, entry in entries.items()}}
    further = {
        "null_centre": null_centre,
        "looks": looks.as_written(settings.looks),
        "binding": settings.binding,
        "priors": priors.by_key,
        "prior_sets": settings.prior_sets,
        "design_priors": settings.design_priors,
        "chunks": document.chunks,
        "targets": document.targets,
    }
    resolved |= {key: value for key, value in further.items() if value}
    evidence = {name: own.evidence if "informative" in own.by_key else priors.evidence for name, own in sets.items()}
    evidence = {name: own for name, own in (evidence or {"": priors.evidence}).items() if own}
    return Spec(layout, settings, axes, document.chunks, resolved, evidence, targets)


def resolve_scenario(document: Mapping[str, Any], folder: Path | None = None) -> tuple[Spec, list[str]]:
    """A spec whose sizes only stand in, and its warnings. That about sizes is left to the design that is found."""
    with quietly() as held:
        spec = resolve(document, folder)
    return spec, [message for message in held if message != NO_ROOM]


def _check_placement(written: Mapping[str, Any]) -> None:
    """In TOML a key belongs to the table above it, which is easy to get wrong."""
    for key in grid.ENTRIES.keys() & written.keys():
        raise InputError(f"{key} is a grid entry. Move it below [grid].")
    entries = written.get("grid")
    for key in schema.Document.model_fields.keys() & (entries if isinstance(entries, dict) else ()):
        raise InputError(f"grid.{key} is not a grid entry. Move {key} to the top of the spec, above [grid].")


def _chosen_sets(axes: Axes) -> list[str]:
    return np.atleast_1d(axes["prior_set"]).tolist() if "prior_set" in axes else []


@contextmanager
def _naming_set(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"With prior_sets.{name}: {error}") from None


def _entries(layout: Layout, document: schema.Document) -> dict[str, Entry]:
    given = dict(document.grid)
    if document.prior_sets:
        given.setdefault("prior_set", list(document.prior_sets))
    elif "prior_set" in given:
        raise InputError("grid.prior_set chooses among [prior_sets], and the spec has none. Leave it out.")
    # An entry is replaced only if it is so in every set of priors.
    by_set = [document.priors.keys() | own.keys() for own in document.prior_sets.values()]
    priors = set.intersection(*by_set) if by_set else set(document.priors)
    known = [parameter.name for parameter in layout.parameters]
    for name in given:
        if name not in known:
            remedy = f"Its entries are: {', '.join(known)}." if name in grid.ENTRIES else suggest(name, known)
            remedy = 'It is for SAM, which needs design = "hybrid".' if name == "conflict_margin" else remedy
            raise InputError(f"grid.{name} is not an entry of a {layout.outcome.name} {layout.design} design. {remedy}")
    entries = {}
    for parameter in layout.parameters:
        name = parameter.name
        if name == "prior_set":
            parameter = with_words(parameter, document.prior_sets)
        value = given.get(name, parameter.default)
        replacement = _replacement(parameter, given, priors)
        if replacement and name in given:
            raise InputError(f"grid.{name} is replaced by {replacement}. Give one or the other.")
        is_idle = parameter.needs is not None and given.get(parameter.needs) is None
        if is_idle and name in given:
            raise InputError(f"grid.{name} has no meaning without grid.{parameter.needs}. Give both, or neither.")
        if replacement or is_idle:
            continue
        if value is not None:
            entries[name] = read_entry(parameter, value)
        elif not parameter.optional:
            raise InputError(f"grid.{name} is missing. Give the {parameter.long_name}: {parameter.domain()}.")
    cells = math.prod(entry.length for entry in entries.values())
    if cells > MOST_CELLS:
        lengths = " × ".join(f"{name} {entry.length:,}" for name, entry in entries.items() if entry.length > 1)
        raise InputError(
            f"grid has {cells:.2g} cells ({lengths}), and the limit is {MOST_CELLS:.0e}. Use fewer values."
        )
    return entries


def _replacement(parameter: grid.Parameter, given: Mapping[str, Any], priors: set[str]) -> str:
    """The field that takes this entry's place, if the spec has one."""
    if parameter.replaced_by in priors:
        return f"priors.{parameter.replaced_by}"
    return f"grid.{parameter.alternative}" if given.get(parameter.alternative or "") is not None else ""


def _outputs(document: schema.Document, axes: Axes) -> list[str]:
    for output in document.outputs:
        if output not in OUTPUTS:
            raise InputError(f'outputs: "{output}" is not an output. {suggest(output, OUTPUTS)}')
    outputs = [output for output in OUTPUTS if output in document.outputs]
    if "theta" not in axes and "operating" not in outputs and not document.design_priors:
        raise InputError(f'outputs = {outputs} need grid.theta. Give theta, or add "operating".')
    return outputs


def _check_chunks(document: schema.Document, axes: Axes) -> None:
    dimensions = [name for name, values in axes.items() if values.ndim]
    dimensions += ["design_prior"] if document.design_priors else []
    for name in document.chunks:
        if name not in dimensions:
            raise InputError(f"chunks.{name} is not a dimension. {suggest(name, dimensions)}")


def _check_together(layout: Layout, settings: Settings, axes: Axes) -> None:
    """Entries that are each valid alone."""
    axes = settings.unreplaced(axes)
    is_logged = layout.description.is_logged
    checks.check_points(settings, axes, is_logged=is_logged)
    if is_logged:
        checks.check_logs(settings, axes, [entry.name for entry in layout.parameters if entry.is_logged])
    layout.check(settings, axes)
    checks.check_cutoff(axes)
    rule_entries.check(settings, axes)
    borrowing_entries.check(layout, settings, axes)
    design_prior_entries.check(layout, settings, axes)
    if rule_entries.needs_rule_solver(settings, axes) or borrowing_entries.uses(axes, grid.SAM):
        RuleSolver.check(layout, settings, axes)
    solver_for(layout).check(layout, settings, axes)


def _targets(document: schema.Document, layout: Layout) -> Targets:
    targets = Targets().overridden(document.targets, "targets.")
    if targets.drift_range is not None and not layout.description.has_drift:
        raise InputError(f"targets.drift_range is for hybrid designs, and this one is {layout.design}. Leave it out.")
    return targets


def _null_centre(document: schema.Document, layout: Layout, settings: Settings, axes: Axes) -> str | None:
    """The plainest word for what the spec means, so that specs which give the same numbers are the same.

    It is None where there is no margin and the paper's form holds, which needs no word.
    """
    asked = document.null_centre
    if not isinstance(layout, Hybrid):
        if asked is not None:
            raise InputError(f"null_centre is for hybrid designs, and this one is {layout.design}. Leave it out.")
        return None
    if all(NULL in own.priors for own in settings.each_set()):
        if asked is not None:
            warn("null_centre is not used, because priors.null replaces the null sampling prior.")
        return None
    borders = layout.standard_borders(settings, axes)
    has_margin = bool((borders > 0).any())
    demands_superiority = bool((borders < 0).any())
    if asked == "border" and demands_superiority:
        return "border"
    if not has_margin:
        return None
    if asked == "no-difference":
        return asked
    return "auto" if demands_superiority else "border"
