"""Wall time of whole processes."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.contenders import DESIGNS, simulate
from benchmarks.measure import PROGRAM, Results, wall_seconds
from sweep import examples

_SIZE = "size --better lower --external-mean -0.6 --n-external 200 --sd 1"
_CAPPED = (
    "size --design hybrid --endpoint binary --better higher --external-mean 0.3 --n-external 200 --target-effect 0.1 "
    "--allocation 2 --max-type1 0.05"
)
_ONE_SCENARIO = {
    "hybrid": "--n-external 50",
    "lupus": "--method modified",
    "paper": "--method modified --external-mean -0.6 --n-external 200",
    "responders": "--external-mean 0.4",
}


def measure(results: Results) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _measure_in(Path(folder), results)


def _measure_in(folder: Path, results: Results) -> None:
    xarray = statistics.median(wall_seconds([sys.executable, "-c", "import xarray"]) for _ in range(5))

    def once(command: str, **environment: str) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            return wall_seconds(
                [*PROGRAM, *(word.format(new=scratch, kept=folder) for word in command.split())], **environment
            )

    def usual(command: str) -> float:
        """The median of three, once it is compiled."""
        once(command)
        return statistics.median(once(command) for _ in range(3))

    def report(name: str, seconds: float, target: float) -> None:
        detail = f"{seconds:.2f} s against {xarray:.2f} s"
        results.at_most(f"{name}, over importing xarray", seconds / xarray, target, detail)

    start = time.perf_counter()
    for design in [*DESIGNS, *DESIGNS][:25]:
        simulate(*design)
    simulation = time.perf_counter() - start
    paper = usual("run paper -o {new}/s.zarr")
    detail = f"{paper:.2f} s against {simulation:.2f} s"
    results.at_most("run paper, over simulating 25 of its designs", paper / simulation, 1, detail)
    report("--help", usual("--help"), 1)
    report("size", usual(_SIZE), 3)
    report("size of a binary hybrid under a cap", usual(_CAPPED), 7)
    for name in examples.names():
        report(f"size of {name}", usual(f"size --spec {name} {_ONE_SCENARIO.get(name, '')}"), 7)
    once("run hybrid -o {kept}/hybrid.zarr")
    report("report of one hybrid design", usual("report {kept}/hybrid.zarr --at n_external=50 -o {new}/r.html"), 10)
    once("run lupus -o {kept}/lupus.zarr")
    nothing_compiled = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    report("the first size", once(_SIZE, **nothing_compiled), 6)
    report("then the first curves", once("curves {kept}/lupus.zarr --at method=modified", **nothing_compiled), 10)
