"""How the kernels are compiled.

Every kernel is serial and releases the GIL: Dask supplies the parallelism, and Numba's own would fight it.
"""

import functools
import inspect
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from sweep.arrays import Array
from sweep.stats.numerics.kernel_cache import KernelCache

Compiled = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS: dict[Any, Callable[[Any], Any]] = {float: float, int: operator.index, bool: bool}
_WIDEST = {"f": np.dtype(np.float64), "i": np.dtype(np.int64), "u": np.dtype(np.int64)}


def kernel(function: Compiled) -> Compiled:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible.

    An array in another layout is copied on its way in, so a kernel returns its results and fills no argument.
    """
    return _Kernel(function)


def part(function: Compiled) -> Compiled:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def generic_part(function: Compiled) -> Compiled:
    """Compile a part that takes several kinds of record.

    Numba tells their versions apart by numbers that vary from process to process, so kernels from the cache could
    call one another's. Inlining leaves no call.
    """
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def inlined(function: Compiled) -> Compiled:
    """Compile a function for a hot loop. It cannot allocate, and so is spared reference counting."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS}
    return numba.njit(**options)(function)  # type: ignore[call-overload]


class _Kernel(CPUDispatcher):
    """A compiled function that gets its arguments in one form, and so is compiled once."""

    def __init__(self, function: Compiled) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, **_OPTIONS})
        self._parameters = inspect.signature(function, eval_str=True)
        self._annotations = [parameter.annotation for parameter in self._parameters.parameters.values()]
        with suppress(RuntimeError, OSError):  # no folder is writable, or no source readable: compile in every process
            self._cache = KernelCache(function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != len(self._annotations):
            bound = self._parameters.bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        return super().__call__(*map(_plain, arguments, self._annotations))


def _plain(value: Any, annotation: Any = None) -> Any:
    """A scalar of the annotated type, a plain array, or a tuple of such."""
    if annotation in _SCALARS:
        return _SCALARS[annotation](value)
    if isinstance(value, np.ndarray):
        return _plain_array(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        kind: Any = type(value)
        if hasattr(kind, "_fields"):
            return kind._make(map(_plain, value, _field_annotations(kind)))
        return tuple(map(_plain, value))
    return value


def _plain_array(array: Array) -> Array:
    """C-contiguous, aligned and writable, with numbers of 64 bits. Integers stay integers."""
    dtype = _WIDEST.get(array.dtype.kind, array.dtype)
    flags = array.flags
    # `flags.writeable` warns about the results of `np.broadcast_arrays`, which a memoryview calls read-only.
    if flags.c_contiguous and flags.aligned and array.dtype == dtype and not array.data.readonly:
        return array
    return np.array(array, dtype, order="C")


@functools.cache
def _field_annotations(named_tuple: Any) -> list[Any]:
    annotations = inspect.get_annotations(named_tuple)
    return [annotations.get(name) for name in named_tuple._fields]
