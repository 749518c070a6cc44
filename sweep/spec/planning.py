"""A spec as a plan: which variables, over which dimensions, in which blocks."""

import functools
import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any

from sweep.engine.plan import Plan, Step, choose_layout
from sweep.families.cells import Calculation
from sweep.families.declaration import Role, Variable
from sweep.families.registry import is_rule
from sweep.spec.resolve import Spec
from sweep.version import __version__

_SOFTWARE = ("numpy", "scipy", "numba", "xarray", "zarr", "dask")


def has_rule(spec: Spec) -> bool:
    """Whether the weight comes from a rule, and so is a variable."""
    return is_rule(spec.axes["weight"])


def variables(spec: Spec) -> Iterator[Variable]:
    simulation = spec.settings.engine == "simulation"
    for variable in spec.family.variables:
        wanted = has_rule(spec) if variable.name == "weight" else variable.output in spec.settings.outputs
        along_theta = variable.method not in ("operating", "ess")
        if not wanted or (along_theta and "theta" not in spec.axes) or (simulation and variable.exact_only):
            continue
        if has_rule(spec):  # the rule looks at the sample sizes
            variable = replace(variable, ignores=variable.ignores - set(spec.family.names(Role.SIZE)))
        yield variable
        if simulation and variable.simulated:
            yield replace(
                variable, name=f"{variable.name}_se", long_name=f"simulation standard error of {variable.name}"
            )


def _steps(spec: Spec) -> Iterator[Step]:
    family = spec.family
    groups = dict[tuple[str, tuple[str, ...]], list[Variable]]()
    for variable in variables(spec):
        dims = tuple(name for name, values in spec.axes.items() if values.ndim and name not in variable.ignores)
        groups.setdefault((variable.method, dims), []).append(variable)
    for (method, dims), members in groups.items():
        rows = tuple(dim for dim in dims if dim in family.names(Role.SCENARIO, Role.SIZE))
        row_seconds, cell_seconds = family.seconds(method, spec.axes)
        costs = [(rows, row_seconds), (dims, cell_seconds)]
        if spec.settings.engine == "simulation" and members[0].simulated:
            draws = spec.settings.draws
            shared = tuple(dim for dim in dims if dim != "weight")
            costs = [(shared, 1e-3 + 3e-7 * draws), (dims, (2e-6 if method == "intervals" else 3e-9) * draws)]
        yield Step(
            Calculation((family.design, family.endpoint), spec.settings, method),
            dims,
            {variable.name: {"long_name": variable.long_name} for variable in members},
            frozenset(variable.name for variable in members if variable.may_be_missing),
            tuple(costs),
        )


@functools.cache
def software_versions() -> Mapping[str, str]:
    return {"trialsweep": __version__, "python": platform.python_version()} | {
        n: metadata.version(n) for n in _SOFTWARE
    }


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def plan_of(spec: Spec) -> Plan:
    steps = tuple(_steps(spec))
    document = {key: value for key, value in spec.document.items() if key != "targets"}
    sizes = {name: len(values) for name, values in spec.axes.items() if any(name in step.dims for step in steps)}
    coordinates = {
        parameter.name: {"long_name": parameter.long_name}
        for parameter in spec.family.parameters
        if parameter.name in spec.axes and not (parameter.role is Role.WEIGHT and has_rule(spec))
    }
    # A range and the list of its values are the same spec; the title and the chunks change no number.
    identity = {key: _digest(value) for key, value in document.items() if key not in ("title", "chunks", "grid")}
    if spec.settings.null_centre == "no-difference":  # as in every store that does not say
        identity.pop("null_centre", None)
    identity |= {f"grid.{name}": _digest(values.tolist()) for name, values in spec.axes.items()}
    attrs = {"title": document["title"], "spec": json.dumps(document), "versions": json.dumps(software_versions())}
    attrs |= {"prior_source": spec.prior_source} if spec.prior_source else {}
    layout = choose_layout(steps, sizes, spec.chunks, set(spec.family.names(Role.TRUTH)))
    targets = json.dumps(spec.document["targets"]) if "targets" in spec.document else None
    return Plan(spec.axes, coordinates, steps, layout, attrs, identity, {"targets": targets})
