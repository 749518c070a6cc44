"""Wall time of whole processes."""

import statistics
import sys
import tempfile
import time

from benchmarks.contenders import DESIGNS, simulate
from benchmarks.measure import PROGRAM, Results, wall_seconds

_SIZE = ["size", "--better", "lower", "--external-mean", "-0.6", "--n-external", "200", "--sd", "1"]


def measure(results: Results) -> None:
    start = time.perf_counter()
    for design in [*DESIGNS, *DESIGNS][:25]:
        simulate(*design)
    simulation = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:

        def timed(*command: str) -> float:
            """The median of five, with an empty cache of compiled code at the start of this benchmark."""
            return statistics.median(once(*command) for _ in range(5))

        def once(*command: str) -> float:
            with tempfile.TemporaryDirectory() as scratch:
                return wall_seconds(
                    [word.replace("STORE", f"{scratch}/s.zarr") for word in command], NUMBA_CACHE_DIR=folder
                )

        first = once(*PROGRAM, "run", "paper", "-o", "STORE")
        paper = timed(*PROGRAM, "run", "paper", "-o", "STORE")
        xarray = timed(sys.executable, "-c", "import xarray")
        detail = f"{paper:.2f} s against {simulation:.2f} s; the first time, {first:.1f} s"
        results.at_most("run paper, over simulating 25 of its designs", paper / simulation, 1, detail)
        for name, arguments, target in (("--help", ["--help"], 1), ("size", _SIZE, 3)):
            seconds = timed(*PROGRAM, *arguments)
            results.at_most(
                f"{name}, over importing xarray", seconds / xarray, target, f"{seconds:.2f} s against {xarray:.2f} s"
            )
