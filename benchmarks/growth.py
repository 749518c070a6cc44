"""Time and memory of every family's designs at ten times the usual size."""

import tracemalloc
from functools import partial
from typing import Any

import sweep
from benchmarks.families import FAMILIES, Family
from benchmarks.measure import Results, cpu_seconds

_USUAL = {"n_current": 100, "n_control": 100, "n_treated": 200, "n_events": 200}
_SLACK = 2


def _needed_growth(family: Family) -> float:
    """One arm of counts has ten times the outcomes. Two have √10 times as many likely counts in the other arm too."""
    if family.kind["endpoint"] not in ("binary", "poisson"):
        # Averages over a sampling prior need nodes at the scale of the standard error, in each arm.
        return 10 if family.kind["design"] == "hybrid" else 1
    return 10 if family.kind["design"] == "single-arm" else 10**1.5


def _compute(spec: dict[str, Any]) -> None:
    sweep.evaluate(spec)[["type1_error", "power"]].compute(scheduler="synchronous")


def _costs(family: Family, factor: int) -> tuple[float, int]:
    """Seconds, and the most bytes at once."""
    spec = family.spec(has_many_weights=True)
    spec["grid"] |= {name: factor * size for name, size in _USUAL.items() if name in spec["grid"]}
    seconds = cpu_seconds(partial(_compute, spec), repeats=2)
    tracemalloc.start()
    _compute(spec)
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, most_bytes


def measure(results: Results) -> None:
    for name, family in FAMILIES.items():
        (seconds, memory), (more_seconds, more_memory) = _costs(family, 1), _costs(family, 10)
        target = round(_SLACK * _needed_growth(family))
        results.at_most(f"{name}: time at 10 × the size", more_seconds / seconds, target)
        results.at_most(f"{name}: memory", more_memory / memory, target, f"{more_memory / 1e6:.0f} MB")
