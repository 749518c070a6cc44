"""What is to be computed: labelled axes, the steps that fill variables over them, and their blocks."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError

Array = NDArray[Any]
Cells = Mapping[str, Array]
Position = Mapping[str, int]
"""A block's number along each dimension."""

BLOCK_VALUES = 2**22
BLOCK_SECONDS = 0.5


@dataclass(frozen=True)
class Step:
    """Variables that share their dimensions and are computed together."""

    compute: Callable[[Cells], Mapping[str, Array]]
    """Given a vector for each axis, it returns arrays that run over their combinations in C order."""
    dims: tuple[str, ...]
    variables: Mapping[str, Mapping[str, str]]
    """Each variable's attributes."""
    may_be_missing: frozenset[str]
    costs: tuple[tuple[tuple[str, ...], float], ...]
    """Pairs of dimensions and the rough seconds that each of their combinations takes."""

    def seconds(self, sizes: Mapping[str, int]) -> float:
        return sum(cost * math.prod(sizes[dim] for dim in dims) for dims, cost in self.costs)

    def values(self, sizes: Mapping[str, int]) -> int:
        return len(self.variables) * math.prod(sizes[dim] for dim in self.dims)

    def __call__(self, cells: Cells) -> dict[str, Array]:
        computed = self.compute(cells)
        shape = [len(cells[dim]) for dim in self.dims]
        results = {name: np.asarray(computed[name], float).reshape(shape) for name in self.variables}
        for name, values in results.items():
            if name not in self.may_be_missing and not np.isfinite(values.sum()):
                index = dict(zip(self.dims, np.argwhere(~np.isfinite(values))[0], strict=True))
                cell = ", ".join(f"{axis} = {vector[index.get(axis, 0)]}" for axis, vector in cells.items())
                raise SweepError(f"{name} is beyond floating point at {cell}. Use less extreme values.")
        return results


@dataclass(frozen=True)
class Layout:
    """How the grid is cut into blocks. A block is one chunk of every variable, so no two tasks share a chunk.

    A variable that lacks a dimension belongs to the blocks that come first along it.
    """

    sizes: Mapping[str, int]
    chunks: Mapping[str, int]

    @property
    def counts(self) -> dict[str, int]:
        return {dim: math.ceil(size / self.chunks[dim]) for dim, size in self.sizes.items()}

    @property
    def blocks(self) -> int:
        return math.prod(self.counts.values())

    def position(self, block: int) -> Position:
        counts = self.counts
        return dict(zip(counts, map(int, np.unravel_index(block, list(counts.values()))), strict=True))

    def block(self, position: Position) -> int:
        block = 0
        for dim, count in self.counts.items():
            block = block * count + position.get(dim, 0)
        return block

    def part(self, dim: str, number: int) -> slice:
        return slice(number * self.chunks[dim], min((number + 1) * self.chunks[dim], self.sizes[dim]))

    def to_json(self) -> str:
        return json.dumps({"sizes": self.sizes, "chunks": self.chunks})

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


@dataclass(frozen=True)
class Plan:
    axes: Mapping[str, Array]
    """Without dimensions for a scalar."""
    coordinates: Mapping[str, Mapping[str, str]]
    """The attributes of each axis that appears in the dataset."""
    steps: tuple[Step, ...]
    layout: Layout
    attrs: Mapping[str, str]
    identity: Mapping[str, str]
    """Two plans give the same numbers if these agree."""
    preferences: Mapping[str, str | None]
    """Attributes that change no number, and that a store takes from the latest run. None removes one."""

    def cells(self, step: Step, position: Position) -> Cells:
        """The step's inputs in a block. An axis that it does not depend on stands at its first value."""
        return {
            name: values[self.layout.part(name, position[name])] if name in step.dims else values.reshape(-1)[:1]
            for name, values in self.axes.items()
        }

    def chunks_of(self, step: Step) -> int:
        counts = self.layout.counts
        return math.prod(counts[dim] for dim in step.dims)

    def with_layout(self, layout: Layout) -> Self:
        return replace(self, layout=layout)

    @property
    def values(self) -> int:
        return sum(step.values(self.layout.sizes) for step in self.steps)

    @property
    def bytes(self) -> int:
        return sum(8 * step.values(self.layout.chunks) * self.chunks_of(step) for step in self.steps)


def choose_layout(
    steps: tuple[Step, ...], sizes: Mapping[str, int], fixed: Mapping[str, int], cheap: set[str]
) -> Layout:
    """Grow a block from the last dimension to the first, up to about half a second and 32 MB.

    `fixed` chunk sizes are taken as given. The `cheap` dimensions share their work, and are cut only for memory.
    """
    chunks = {dim: min(fixed.get(dim, 1), size) for dim, size in sizes.items()}

    def seconds(trial: Mapping[str, int]) -> float:
        return sum(step.seconds(trial) for step in steps)

    for dim in reversed([dim for dim in sizes if dim not in fixed]):
        budget = math.inf if dim in cheap else max(BLOCK_SECONDS, 1.5 * seconds(chunks))
        low, high = 1, sizes[dim]
        while low < high:
            middle = (low + high + 1) // 2
            trial = {**chunks, dim: middle}
            fits = seconds(trial) <= budget and sum(step.values(trial) for step in steps) <= BLOCK_VALUES
            low, high = (middle, high) if fits else (low, middle - 1)
        chunks[dim] = math.ceil(sizes[dim] / math.ceil(sizes[dim] / low))  # even, so the last is not mostly padding
    return Layout(dict(sizes), chunks)
