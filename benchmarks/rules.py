"""CPU time of the type I error and the power of trials with looks."""

from functools import partial
from typing import Any

from benchmarks.families import WEIGHTS
from benchmarks.measure import Results
from benchmarks.sweeps import seconds_per_design

_RULE = {"weight": WEIGHTS, "interim_cutoff": 0.999, "futility_cutoff": 0.8}


def _spec(design: str, endpoint: str, looks: int, **grid: Any) -> dict[str, Any]:
    return {
        "design": design,
        "endpoint": endpoint,
        "better": "lower",
        "outputs": ["operating"],
        "looks": [(number + 1) / (looks + 1) for number in range(looks)],
        "grid": _RULE | grid,
    }


def _one_arm(looks: int) -> dict[str, Any]:
    sizes = {"start": 20, "stop": 100, "step": 5}
    return _spec("single-arm", "normal", looks, external_mean=[-0.4, -0.6], n_external=[50, 200], sd=1, n_current=sizes)


def _hybrid(looks: int, n_control: Any) -> dict[str, Any]:
    scenario = {"external_mean": 0, "n_external": [50, 200], "sd": 1, "target_effect": -0.6}
    return _spec("hybrid", "normal", looks, **scenario, allocation=2, n_control=n_control)


def measure(results: Results, unit: float) -> None:
    sizes = {"start": 20, "stop": 100, "step": 5}
    effect = {"external_effect": [-0.4, -0.6], "external_se": [0.1, 0.2], "sd": 1, "allocation": 1, "n_control": sizes}
    binary = {"external_mean": [0.3, 0.5], "n_external": [50, 200], "target_effect": -0.2, "n_treated": 70}
    for work, spec, target in (
        ("one arm, three looks", _one_arm(3), 5000),
        ("an effect, three looks", _spec("two-arm", "normal", 3, **effect), 5000),
        ("normal hybrid, one look", _hybrid(1, [20, 40]), 300_000),
        ("binary hybrid of 70:35, one look", _spec("hybrid", "binary", 1, **binary, n_control=35), 100_000),
    ):
        seconds = seconds_per_design(spec)
        results.at_most(work, seconds / unit, target, f"{seconds * 1e6:.3g} µs")
    # Six analyses against three: twice the cost is linear.
    for name, spec_with in (("one arm", _one_arm), ("normal hybrid", partial(_hybrid, n_control=20))):
        two, five = (seconds_per_design(spec_with(looks)) for looks in (2, 5))
        results.at_most(f"{name}: five looks over two", five / two, 3, f"{five * 1e6:.3g} µs")
