"""What a worker does with a block: compute and write it, or check it. Results never pass through the client."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.engine import records
from sweep.engine.plan import Array, Cells, Plan, Step

DTYPE = "<f8"


def chunk_key(variable: str, numbers: Iterable[int]) -> str:
    return f"{variable}/{'.'.join(map(str, numbers)) or 0}"


class _Work(NamedTuple):
    step: Step
    cells: Cells
    numbers: tuple[int, ...]
    chunk: tuple[int, ...]


@dataclass(frozen=True)
class Write:
    """Holds only its own slices of the axes, so its size does not grow with the grid."""

    ledger: records.Ledger
    block: int
    work: tuple[_Work, ...]
    seconds: float

    @classmethod
    def of(cls, plan: Plan, ledger: records.Ledger, block: int) -> "Write":
        position = plan.layout.position(block)
        chunks = plan.layout.chunks
        owned = [step for step in plan.steps if all(dim in step.dims for dim in position if position[dim])]
        work = (
            _Work(s, plan.cells(s, position), tuple(position[d] for d in s.dims), tuple(chunks[d] for d in s.dims))
            for s in owned
        )
        return cls(ledger, block, tuple(work), sum(step.seconds(chunks) for step in owned))

    def __call__(self) -> list[str]:
        self.ledger.require_own()
        entries = {}
        for step, cells, numbers, chunk in self.work:
            results = step(cells)
            self.ledger.require_own()  # a block can outlive an interrupted run, and with it the store
            for name, values in results.items():
                key, data = chunk_key(name, numbers), _encode(values, chunk)
                self.ledger.folder.write(key, data)
                entries[key] = records.fingerprint(data)
        self.ledger.write(self.block, entries)
        return []


@dataclass(frozen=True)
class Check:
    """Returns the block's faults. With `forget`, a faulty block counts as not done from then on."""

    ledger: records.Ledger
    block: int
    forget: bool
    seconds: float = 0.05

    def __call__(self) -> list[str]:
        found = self.ledger.faults(self.block)
        if found and self.forget:
            self.ledger.forget(self.block)
        return found


Task = Write | Check


def _encode(values: Array, chunk: tuple[int, ...]) -> memoryview:
    """An uncompressed Zarr chunk: the floats in C order, with NaN past the grid's edge."""
    if values.shape != chunk:
        whole = np.full(chunk, np.nan)
        whole[tuple(map(slice, values.shape))] = values
        values = whole
    return np.ascontiguousarray(values, DTYPE).reshape(-1).view(np.uint8).data
