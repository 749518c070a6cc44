"""How the kernels are compiled and cached.

Every kernel is serial and releases the GIL: Dask supplies the parallelism, and Numba's own would fight it.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target
from numpy.typing import NDArray

Array = NDArray[Any]
Compiled = Callable[..., Any]

_FOLDER = Path(__file__).parent
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Compiled) -> Compiled:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = _Cache(function)
    return dispatcher


def part(function: Compiled) -> Compiled:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def inlined(function: Compiled) -> Compiled:
    """Compile a function for a hot loop. It cannot allocate, and so is spared reference counting."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS}
    return numba.njit(**options)(function)  # type: ignore[call-overload]


class _Cache(FunctionCache):
    """Numba's cache, mended in three ways.

    It goes stale when a module that the kernel calls into changes, not only the kernel's own. Each kind of
    processor has its own files, so that unlike nodes on a shared disk do not race for one index. And a
    failure to read or write it costs a compilation, not the run.
    """

    def __init__(self, function: Compiled) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(
            cache_path=self._cache_path,
            filename_base=f"{self._impl.filename_base}.{_processor()}",
            source_stamp=_source_digest(function.__module__.rpartition(".")[2]),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@functools.cache
def _processor() -> str:
    description = repr(cpu_target.target_context.codegen().magic_tuple())
    return hashlib.sha256(description.encode()).hexdigest()[:8]


@functools.cache
def _source_digest(module: str) -> str:
    source = (_FOLDER / f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from sweep\.stats\.(\w+) import", source, flags=re.MULTILINE)
    return hashlib.sha256((source + "".join(map(_source_digest, imported))).encode()).hexdigest()
