"""A plan whose steps copy the cells that an earlier store holds, and compute only the rest."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.engine import records
from sweep.engine.datasets import read_chunk
from sweep.engine.plan import Array, Cells, Plan, Step
from sweep.engine.store import Store

ABSENT = -1


@dataclass(frozen=True)
class Earlier:
    """A store, which is only read, and how it meets a plan."""

    store: Store
    places: Mapping[str, Mapping[object, int]]
    """For each axis, the values that mean the same in both, with their places in the store."""
    depends_on: Mapping[str, tuple[str, ...]]
    """For each variable that can be copied, the axes whose values must agree."""
    dims: Mapping[str, tuple[str, ...]]
    """Of each variable in the store."""

    def places_of(self, axis: str, values: Array) -> Array:
        return np.array([self.places[axis].get(value, ABSENT) for value in np.ravel(values).tolist()])

    def axes_of(self, step: Step) -> set[str] | None:
        """None unless all of its variables can be copied."""
        if not step.variables.keys() <= self.depends_on.keys():
            return None
        return {axis for name in step.variables for axis in self.depends_on[name]}

    def read(self, name: str, places: Mapping[str, Array]) -> Array | None:
        """Over the axes of `places`, in their order. None if the store is unfinished there."""
        dims = self.dims[name]
        layout = self.store.layout
        values = np.empty([len(places[dim]) for dim in dims])
        numbers = [places[dim] // layout.chunks[dim] for dim in dims]
        for block_id in itertools.product(*(np.unique(own).tolist() for own in numbers)):
            if (
                self.store.folder.read(f"{records.FOLDER}/{layout.block(dict(zip(dims, block_id, strict=True)))}")
                is None
            ):
                return None
            inside = [own == number for own, number in zip(numbers, block_id, strict=True)]
            within_chunk = [places[dim][mask] % layout.chunks[dim] for dim, mask in zip(dims, inside, strict=True)]
            values[np.ix_(*inside)] = read_chunk(self.store, name, dims, block_id)[np.ix_(*within_chunk)]
        in_order = values.transpose([dims.index(axis) for axis in places if axis in dims])
        return in_order.reshape([len(own) if axis in dims else 1 for axis, own in places.items()])


@dataclass(frozen=True)
class _Reusing:
    step: Step
    earlier: Earlier
    axes: set[str]

    def __call__(self, cells: Cells) -> Mapping[str, Array]:
        step = self.step
        places = {axis: self.earlier.places_of(axis, values) for axis, values in cells.items() if axis in self.axes}
        is_held = {axis: own != ABSENT for axis, own in places.items()}
        if not all(mask.any() for mask in is_held.values()):
            return step.compute(cells)
        held_places = {axis: own[is_held[axis]] for axis, own in places.items()}
        results = {name: np.empty([len(cells[dim]) for dim in step.dims]) for name in step.variables}
        held = np.ix_(*(is_held[dim] for dim in step.dims))
        for name, values in results.items():
            copied = self.earlier.read(name, held_places)
            if copied is None:
                return step.compute(cells)
            values[held] = copied.squeeze(tuple(i for i, axis in enumerate(places) if axis not in step.dims))
        for box in _boxes_outside({dim: is_held[dim] for dim in step.dims}):
            computed = step({axis: values[box[axis]] if axis in box else values for axis, values in cells.items()})
            for name, values in results.items():
                values[np.ix_(*box.values())] = computed[name]
        return results


def _boxes_outside(is_held: Mapping[str, Array]) -> Iterator[dict[str, Array]]:
    """The cells with a new value, each once: those that are new along the first dimension, then the next, and so on."""
    box = {dim: np.ones_like(mask) for dim, mask in is_held.items()}
    for dim, mask in is_held.items():
        if not mask.all():
            yield box | {dim: ~mask}
        box[dim] = mask


def reusing(plan: Plan, earlier: Earlier) -> Plan:
    def compute(step: Step) -> Callable[[Cells], Mapping[str, Array]]:
        axes = earlier.axes_of(step)
        return step.compute if axes is None else _Reusing(step, earlier, axes)

    return replace(plan, steps=tuple(replace(step, compute=compute(step)) for step in plan.steps))


def shared_values(plan: Plan, earlier: Earlier) -> int:
    """How many of the plan's values the store has, if it is finished."""
    count = 0
    for step in plan.steps:
        if (axes := earlier.axes_of(step)) is not None:
            held = [int((earlier.places_of(axis, plan.axes[axis]) != ABSENT).sum()) for axis in axes]
            count += len(step.variables) * math.prod(held)
    return count
