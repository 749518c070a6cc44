"""A small sweep of each layout, in which some design works."""

from tests.support import HYBRID, HYBRID_BINARY, SINGLE, SINGLE_BINARY

WEIGHTS = {"start": 0, "stop": 1, "step": 0.1}
SWEEPS = {
    SINGLE: {
        "n_current": range(10, 40),
        "weight": WEIGHTS,
        "theta": [-0.6, -0.3, 0],
        "better": "higher",
        "external_mean": 0.6,
    },
    SINGLE_BINARY: {"n_current": range(20, 70), "weight": WEIGHTS, "theta": None},
    HYBRID: {"n_control": range(20, 40), "weight": "ess", "theta": [-0.6, 0], "drift": [-0.5, 0]},
    HYBRID_BINARY: {
        "n_control": range(15, 30),
        "allocation": [2, 3],
        "theta": [-0.3, 0],
        "priors": {"null": {"point": 0}},
        "weight": 0.2,
    },
}
# Each further layout, and each way of putting an effect.
SWEEPS |= {
    ("single-arm", "survival"): {"n_current": range(30, 70, 2), "weight": WEIGHTS, "theta": None},
    ("hybrid", "count"): {"n_control": [8, 40], "weight": 0.3, "drift": None, "control_mean": [1.5, 2, 2.5]},
    ("hybrid", "poisson", "rate-ratio"): {"n_control": 0, "allocation": None, "n_treated": [30, 40], "weight": 1},
    ("two-arm", "binary"): {"n_control": range(40, 100, 10), "weight": WEIGHTS, "theta": None},
    ("two-arm", "survival"): {"n_events": range(50, 120), "weight": WEIGHTS, "control_mean": 0.1, "follow_up": 9},
}
PAPER = {"method": "modified", "external_mean": -0.6, "n_external": 200}
