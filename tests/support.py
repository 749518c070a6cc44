"""Specs, reference tables and processes for the tests."""

import csv
import json
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import sweep
from sweep.errors import quietly
from sweep.spec.schema import Document

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
PROGRAM = [sys.executable, "-m", "trialsweep"]
REMARKS = ".*(With no borrowing|target effect|still rising|An arm expects|prior alone|but alpha is|.ess. (rule|lets))"
EVERYTHING = ["operating", "estimation", "intervals"]

GRIDS = {
    ("single-arm", "normal"): {
        "external_mean": -0.6,
        "n_external": 50,
        "sd": 1,
        "n_current": 20,
        "weight": 0.3,
        "theta": -0.3,
    },
    ("single-arm", "binary"): {
        "external_mean": 0.2,
        "n_external": 40,
        "threshold": 0.4,
        "n_current": 30,
        "weight": 0.3,
        "theta": 0.3,
    },
    ("hybrid", "normal"): {
        "external_mean": 0,
        "n_external": 50,
        "sd": 1,
        "target_effect": -0.6,
        "n_control": 20,
        "allocation": 2,
        "weight": 0.5,
        "drift": -0.3,
        "theta": -0.3,
    },
    ("hybrid", "binary"): {
        "external_mean": 0.5,
        "n_external": 60,
        "target_effect": -0.3,
        "n_control": 10,
        "allocation": 2,
        "weight": 0.5,
        "drift": 0.1,
        "theta": -0.2,
    },
}
FAMILIES = list(GRIDS)
"""The paper's trials, and their binary counterparts."""
SINGLE, SINGLE_BINARY, HYBRID, HYBRID_BINARY = FAMILIES

_ONE_RATE = {"external_mean": 0.6, "n_external": 40, "threshold": 1.0, "n_current": 40, "weight": 0.3, "theta": 0.8}
_HYBRID = {"n_external": 60, "n_control": 12, "allocation": 2, "weight": 0.5}
_HYBRID_RATIO = _HYBRID | {"target_effect": 0.5, "theta": 0.7}
_EFFECT = {"n_control": 20, "allocation": 1.5, "weight": 0.4}
_EFFECT_RATIO = _EFFECT | {"external_effect": 0.5, "external_se": 0.2, "theta": 0.7}
GRIDS |= {
    ("single-arm", "count"): _ONE_RATE | {"dispersion": 0.5, "exposure": 1.5},
    ("single-arm", "survival"): _ONE_RATE | {"accrual": 1, "follow_up": 0.5},
    ("single-arm", "poisson"): _ONE_RATE | {"exposure": 0.5},
    ("hybrid", "binary", "odds-ratio"): _HYBRID_RATIO | {"external_mean": 0.5, "drift": 0.1},
    ("hybrid", "binary", "risk-ratio"): _HYBRID_RATIO | {"external_mean": 0.5, "drift": 0.1},
    ("hybrid", "count"): _HYBRID_RATIO | {"external_mean": 2, "dispersion": 0.5, "drift": 0.8},
    ("hybrid", "survival"): _HYBRID_RATIO | {"external_mean": 0.5, "accrual": 2, "follow_up": 2, "drift": 0.8},
    ("hybrid", "poisson"): _HYBRID | {"external_mean": 1.2, "target_effect": -0.6, "drift": 0.1, "theta": -0.4},
    ("hybrid", "poisson", "rate-ratio"): _HYBRID_RATIO | {"external_mean": 2.4, "exposure": 0.5, "drift": 0.2},
    ("two-arm", "normal"): _EFFECT
    | {"external_effect": -0.6, "external_se": 0.2, "sd": 1, "sd_treated": 1.3, "theta": -0.3},
    ("two-arm", "binary"): _EFFECT | {"external_effect": -0.25, "external_se": 0.1, "control_mean": 0.5, "theta": -0.2},
    ("two-arm", "binary", "odds-ratio"): _EFFECT_RATIO | {"control_mean": 0.5},
    ("two-arm", "binary", "risk-ratio"): _EFFECT_RATIO | {"control_mean": 0.5},
    ("two-arm", "count"): _EFFECT_RATIO | {"control_mean": 2, "dispersion": 0.5},
    ("two-arm", "survival"): _EFFECT_RATIO | {"n_control": None, "n_events": 50},
}
KINDS = list(GRIDS)
"""Every kind of trial, as a design, an endpoint and perhaps a scale."""
FURTHER_KINDS = KINDS[len(FAMILIES) :]


def size_entry(kind):
    return next(name for name in ("n_current", "n_events", "n_control") if GRIDS[kind].get(name))


def evidence_entry(kind):
    """An entry of the external data, and two values of it."""
    return ("external_se", [0.1, 0.3]) if kind[0] == "two-arm" else ("n_external", [20, 80])


def spec(family=SINGLE, **changes):
    """A small valid spec, changed. A keyword is a key of the spec if it has one, else a grid entry; None removes it."""
    top = {key: changes.pop(key) for key in Document.model_fields if key in changes}
    grid = GRIDS[family] | changes
    if "informative" in top.get("priors", {}):
        grid |= dict.fromkeys(["external_mean", "n_external", "external_effect", "external_se"])
    grid = {name: value for name, value in grid.items() if value is not None}
    return {**dict(zip(("design", "endpoint", "scale"), family, strict=False)), "better": "lower", **top, "grid": grid}


def computed(family=SINGLE, **changes):
    """Its results, without warnings about odd scenarios."""
    with quietly():
        return sweep.evaluate(spec(family, **changes)).compute(scheduler="synchronous")


def assert_agrees_with_simulation(family, draws=40_000, **changes):
    exact = computed(family, **changes)
    simulated = computed(family, engine="simulation", draws=draws, seed=1, **changes)
    assert "critical_value" not in simulated
    for name in exact.data_vars.keys() - {"critical_value", "prior_ess", "weight"}:
        error = simulated[f"{name}_se"].item()
        unit = exact[name].item() if name.startswith("expected_n") else 1  # a count of patients, to 1% of itself
        assert error < 0.01 * unit, name
        assert abs(simulated[name] - exact[name]) < 4 * error + 1e-4, name


def reference(name):
    def value(text):
        with suppress(ValueError):
            return float(text)
        return text

    with (REFERENCE / f"{name}.csv").open() as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def assert_agrees_with_reference(name, tolerance):
    """Each line of the file is the spec of one cell, and values that it must give. Sizes are compared relatively."""
    for line in (REFERENCE / f"{name}.jsonl").read_text().splitlines():
        case = json.loads(line)
        with quietly():
            ds = sweep.evaluate(case["spec"])[list(case["values"])].compute(scheduler="synchronous")
        for variable, value in case["values"].items():
            allowed = tolerance * value if variable == "expected_n" else tolerance
            assert abs(ds[variable].item() - value) <= allowed, (variable, ds[variable].item(), case)


def components(fields, *columns):
    """A prior from the reference tables' columns, which separate components by semicolons."""
    parts = zip(*(map(float, str(column).split(";")) for column in columns), strict=True)
    return [dict(zip(("weight", *fields), part, strict=True)) for part in parts]


def contents(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def text_of(path):
    """What a page says, outside its figures."""
    return " ".join(re.sub(r"<(script|style|svg).*?</\1>|<[^>]+>", "", path.read_text(), flags=re.DOTALL).split())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextmanager
def running(command, **options):
    """A process that, with all its children, does not outlive the block."""
    process = subprocess.Popen(
        list(map(str, command)), text=True, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    )
    with process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
            process.kill()


def listening_addresses(pid):
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return {c.laddr.ip for process in family for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
