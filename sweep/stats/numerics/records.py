"""Records that lie side by side in one array, so that a kernel reads `posterior[k].mean`.

A named tuple of arrays reads as well, but each of its fields is an array to allocate, count and pass.
"""

import inspect
import typing
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numba.np.numpy_support import from_dtype

from sweep.arrays import Array
from sweep.stats.numerics.lanes import WIDTH, Lanes, LanesType, intrinsic


def record(declaration: type) -> Any:
    """Turn a class of annotated fields into the dtype of an array, as in `np.empty(count, Panel)`.

    A field is a float, an int, a bool, another record, `Annotated[Array, length]` for so many floats, or `Lanes`.
    A record with lanes exists only in compiled code.
    """
    fields = inspect.get_annotations(declaration)
    layout = np.dtype([(name, _storage(annotation)) for name, annotation in fields.items()], align=True)
    lane_fields = {name for name, annotation in fields.items() if annotation is Lanes}
    return _LanesRecord(layout, lane_fields) if lane_fields else layout


def on_lanes(kind: Any) -> Any:
    """The record that holds `WIDTH` records of this kind, one in each lane. They share all but their floats."""
    annotations = {name: Lanes if kind[name] == np.float64 else kind[name] for name in kind.names}
    return record(type("OnLanes", (), {"__annotations__": annotations}))


def pack(kind: Any, **fields: Any) -> Array:
    """An array of records, from the values of all their fields, which are broadcast together."""
    result = np.empty(np.broadcast(*fields.values()).shape, kind)
    for name in kind.names:
        result[name] = fields[name]
    return result


@intrinsic
def copy_record(typing: Any, target: Any, source: Any) -> Any:
    """Numba's own assignment compiles to an instruction for each byte."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to, origin = values
        cgutils.raw_memcpy(builder, to, origin, context.get_constant(types.intp, 1), source.size)
        return context.get_dummy_value()

    return types.none(source, source), lower


@intrinsic
def copy_to_lane(typing: Any, target: Any, lane: Any, source: Any) -> Any:
    """Copy a record into one lane of its `on_lanes` counterpart."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to, index, origin = values
        for name, kind in source.members:
            stored = context.get_data_type(kind)
            value = builder.load(cgutils.get_record_member(builder, origin, source.offset(name), stored))
            address = cgutils.get_record_member(builder, to, target.offset(name), stored)
            builder.store(value, builder.gep(address, [index]) if kind == types.float64 else address)
        return context.get_dummy_value()

    return types.none(target, types.intp, source), lower


def _storage(annotation: Any) -> Any:
    if annotation is Lanes:
        return np.float64, (WIDTH,)
    if typing.get_origin(annotation) is typing.Annotated:
        return np.float64, annotation.__metadata__
    return annotation


class _LanesRecord(types.Record):
    """To Numba some fields are lanes, where to NumPy they are `WIDTH` floats."""

    def __init__(self, layout: Any, lane_fields: set[str]) -> None:
        self._layout = layout
        fields: list[Any] = []
        for name, (storage, offset) in layout.fields.items():
            kind = LanesType("lanes") if name in lane_fields else from_dtype(storage)
            fields.append((name, {"type": kind, "offset": offset}))
        super().__init__(fields, layout.itemsize, aligned=False)  # no array is aligned to a whole vector

    @property
    def dtype(self) -> Any:
        return self._layout


register_model(_LanesRecord)(models.RecordModel)
