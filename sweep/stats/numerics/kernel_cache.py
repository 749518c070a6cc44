"""The kernels' machine code on disk, safe for any number of processes and machines that share a folder.

Numba's own cache numbers its files through an index that has no lock. Two processes can take the same number, and
leave the code for one signature under the other's key. Here there is no index: a file is named by everything that its
code depends on, says the same inside, and appears whole or not at all. Two writers of one name write the same code.
"""

import functools
import hashlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize, sigutils
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys

_FROM_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(r"^ *import ([\w.]+)", re.MULTILINE)


class KernelCache(NullCache):
    """One file for each signature and processor. A failure to read or write it costs a compilation, not the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._numba = CompileResultCacheImpl(function)
        self._folder = Path(self._numba.locator.get_cache_path())
        source = Path(inspect.getfile(function))
        self._kernel_name = f"{source.stem}.{function.__name__}"
        self._source_digest = source_digest(function.__module__, source)

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # all that loading needs of `refresh`, which imports the whole compiler
        key = self._key(sig, target_context.codegen())
        with suppress(Exception):
            stored_key, checksum, code = pickle.loads(self._path(key).read_bytes())
            if stored_key == key and checksum == _digest(code):
                compiled = self._numba.rebuild(target_context, pickle.loads(code))
                if tuple(compiled.signature.args) == _argument_types(sig):
                    return compiled
        _say_compiling()
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        if not self._numba.check_cachable(compiled):
            return
        key = self._key(sig, compiled.codegen)
        with suppress(Exception):
            code = serialize.dumps(self._numba.reduce(compiled))
            self._folder.mkdir(parents=True, exist_ok=True)
            _write_whole(self._path(key), pickle.dumps((key, _digest(code), code)))
            self._remove_outdated()

    def _key(self, sig: Any, codegen: Any) -> str:
        processor = codegen.magic_tuple()
        compiler = (numba.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
        return repr((self._kernel_name, _argument_types(sig), self._source_digest, processor, compiler))

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._kernel_name}.{self._source_digest}.{_digest(key.encode())}.kernel"

    def _remove_outdated(self) -> None:
        for path in self._folder.glob(f"{self._kernel_name}.*.kernel"):
            if self._source_digest not in path.name:
                path.unlink(missing_ok=True)


@functools.cache
def _say_compiling() -> None:
    print("Compiling for this kind of question. That happens once on a machine.", file=sys.stderr, flush=True)


def source_digest(module: str, path: Path) -> str:
    """A digest of a module's source, and of all that it imports from its top package, directly or not."""
    root = path.parents[module.count(".")]
    top_package = module.partition(".")[0]
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in sources or name.partition(".")[0] != top_package:
            continue
        sources[name], imported = _read_module(root, name)
        pending.extend(imported)
    if not sources[module]:
        raise FileNotFoundError(f"no source for {module} under {root}")
    return _digest(repr(sorted(sources.items())).encode())


@functools.cache
def _read_module(root: Path, name: str) -> tuple[str, list[str]]:
    """The digest of a module's own source, and the names that it imports. Both are empty if it is no module."""
    stem = root.joinpath(*name.split("."))
    candidates = {stem.with_suffix(".py"): name.rpartition(".")[0], stem / "__init__.py": name}
    for path, package in candidates.items():
        if path.is_file():
            source = path.read_text(encoding="utf-8")
            return _digest(source.encode()), list(_imported_names(source, package))
    return "", []


def _imported_names(source: str, package: str) -> Iterator[str]:
    """Patterns find them in a fraction of the time that parsing would add to every command's start."""
    yield from _PLAIN_IMPORT.findall(source)
    for origin, members in _FROM_IMPORT.findall(source):
        module = importlib.util.resolve_name(origin, package)
        yield module
        for member in re.findall(r"\w+", members):
            yield f"{module}.{member}"  # it may be a module itself


def _argument_types(sig: Any) -> tuple[Any, ...]:
    arguments, _ = sigutils.normalize_signature(sig)
    return tuple(arguments)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
