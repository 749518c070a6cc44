"""Other ways to get a design's type I error and power, timed on a sample of the paper's designs."""

import itertools
import subprocess
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

import sweep
from benchmarks import rbest
from benchmarks.measure import cpu_seconds
from tests.definitions import single_arm_design

GRID = {"external_mean": [-0.4, -0.8], "n_external": [50, 200], "n_current": [10, 20, 50], "weight": [0.2, 0.7]}
DESIGNS = list(itertools.product(*GRID.values()))

_RBEST = """
suppressMessages(library(RBesT))
designs <- read.table(file("stdin"))
seconds <- system.time(rates <- apply(designs, 1, function(d) {
  se <- 1 / sqrt(d[2])
  prior <- mixnorm(c(d[4], d[1], se), c(1 - d[4], 0, 1), sigma = 1)
  rate <- oc1S(prior, d[3], decision1S(0.975, 0, lower.tail = TRUE), sigma = 1)
  average <- function(mean, low, high) {
    integrate(function(t) rate(t) * dnorm(t, mean, se), low, high)$value / diff(pnorm(c(low, high), mean, se))
  }
  c(average(0, 0, 8 * se), average(d[1], d[1] - 8 * se, min(0, d[1] + 8 * se)))
}))
cat(sprintf("%.17g", c(sum(seconds[1:2]), rates)))
"""


def simulate(external_mean: float, n_external: int, n: int, weight: float, draws: int = 10**6) -> list[float]:
    """The paper's procedure for the modified method, in vectorised NumPy: type I error, then power."""
    rng = np.random.default_rng(n)
    se = n_external**-0.5
    rates = []
    null = np.abs(rng.standard_normal(draws)) * se
    alternative = external_mean + se * special.ndtri(rng.random(draws) * special.ndtr(-external_mean / se))
    for theta in (null, alternative):
        y = theta + rng.standard_normal(draws) / np.sqrt(n)
        mass = 0.0
        below = 0.0
        for share, mean, variance in ((weight, external_mean, se**2), (1 - weight, 0.0, 1.0)):
            marginal, precision = variance + 1 / n, 1 / variance + n
            own = share / np.sqrt(marginal) * np.exp(-((y - mean) ** 2) / (2 * marginal))
            mass = mass + own
            below = below + own * special.ndtr(-(mean / variance + n * y) / np.sqrt(precision))
        rates.append(float(np.mean(below >= 0.975 * mass)))
    return rates


def _with_scipy(external_mean: float, n_external: int, n_current: int, weight: float) -> tuple[float, float]:
    return single_arm_design(external_mean, n_external, n_current, weight)[1:]


def _with_xyzpy() -> np.ndarray:
    import xyzpy

    ds = xyzpy.Runner(_with_scipy, var_names=["type1_error", "power"]).run_combos(GRID, verbosity=0)
    return ds.to_dataarray().transpose(*GRID, ...).values.reshape(-1, 2)


def _with_rbest() -> tuple[float, np.ndarray] | None:
    if not rbest.is_installed():
        return None
    table = "\n".join(" ".join(map(str, design)) for design in DESIGNS) + "\n"
    printed = subprocess.run(["Rscript", "-e", _RBEST], input=table, capture_output=True, text=True, check=True).stdout
    seconds, *rates = map(float, printed.split())
    return seconds, np.reshape(rates, (-1, 2))


def measure(unit: float, ours: float) -> None:
    """Prints each contender's cost, and its largest difference from SciPy's adaptive quadrature."""
    exact = np.array([_with_scipy(*design) for design in DESIGNS])

    def show(name: str, seconds: float, rates: Sequence[Sequence[float]] | np.ndarray) -> None:
        error = np.abs(np.asarray(rates) - exact).max()
        print(f"{name:<36}{seconds / unit:>14,.0f}{seconds / ours:>14,.0f}{error:>12.1e}", flush=True)

    def timed(name: str, work: Callable[[], Sequence[Sequence[float]] | np.ndarray], repeats: int = 3) -> None:
        results = []
        show(name, cpu_seconds(lambda: results.append(work()), repeats) / len(DESIGNS), results[0])

    print(f"\n{f'{len(DESIGNS)} single-arm designs':<36}{'units a design':>14}{'× trialsweep':>14}{'difference':>12}")
    ds = sweep.evaluate({"design": "single-arm", "better": "lower", "grid": {**GRID, "sd": 1}})
    show(
        "trialsweep (cost as above)",
        ours,
        ds[["type1_error", "power"]].to_dataarray().transpose(*GRID, ...).values.reshape(-1, 2),
    )
    timed("SciPy brentq and quad", lambda: [_with_scipy(*design) for design in DESIGNS])
    timed("xyzpy driving the same", _with_xyzpy)
    timed("NumPy simulation, 10⁶ draws", lambda: [simulate(*design) for design in DESIGNS], repeats=1)
    if (timing := _with_rbest()) is None:
        print("RBesT is not installed here.")
    else:
        show("RBesT oc1S and integrate", timing[0] / len(DESIGNS), timing[1])
