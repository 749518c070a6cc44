"""Specs, reference tables and processes for the tests."""

import csv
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
PROGRAM = [sys.executable, "-m", "analysis"]
REMARKS = r'.*(With no borrowing|target effect|still rising|prior alone|but alpha is|"ess" (rule reached|lets))'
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
SINGLE, SINGLE_BINARY, HYBRID, HYBRID_BINARY = FAMILIES


def spec(family=SINGLE, **changes):
    """A small valid spec, changed. A keyword is a key of the spec if it has one, else a grid entry; None removes it."""
    top = {key: changes.pop(key) for key in Document.model_fields if key in changes}
    grid = GRIDS[family] | changes
    if "informative" in top.get("priors", {}):
        grid |= {"external_mean": None, "n_external": None}
    grid = {name: value for name, value in grid.items() if value is not None}
    return {"design": family[0], "endpoint": family[1], "better": "lower", **top, "grid": grid}


def computed(family=SINGLE, **changes):
    """Its results, without warnings about odd scenarios."""
    with quietly():
        return sweep.evaluate(spec(family, **changes)).compute(scheduler="synchronous")


def reference(name):
    def value(text):
        with suppress(ValueError):
            return float(text)
        return text

    with (REFERENCE / f"{name}.csv").open() as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def components(fields, *columns):
    """A prior from the reference tables' columns, which separate components by semicolons."""
    parts = zip(*(map(float, str(column).split(";")) for column in columns), strict=True)
    return [dict(zip(("weight", *fields), part, strict=True)) for part in parts]


def text_of(path):
    """What a page shows."""
    return " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]+>", "", path.read_text(), flags=re.DOTALL).split())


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
