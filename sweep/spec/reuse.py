"""Which values of an earlier store mean the same under a new spec."""

import json

import numpy as np

from sweep.arrays import Array
from sweep.engine.reuse import Earlier
from sweep.engine.store import Store
from sweep.errors import InputError, quietly
from sweep.grid import Role
from sweep.spec import planning
from sweep.spec.resolve import resolve
from sweep.spec.spec import Spec
from sweep.spec.stored import stored_document
from sweep.trials.layouts.hybrid import Hybrid

_MODEL = ("design", "endpoint", "scale", "better", "engine", "draws", "seed", "looks", "binding", "priors")


def earlier_of(store: Store, spec: Spec) -> Earlier:
    with quietly():
        old = resolve(stored_document(store.attrs))
    _require_same_model(store, old, spec)
    old_axes = {**old.axes, **old.further_axes}
    axes = {**spec.axes, **spec.further_axes}
    places: dict[str, dict[object, int]] = {}
    for name in axes.keys() & old_axes.keys():
        values = np.atleast_1d(old_axes[name])
        is_same = _means_the_same(name, values, old, spec)
        places[name] = {value: place for place, value in enumerate(values.tolist()) if is_same[place]}
    skeleton = store.skeleton()
    dims = {}
    depends_on = {}
    for variable in planning.variables(spec):
        if f"{variable.name}/.zattrs" not in skeleton:
            continue
        dims[variable.name] = tuple(json.loads(skeleton[f"{variable.name}/.zattrs"])["_ARRAY_DIMENSIONS"])
        entries = spec.axes.keys() - variable.ignores
        # A simulation's random numbers also follow the first value of each entry that the variable ignores.
        seeds = spec.names(Role.SCENARIO, Role.SIZE) if spec.settings.draws and variable.simulated else []
        has_same_seed = all(spec.axes[name].flat[0] == old.axes[name].flat[0] for name in seeds if name not in entries)
        if entries == old.axes.keys() - variable.ignores and has_same_seed:
            depends_on[variable.name] = (*entries, *(name for name in spec.further_axes if name in dims[variable.name]))
    return Earlier(store, places, depends_on, dims)


def _require_same_model(store: Store, old: Spec, spec: Spec) -> None:
    different = [key for key in _MODEL if old.document.get(key) != spec.document.get(key)]
    roles = Role.SCENARIO, Role.SIZE
    different += [f"grid.{name}" for name in sorted(set(old.names(*roles)) ^ set(spec.names(*roles)))]
    different += ["grid.weight"] if old.has_rule != spec.has_rule else []
    if different:
        raise InputError(
            f"reuse: {store.folder.label} is of another model: it differs in {', '.join(different)}. Only the values "
            "of the grid's entries, the outputs, and the named priors may differ. Run without it."
        )


def _means_the_same(name: str, values: Array, old: Spec, spec: Spec) -> Array:
    """A name must stand for the same priors, and a threshold must centre the null in the same place."""
    if name in ("prior_set", "design_prior"):
        before, now = (own.document[f"{name}s"] for own in (old, spec))
        return np.array([before[value] == now.get(value) for value in values.tolist()])
    if name == "threshold" and isinstance(spec.layout, Hybrid):
        borders = spec.layout.standard_borders(spec.settings, {"threshold": values})
        is_centred = {"no-difference": np.zeros(len(values), bool), "border": borders != 0, "auto": borders > 0}
        return is_centred[old.settings.null_centre] == is_centred[spec.settings.null_centre]
    return np.ones(len(values), bool)
