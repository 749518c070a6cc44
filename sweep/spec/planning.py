"""A spec as a plan: which variables, over which dimensions, in which blocks."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.engine.plan import Plan, Step, choose_layout
from sweep.errors import warn
from sweep.grid import POWER, Role
from sweep.spec import looks
from sweep.spec.spec import Spec
from sweep.trials.calculation import Calculation
from sweep.trials.exact import solver_for
from sweep.trials.settings import CONTROL
from sweep.trials.variables import Variable
from sweep.version import software_versions

_AVERAGED = {"assurance": "rejection", "average_estimation": "estimation", "average_intervals": "intervals"}
"""The methods that average over design priors, each with the one that it averages."""
_FURTHER_AXES = {"look": "interim analysis, from 1", "design_prior": "design prior"}

Dims = tuple[str, ...]


def variables(spec: Spec) -> Iterator[Variable]:
    is_simulated = spec.settings.engine == "simulation"
    for variable in spec.variables:
        is_wanted = spec.has_rule if variable.name == "weight" else variable.output in spec.settings.outputs
        lacks_theta = variable.method not in ("operating", "ess", *_AVERAGED) and "theta" not in spec.axes
        if not is_wanted or lacks_theta or (is_simulated and variable.exact_only):
            continue
        if spec.has_rule:  # the rule looks at the sample sizes
            variable = replace(variable, ignores=variable.ignores - set(spec.names(Role.SIZE)))
        yield variable
        if is_simulated and variable.simulated:
            yield replace(
                variable, name=f"{variable.name}_se", long_name=f"simulation standard error of {variable.name}"
            )


def _steps(spec: Spec) -> Iterator[Step]:
    layout = spec.layout
    groups = dict[tuple[str, Dims], list[Variable]]()
    for variable in variables(spec):
        dims = tuple(name for name, values in spec.axes.items() if values.ndim and name not in variable.ignores)
        if variable.method == "stops":
            dims += ("look",)
        if variable.method in _AVERAGED:
            dims += ("design_prior",)
        groups.setdefault((variable.method, dims), []).append(variable)
    for (method, dims), members in groups.items():
        is_simulated = spec.settings.engine == "simulation" and members[0].simulated
        yield Step(
            Calculation(layout.design, layout.outcome.name, layout.scale.name, spec.settings, method),
            dims,
            {variable.name: {"long_name": variable.long_name} for variable in members},
            frozenset(variable.name for variable in members if variable.may_be_missing),
            _simulation_costs(spec, method, dims) if is_simulated else _exact_costs(spec, method, dims),
        )


def _exact_costs(spec: Spec, method: str, dims: Dims) -> tuple[tuple[Dims, float], ...]:
    has_own_control = method == "operating" and any(CONTROL in own.priors for own in spec.settings.each_set())
    is_averaged = method in _AVERAGED or has_own_control
    method = "rejection" if has_own_control else _AVERAGED.get(method, method)
    is_of_rule = method in ("operating", "rejection") or spec.settings.looks
    solver = spec.solver if is_of_rule else solver_for(spec.layout)
    nodes = (2000 if spec.description.has_drift else 100) if is_averaged else 1
    curves = {name: values for name, values in spec.axes.items() if name not in spec.names(Role.TRUTH)}
    cost = solver.cost(spec.layout, method, curves | {"theta": np.zeros(nodes)} if is_averaged else spec.axes)
    row_dims = tuple(dim for dim in dims if dim in (*spec.names(Role.SCENARIO, Role.SIZE), "design_prior"))
    if spec.uses(POWER) and "weight" in dims:  # each weight is a row
        row_dims += ("weight",)
    return (row_dims, cost.row + (3e-3 if is_averaged else 0.0)), (dims, cost.cell * nodes)


def _simulation_costs(spec: Spec, method: str, dims: Dims) -> tuple[tuple[Dims, float], ...]:
    """The weights share their draws."""
    draws = spec.settings.draws
    drawn_dims = tuple(dim for dim in dims if dim != "weight")
    each_trial = 2e-6 if method == "intervals" else 3e-9
    return (drawn_dims, 1e-3 + 3e-7 * draws), (dims, each_trial * draws)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _warn_of_futility(spec: Spec) -> None:
    """In the first scenario's largest trial, at the first weight. Chosen designs are looked at one by one."""
    if spec.settings.looks and not spec.settings.is_calibrated:
        rows = {name: np.ravel(spec.axes[name])[:1] for name in spec.names(Role.SCENARIO, Role.WEIGHT)}
        rows |= {name: np.max(spec.axes[name]).reshape(1) for name in spec.names(Role.SIZE)}
        if fault := spec.designs(rows, rows["weight"]).futility_fault():
            warn(fault)


def plan_of(spec: Spec) -> Plan:
    looks.require_distinct(spec.layout, spec.settings.looks, spec.axes)
    _warn_of_futility(spec)
    steps = tuple(_steps(spec))
    axes = dict(spec.axes)
    axes |= {name: values for name, values in spec.further_axes.items() if any(name in step.dims for step in steps)}
    document = {key: value for key, value in spec.document.items() if key != "targets"}
    sizes = {name: len(values) for name, values in axes.items() if any(name in step.dims for step in steps)}
    coordinates = {
        name: {"long_name": spec.parameter(name).long_name}
        for name in spec.axes
        if not (name == "weight" and spec.has_rule)
    }
    coordinates |= {name: {"long_name": long_name} for name, long_name in _FURTHER_AXES.items() if name in axes}
    # A range and the list of its values are the same spec; the title and the chunks change no number.
    identity = {key: _digest(value) for key, value in document.items() if key not in ("title", "chunks", "grid")}
    if spec.settings.null_centre == "no-difference":  # as in every store that does not say
        identity.pop("null_centre", None)
    identity |= {f"grid.{name}": _digest(values.tolist()) for name, values in spec.axes.items()}
    if "design_prior" in axes:  # their order
        identity["design_prior"] = _digest(axes["design_prior"].tolist())
    attrs = {"title": document["title"], "spec": json.dumps(document), "versions": json.dumps(software_versions())}
    notes = {"prior_source": spec.evidence.get("", {}).get("source"), "approximation": spec.description.approximation}
    attrs |= {name: text for name, text in notes.items() if text}
    layout = choose_layout(steps, sizes, spec.chunks, {*spec.names(Role.TRUTH), "look"})
    targets = json.dumps(spec.document["targets"]) if "targets" in spec.document else None
    # A run from the resolved spec, which has only components, leaves a store its studies.
    preferences = {"targets": targets} | ({"evidence": json.dumps(spec.evidence)} if spec.evidence else {})
    return Plan(axes, coordinates, steps, layout, attrs, identity, preferences)
