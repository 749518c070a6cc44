"""Each family that RBesT has, beside RBesT.

RBesT gives one design's rejection rate at two true effects, which is the least that a type I error and a power take.
trialsweep's cost is that of its sweeps, whose rates are averages over the sampling priors.
"""

import shutil
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import sweep
from benchmarks.families import FAMILIES

_ONE_ARM = "oc1S({prior}, {n}, decision1S(0.975, {threshold}, lower.tail = TRUE){more})({truths})"
_TWO_ARMS = "oc2S({treated}, {prior}, {n}, decision2S(0.975, 0, lower.tail = TRUE){more})({truths})"
_NORMAL_ARMS = {"n": "60, 30", "more": ", sigma1 = 1, sigma2 = 1", "truths": "c(0, -0.6), c(0, 0)"}
_NORMAL_GRID = {"n_control": 30, "allocation": 2, "target_effect": -0.6, "control_mean": 0, "theta": [0, -0.6]}
_DESIGNS: dict[str, tuple[dict[str, Any], str]] = {
    "normal single arm": (
        {"method": "modified", "external_mean": -0.6, "n_external": 100, "n_current": 50, "theta": [0, -0.6]},
        _ONE_ARM.format(
            prior="mixnorm(c(0.5, -0.6, 0.1), c(0.5, 0, 1))", n=50, threshold=0, more=", sigma = 1", truths="c(0, -0.6)"
        ),
    ),
    "binary single arm, n to 100": (
        {"external_mean": 0.3, "n_external": 100, "n_current": 50, "theta": [0.5, 0.3]},
        _ONE_ARM.format(
            prior="mixbeta(c(0.5, 31, 71), c(0.5, 1, 1))", n=50, threshold=0.5, more="", truths="c(0.5, 0.3)"
        ),
    ),
    "Poisson single arm, n to 100": (
        {"external_mean": 0.6, "n_external": 100, "n_current": 50, "theta": [1, 0.6]},
        _ONE_ARM.format(
            prior="mixgamma(c(0.5, 61, 100), c(0.5, 1, 1))", n=50, threshold=1, more="", truths="c(1, 0.6)"
        ),
    ),
    "normal hybrid": (
        _NORMAL_GRID | {"n_external": 100},
        _TWO_ARMS.format(
            treated="mixnorm(c(1, 0, 100))", prior="mixnorm(c(0.5, 0, 0.1), c(0.5, 0, 1))", **_NORMAL_ARMS
        ),
    ),
    "the same, four components": (
        _NORMAL_GRID,
        _TWO_ARMS.format(
            treated="mixnorm(c(1, 0.015, 100))",
            prior="mixnorm(c(0.2, 0, 0.1), c(0.15, 0.05, 0.2), c(0.1, -0.05, 0.35), "
            "c(0.05, 0.1, 0.7), c(0.5, 0.015, 1))",
            **_NORMAL_ARMS,
        ),
    ),
    "binary hybrid, 200:100": (
        {"external_mean": 0.4, "n_external": 100, "control_mean": 0.4, "theta": [0, -0.15]},
        _TWO_ARMS.format(
            treated="mixbeta(c(1, 1, 1))",
            prior="mixbeta(c(0.5, 41, 61), c(0.5, 1, 1))",
            n="200, 100",
            more="",
            truths="c(0.4, 0.25), c(0.4, 0.4)",
        ),
    ),
    "Poisson hybrid, 100:50": (
        {"external_mean": 1, "n_external": 100, "control_mean": 1, "theta": [0, -0.4]},
        _TWO_ARMS.format(
            treated="mixgamma(c(1, 1, 1 / 101))",
            prior="mixgamma(c(0.5, 101, 100), c(0.5, 1, 1 / 1.01))",
            n="100, 50",
            more="",
            truths="c(1, 0.6), c(1, 1)",
        ),
    ),
    "two-arm normal": (
        {"external_effect": -0.6, "external_se": 0.2, "n_control": 50, "theta": [0, -0.6]},
        _ONE_ARM.format(
            prior="mixnorm(c(0.5, -0.6, 0.2), c(0.5, 0, sqrt(2)))",
            n=50,
            threshold=0,
            more=", sigma = sqrt(2)",
            truths="c(0, -0.6)",
        ),
    ),
    "two-arm survival": (
        {"external_effect": 0.6, "external_se": 0.2, "n_events": 100, "theta": [1, 0.6]},
        _ONE_ARM.format(
            prior="mixnorm(c(0.5, log(0.6), 0.2), c(0.5, 0, 2))",
            n=100,
            threshold=0,
            more=", sigma = 2",
            truths="log(c(1, 0.6))",
        ),
    ),
}
# The first call is not timed. Then it is repeated for a second.
_TIMED = """
suppressMessages(library(RBesT))
work <- function() suppressMessages({call})
rates <- work()
calls <- 0
start <- proc.time()
repeat {{
  work()
  calls <- calls + 1
  seconds <- sum((proc.time() - start)[1:2])
  if (seconds > 1) break
}}
cat(sprintf("%.17g", c(seconds / calls, rates)))
"""


def is_installed() -> bool:
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(RBesT)"], capture_output=True).returncode == 0


def measure(unit: float, costs: Mapping[str, Sequence[float]]) -> None:
    """`costs` holds the seconds of each family's design, among 101 weights and alone."""
    if not is_installed():
        print("RBesT is not installed here.")
        return
    print(f"\n{'RBesT':<32}{'units a design':>14}{'× 101 weights':>14}{'× one weight':>14}{'difference':>12}")
    for name, (grid, call) in _DESIGNS.items():
        script = _TIMED.format(call=call)
        printed = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True).stdout
        seconds, *rates = map(float, printed.split())
        spec = FAMILIES[name].spec(has_many_weights=False)
        ours = sweep.evaluate(spec | {"grid": spec["grid"] | grid}).rejection_rate.values
        ratios = "".join(f"{seconds / cost:>14,.0f}" for cost in costs[name])
        print(f"{name:<32}{seconds / unit:>14,.0f}{ratios}{np.abs(ours - rates).max():>12.0e}", flush=True)
