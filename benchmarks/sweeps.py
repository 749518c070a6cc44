"""CPU time of whole sweeps through `sweep.run`, store included."""

import math
import tempfile
from functools import partial
from typing import Any

import sweep
from benchmarks.measure import Results, cpu_seconds

WEIGHTS = {"start": 0, "stop": 1, "step": 0.01}
THETAS = {"start": -1.0, "stop": 0.5, "step": 0.1}
METHODS = ["psioda-ibrahim", "modified"]


def _spec(design: str, outputs: list[str], endpoint: str = "normal", **grid: Any) -> dict[str, Any]:
    return {
        "design": design,
        "endpoint": endpoint,
        "better": "lower",
        "outputs": outputs,
        "grid": {"weight": WEIGHTS, **grid},
    }


def _single_arm(outputs: list[str], mean_step: float, **more: Any) -> dict[str, Any]:
    """The paper's region, both methods, with more values along each axis."""
    means = {"start": -1.0, "stop": -0.4, "step": mean_step}
    sizes = {"start": 1, "stop": 100}
    external = more.pop("n_external", [20, 50, 100, 200, 500])
    return _spec(
        "single-arm", outputs, method=METHODS, external_mean=means, n_external=external, sd=1, n_current=sizes, **more
    )


def seconds_per_design(spec: dict[str, Any]) -> float:
    """The best of three sweeps, each into a new store. Removing the store is not timed."""
    sizes, times = sweep.evaluate(spec).sizes, []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            times.append(cpu_seconds(partial(sweep.run, spec, f"{folder}/store.zarr"), repeats=1))
    return min(times) / math.prod(size for dim, size in sizes.items() if dim != "theta")


def measure(results: Results, unit: float) -> float:
    """Returns the seconds of a single-arm design."""

    def report(work: str, seconds: float, target: float) -> float:
        results.at_most(work, seconds / unit, target, f"{seconds * 1e6:.3g} µs")
        return seconds

    single = report(
        "single-arm design, operating (2×10⁷ designs)", seconds_per_design(_single_arm(["operating"], 0.003)), 8
    )
    # Both sweeps solve for the critical value, so their difference is the cost of the further thetas alone.
    few, many = (
        seconds_per_design(_single_arm(["operating"], 0.03, theta={**THETAS, "step": step})) for step in (1.5, 0.03)
    )
    report("each further theta, rejection rate", (many - few) / 49, 1.5)
    report(
        "single-arm design, estimation at 16 thetas",
        seconds_per_design(_single_arm(["estimation"], 0.1, theta=THETAS)),
        300,
    )
    intervals = _single_arm(["estimation", "intervals"], 0.2, theta=THETAS, n_external=[50, 200])
    report("the same with intervals", seconds_per_design(intervals), 5000)
    for work, (spec, target) in _normal_trials().items():
        report(work, seconds_per_design(spec), target)
    binary = _spec(
        "hybrid",
        ["operating"],
        "binary",
        external_mean=[0.3, 0.4, 0.5],
        n_external=[50, 100, 200],
        target_effect=-0.15,
        n_treated=200,
        n_control=100,
    )
    report("binary hybrid design, 200 treated and 100 controls", seconds_per_design(binary), 100_000)
    for work, (spec, target) in _further_trials().items():
        report(work, seconds_per_design(spec), target)
    return single


def _normal_trials() -> dict[str, tuple[dict[str, Any], float]]:
    """Type I error and power, with the target for each."""
    sizes = {"start": 1, "stop": 100}
    arms = {"sd": 1, "target_effect": -0.6, "allocation": [1, 2, 3], "n_control": sizes}
    hybrid = _spec("hybrid", ["operating"], external_mean=0, n_external=[20, 50, 100, 200, 500], **arms)
    components = [
        {"weight": 0.4, "mean": 0.0, "sd": 0.1},
        {"weight": 0.3, "mean": 0.05, "sd": 0.2},
        {"weight": 0.2, "mean": -0.05, "sd": 0.35},
        {"weight": 0.1, "mean": 0.1, "sd": 0.7},
    ]
    mixed = _spec("hybrid", ["operating"], **arms) | {"priors": {"informative": components}}
    return {
        "single-arm design, one weight": (_single_arm(["operating"], 0.0006, weight=0.5), 30),
        "hybrid design, type I error and power": (hybrid, 300),
        "the same with a four-component prior": (mixed, 1500),
    }


def _further_trials() -> dict[str, tuple[dict[str, Any], float]]:
    """Type I error and power, with the target for each."""
    sizes = {"start": 1, "stop": 200}
    errors = [0.05, 0.1, 0.15, 0.2, 0.3]
    effects = {"external_effect": {"start": -0.8, "stop": -0.4, "step": 0.004}, "external_se": errors}
    ratios = {"external_effect": {"start": 0.4, "stop": 0.8, "step": 0.004}, "external_se": errors}
    few_ratios = {"external_effect": {"start": 0.4, "stop": 0.8, "step": 0.01}, "external_se": errors}
    hybrid = {"n_external": [50, 100, 200], "target_effect": 0.6, "allocation": 2, "n_control": [25, 50, 100]}
    tables = _spec("two-arm", ["operating"], "binary", **few_ratios, control_mean=0.4, n_control=50, n_treated=50)
    return {
        "two-arm normal design": (_spec("two-arm", ["operating"], **effects, sd=1, allocation=1, n_control=sizes), 10),
        "two-arm survival design": (_spec("two-arm", ["operating"], "survival", **ratios, n_events=sizes), 10),
        "two-arm binary design, 50:50": (tables | {"scale": "odds-ratio"}, 2000),
        "count hybrid design": (
            _spec("hybrid", ["operating"], "count", external_mean=1.8, dispersion=0.8, **hybrid),
            100_000,
        ),
        "survival hybrid design": (
            _spec("hybrid", ["operating"], "survival", external_mean=0.06, accrual=24, follow_up=12, **hybrid),
            100_000,
        ),
    }
