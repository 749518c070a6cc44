"""What it costs to store a value, beside what a codec would add and save."""

import tempfile
from functools import partial
from pathlib import Path

import numcodecs
import numpy as np

import sweep
from benchmarks.measure import cpu_seconds
from sweep.engine.folder import folder_at
from sweep.engine.records import fingerprint


def measure(unit: float) -> None:
    values = np.ascontiguousarray(sweep.evaluate("paper").rejection_rate.values).ravel()
    data = values.view(np.uint8).data
    numcodecs.blosc.use_threads = False

    def show(name: str, seconds: float, size: int) -> None:
        print(f"{name:<36}{seconds / len(values) / unit:>14.2f}{size / len(data):>14.0%}")

    print(f"\n{'the rejection rates of `paper`':<36}{'units a value':>14}{'size':>14}")
    with tempfile.TemporaryDirectory() as folder:

        def as_stored() -> None:
            for key in range(20):
                folder_at(folder).write(f"direct/{key}", data)
                fingerprint(data)

        def through_the_cache() -> None:
            for key in range(20):
                Path(folder, str(key)).write_bytes(data)

        show("write and checksum, as stored", cpu_seconds(as_stored, 1) / 20, len(data))
        show("write through the page cache", cpu_seconds(through_the_cache, 1) / 20, len(data))
    for name, codec in {"Blosc LZ4, shuffled": numcodecs.Blosc("lz4", 1), "Zstandard": numcodecs.Zstd(0)}.items():
        show(f"{name}, encoding alone", cpu_seconds(partial(codec.encode, values)), len(codec.encode(values)))
