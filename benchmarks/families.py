"""Every family of trial, as a sweep of its type I error and power."""

from typing import Any, NamedTuple

WEIGHTS = {"start": 0, "stop": 1, "step": 0.01}
METHODS = ["psioda-ibrahim", "modified"]
_TO_100 = {"start": 1, "stop": 100}
_TO_200 = {"start": 1, "stop": 200}
_EXTERNAL = [20, 50, 100, 200, 500]
_ERRORS = [0.05, 0.1, 0.15, 0.2, 0.3]
_FOUR_COMPONENTS = [
    {"weight": 0.4, "mean": 0.0, "sd": 0.1},
    {"weight": 0.3, "mean": 0.05, "sd": 0.2},
    {"weight": 0.2, "mean": -0.05, "sd": 0.35},
    {"weight": 0.1, "mean": 0.1, "sd": 0.7},
]


class Family(NamedTuple):
    kind: dict[str, Any]
    grid: dict[str, Any]
    varied: tuple[str, float, float]
    """An entry, and the range over which it takes as many values as the timing needs."""
    counts: tuple[int, int]
    """How many that is with 101 weights, and with one."""
    targets: tuple[float | None, float | None]
    """In units a design, likewise."""

    def spec(self, *, has_many_weights: bool) -> dict[str, Any]:
        name, low, high = self.varied
        count = self.counts[0 if has_many_weights else 1]
        values = [low + (high - low) * place / max(count - 1, 1) for place in range(count)]
        grid = self.grid | {name: values, "weight": WEIGHTS if has_many_weights else 0.5}
        return {**self.kind, "better": "lower", "outputs": ["operating"], "grid": grid}


def _kind(design: str, endpoint: str, **more: Any) -> dict[str, Any]:
    return {"design": design, "endpoint": endpoint, **more}


_ARMS = {"sd": 1, "allocation": [1, 2, 3], "n_control": _TO_100}
_RATIO_ARMS = {"n_external": [50, 100, 200], "allocation": 2, "n_control": [25, 50, 100]}
FAMILIES = {
    "normal single arm": Family(
        _kind("single-arm", "normal"),
        {"method": METHODS, "n_external": _EXTERNAL, "sd": 1, "n_current": _TO_100},
        ("external_mean", -1.0, -0.4),
        (200, 3000),
        (6, 30),
    ),
    "binary single arm, n to 100": Family(
        _kind("single-arm", "binary"),
        {"n_external": _EXTERNAL, "threshold": 0.5, "n_current": _TO_100},
        ("external_mean", 0.2, 0.4),
        (20, 20),
        (50, None),
    ),
    "Poisson single arm, n to 100": Family(
        _kind("single-arm", "poisson"),
        {"n_external": _EXTERNAL, "threshold": 1.0, "n_current": _TO_100},
        ("external_mean", 0.5, 0.8),
        (4, 4),
        (None, None),
    ),
    "normal hybrid": Family(
        _kind("hybrid", "normal"),
        {"external_mean": 0, "n_external": _EXTERNAL, **_ARMS},
        ("target_effect", -0.6, -0.4),
        (2, 4),
        (300, None),
    ),
    "the same, four components": Family(
        _kind("hybrid", "normal", priors={"informative": _FOUR_COMPONENTS}),
        _ARMS,
        ("target_effect", -0.6, -0.4),
        (2, 4),
        (1500, None),
    ),
    "binary hybrid, 200:100": Family(
        _kind("hybrid", "binary"),
        {"n_external": [50, 100, 200], "target_effect": -0.15, "n_treated": 200, "n_control": 100},
        ("external_mean", 0.3, 0.5),
        (100, 300),
        (100_000, 50_000),
    ),
    "Poisson hybrid, 100:50": Family(
        _kind("hybrid", "poisson"),
        {"n_external": [50, 100, 200], "target_effect": -0.4, "n_treated": 100, "n_control": 50},
        ("external_mean", 0.8, 1.2),
        (30, 60),
        (None, None),
    ),
    "count hybrid": Family(
        _kind("hybrid", "count"),
        {"external_mean": 1.8, "dispersion": 0.8, **_RATIO_ARMS},
        ("target_effect", 0.6, 0.7),
        (1, 4),
        (100_000, None),
    ),
    "survival hybrid": Family(
        _kind("hybrid", "survival"),
        {"external_mean": 0.06, "accrual": 24, "follow_up": 12, **_RATIO_ARMS},
        ("target_effect", 0.6, 0.7),
        (1, 4),
        (100_000, None),
    ),
    "two-arm normal": Family(
        _kind("two-arm", "normal"),
        {"external_se": _ERRORS, "sd": 1, "allocation": 1, "n_control": _TO_200},
        ("external_effect", -0.8, -0.4),
        (100, 1000),
        (10, None),
    ),
    "two-arm survival": Family(
        _kind("two-arm", "survival"),
        {"external_se": _ERRORS, "n_events": _TO_200},
        ("external_effect", 0.4, 0.8),
        (100, 1000),
        (10, None),
    ),
    "two-arm binary, 50:50": Family(
        _kind("two-arm", "binary", scale="odds-ratio"),
        {"external_se": _ERRORS, "control_mean": 0.4, "n_control": 50, "n_treated": 50},
        ("external_effect", 0.4, 0.8),
        (40, 40),
        (2000, None),
    ),
}
