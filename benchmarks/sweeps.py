"""CPU time of whole sweeps through `sweep.run`, store included."""

import math
import tempfile
from functools import partial
from typing import Any

import sweep
from benchmarks.families import FAMILIES
from benchmarks.measure import Results, cpu_seconds

THETAS = {"start": -1.0, "stop": 0.5, "step": 0.1}


def _single_arm(outputs: list[str], means: int, **grid: Any) -> dict[str, Any]:
    spec = FAMILIES["normal single arm"]._replace(counts=(means, means)).spec(has_many_weights=True)
    return spec | {"outputs": outputs, "grid": spec["grid"] | grid}


def seconds_per_design(spec: dict[str, Any]) -> float:
    """The best of three sweeps, each into a new store. Removing the store is not timed."""
    sizes, times = sweep.evaluate(spec).sizes, []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            times.append(cpu_seconds(partial(sweep.run, spec, f"{folder}/store.zarr"), repeats=1))
    return min(times) / math.prod(size for dim, size in sizes.items() if dim != "theta")


def measure(results: Results, unit: float) -> dict[str, list[float]]:
    """Returns the seconds of each family's design: among 101 weights, and alone."""

    def report(work: str, seconds: float, target: float | None) -> float:
        results.at_most(work, seconds / unit, target, f"{seconds * 1e6:.3g} µs")
        return seconds

    costs: dict[str, list[float]] = {}
    for name, family in FAMILIES.items():
        costs[name] = [
            report(f"{name}, {words}", seconds_per_design(family.spec(has_many_weights=has_many)), target)
            for words, has_many, target in zip(
                ("101 weights", "one weight"), (True, False), family.targets, strict=True
            )
        ]
    # Both sweeps solve for the critical value, so their difference is the cost of the further thetas alone.
    few, many = (
        seconds_per_design(_single_arm(["operating"], 21, theta=THETAS | {"step": step})) for step in (1.5, 0.03)
    )
    report("normal single arm, each further theta", (many - few) / 49, 1.5)
    estimation = _single_arm(["estimation"], 7, theta=THETAS)
    report("normal single arm, estimation at 16 thetas", seconds_per_design(estimation), 300)
    intervals = _single_arm(["estimation", "intervals"], 4, theta=THETAS, n_external=[50, 200])
    report("the same with intervals", seconds_per_design(intervals), 5000)
    return costs
