"""A kernel has one signature, and never runs code that was compiled for anything else."""

import importlib.util
import itertools
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCPUCodegen

from sweep.arrays import Array
from sweep.stats.numerics.jit import kernel
from sweep.stats.numerics.kernel_cache import source_digest

TABLE = np.array([[1.0, 2.0], [3.0, 4.0]])
INTEGERS = TABLE.astype(int)
SOURCE = "def corner(table):\n    return float(table[0, 1])\n"


class Scaled(NamedTuple):
    table: Array
    factor: float


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    return folder


@pytest.fixture
def new_process(tmp_path, monkeypatch, cache):
    """Gives a kernel as a new process finds it: with nothing compiled in memory."""
    path = tmp_path / "cached_example.py"
    path.write_text(SOURCE)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, path.stem, module)
    return lambda: kernel(module.corner)


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def test_every_form_of_the_arguments_has_one_signature(cache):
    @kernel
    def corners(table: Array, scaled: Scaled, pair: tuple, shift: float, row: int) -> float:
        return table[row, 1] + scaled.factor * scaled.table[row, 1] + pair[0][row, 1] + shift

    read_only = TABLE.copy()
    read_only.flags.writeable = False
    strided = np.repeat(TABLE, 2, axis=1)[:, ::2]
    broadcast, _ = np.broadcast_arrays(TABLE[0], TABLE[:1])
    tables = [TABLE, np.asfortranarray(TABLE), read_only, strided, broadcast, TABLE.astype("f4"), TABLE.astype(">f8")]
    for table, ten in itertools.product(tables, [10.0, 10, np.float32(10), np.array(10)]):
        assert corners(table, Scaled(table, ten), (table, np.int8(1)), ten, row=np.int32(0)) == 34
    assert len(corners.signatures) == 1


def test_a_plain_array_is_not_copied(cache):
    @kernel
    def same(table: Array) -> Array:
        return table

    assert np.shares_memory(same(TABLE), TABLE)


@pytest.mark.parametrize("other", [np.asfortranarray(TABLE), INTEGERS], ids=["layout", "type"])
def test_processes_that_fill_a_cold_cache_together(new_process, cache, monkeypatch, other):
    """Neither sees a file of the other's, and then their files land in every possible order."""
    held_back = []

    def hold_back(draft, path):
        held_back.append((Path(path), Path(draft).read_bytes()))
        os.unlink(draft)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", hold_back)
        assert new_process()(TABLE) == new_process()(other) == 2
    assert len(held_back) >= 2
    assert not files(cache)
    compilations = 0
    for order in itertools.permutations(held_back):
        for path, content in order:
            path.write_bytes(content)
        for table in (TABLE, other):
            later = new_process()
            assert later(table) == 2
            compilations += later.stats.cache_misses.total()
    assert compilations == 0


@pytest.mark.parametrize("damage", ["another's file", "another's code", "cut short", "a flipped bit"])
def test_a_wrong_file_is_compiled_anew(new_process, cache, damage):
    new_process()(INTEGERS)
    (other,) = files(cache)
    new_process()(TABLE)
    (own,) = set(files(cache)) - {other}
    key, checksum, code = pickle.loads(own.read_bytes())
    _, other_checksum, other_code = pickle.loads(other.read_bytes())
    flipped = bytearray(code)
    flipped[len(code) // 2] ^= 1
    contents = {
        "another's file": other.read_bytes(),
        "another's code": pickle.dumps((key, other_checksum, other_code)),
        "cut short": own.read_bytes()[:100],
        "a flipped bit": pickle.dumps((key, checksum, bytes(flipped))),
    }
    own.write_bytes(contents[damage])
    mending, mended = new_process(), new_process()
    assert mending(TABLE) == mended(TABLE) == 2
    assert not mending.stats.cache_hits
    assert not mended.stats.cache_misses


def test_each_processor_has_its_own_file(new_process, cache, monkeypatch):
    new_process()(TABLE)
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor", ""))
    elsewhere = new_process()
    assert elsewhere(TABLE) == 2
    assert not elsewhere.stats.cache_hits
    assert len(files(cache)) == 2


def test_new_source_replaces_the_old_file(new_process, cache, monkeypatch):
    new_process()(TABLE)
    before = files(cache)
    monkeypatch.setattr(sys.modules[source_digest.__module__], "source_digest", lambda module, path: "edited")
    edited = new_process()
    assert edited(TABLE) == 2
    assert not edited.stats.cache_hits
    assert len(files(cache)) == 1
    assert files(cache) != before


def test_the_digest_follows_imports_through_nested_packages(tmp_path):
    imported = {
        "top/a/b/kernels.py": "import numpy\nfrom top.a import (\n    first,\n    second,\n)\nfrom ..third import x\n",
        "top/a/__init__.py": "",
        "top/a/first.py": "from top.records import Record\n",
        "top/a/second.py": "import top.a.b.kernels\nimport top.c.deep\n",
        "top/a/third.py": "",
        "top/c/deep.py": "",
        "top/records.py": "",
    }
    sources = {**imported, "top/a/unused.py": ""}

    def digest(copy, edited=None):
        root = tmp_path / str(copy)
        for name, source in sources.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{source}# edited\n" if name == edited else source)
        return source_digest("top.a.b.kernels", root / "top/a/b/kernels.py")

    original = digest("original")
    assert {name for copy, name in enumerate(sources) if digest(copy, name) != original} == set(imported)


def test_compiling_is_announced_once_on_a_machine(tmp_path):
    script = "import numpy as np; from sweep.stats.normal.one_arm_rates import rejection_rates as f; "
    script += "f(np.zeros((1, 1)), np.ones(1), np.zeros((1, 1)))"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    first, second = (subprocess.run([sys.executable, "-c", script], check=True, **options).stderr for _ in range(2))
    assert ("happens once" in first, second) == (True, "")
