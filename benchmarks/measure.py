"""What the benchmarks share: the yardstick, timers, and the table of results."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import ndtr

PROGRAM = [str(Path(sys.executable).with_name("trialsweep"))]


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few runs, over all threads, in user and system mode."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def ndtr_seconds() -> float:
    """The unit: one element of `scipy.special.ndtr` on standard normal input."""
    x = np.random.default_rng(0).standard_normal(2_000_000)
    out = np.zeros_like(x)  # given, so that page faults are not timed
    return cpu_seconds(lambda: ndtr(x, out=out), repeats=9) / len(x)


def wall_seconds(command: list[str], **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    vectors = next(
        (kind for kind in ("avx512f", "avx2", "asimd") if any(kind in line for line in lines)), "unknown vectors"
    )
    return f"{name} ({vectors}), {os.cpu_count()} cores, Python {platform.python_version()}"


class Results:
    """Prints each figure beside its target, and remembers a miss for the exit status."""

    def __init__(self) -> None:
        self.missed = 0
        print(machine())

    def at_most(self, work: str, measured: float, target: float | None, detail: str = "") -> None:
        if target is None:
            print(f"{work:<58}{_figure(measured):>9}{'':<20}{detail}", flush=True)
        else:
            self._line(work, measured, f"<= {target:,}", measured <= target, detail)

    def at_least(self, work: str, measured: float, target: float, detail: str = "") -> None:
        self._line(work, measured, f">= {target:,}", measured >= target, detail)

    def _line(self, work: str, measured: float, target: str, met: bool, detail: str) -> None:
        self.missed += not met
        print(f"{work:<58}{_figure(measured):>9}  {target:<11}{'met' if met else 'MISSED':<7}{detail}", flush=True)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
