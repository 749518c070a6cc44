"""A billion cells, two workers against one, and the scheduler's load: python -m benchmarks.scale

It writes about 9 GB to the temporary folder, and removes them.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from distributed import Client

import sweep
from benchmarks.measure import PROGRAM, Results
from sweep.engine import remote
from sweep.files import to_toml
from tests.support import free_port, is_listening, running, wait_until

_WEIGHTS = {"start": 0, "stop": 0.99, "step": 0.01}


def _spec(scenarios: int, outputs: list[str], thetas: int, **more: Any) -> dict[str, Any]:
    """scenarios × 100 sizes × 100 weights × thetas cells."""
    grid = {"external_mean": -0.6, "n_external": {"start": 21, "stop": 20 + scenarios}, "sd": 1, "weight": _WEIGHTS}
    grid |= {"n_current": {"start": 1, "stop": 100}, "theta": [round(-1 + 1.5 * i / thetas, 6) for i in range(thetas)]}
    return {"design": "single-arm", "better": "lower", "outputs": outputs, "grid": grid, **more}


def _watched(*arguments: object) -> tuple[float, float]:
    """The command's wall seconds, and the peak resident MB of its largest process, by the kernel's own count."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(
        [*PROGRAM, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for member in (process, *psutil.Process(process.pid).children(recursive=True)):
                    status = Path(f"/proc/{member.pid}/status").read_text()
                    peak = max(peak, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"trialsweep {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, peak


def _sweep(spec: dict[str, Any], *flags: object, designs: bool = False) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(to_toml(spec))
        run = _watched("run", f"{folder}/spec.toml", "-o", f"{folder}/s.zarr", *flags)
        return [run, _watched("designs", f"{folder}/s.zarr")] if designs else [run]


def growth(results: Results) -> None:
    if (free := shutil.disk_usage(tempfile.gettempdir()).free) < 12e9:
        sys.exit(f"This needs 12 GB in {tempfile.gettempdir()}, which has {free / 1e9:.1f}. Set TMPDIR.")
    for name, flags in (("threads", []), ("2 workers", ["--workers", 2])):
        small, large = (
            _sweep(_spec(scenarios, ["operating"], 50), *flags, designs=not flags) for scenarios in (200, 2000)
        )
        for work, (time_8, peak_8), (time_9, peak_9) in zip((f"run, {name}", "designs"), small, large, strict=False):
            results.at_most(f"{work}: peak MB of a process at 10⁹", peak_9, 1000)
            results.at_most(f"{work}: time at 10⁹ over 10⁸", time_9 / time_8, 11, f"{time_9:.1f} s, {time_8:.1f} s")
            results.at_most(
                f"{work}: peak memory at 10⁹ over 10⁸", peak_9 / peak_8, 1.3, f"{peak_9:.0f} MB, {peak_8:.0f} MB"
            )


def speedup(results: Results) -> None:
    one, two = (_sweep(_spec(120, ["intervals"], 16), "--workers", workers)[0][0] for workers in (1, 2))
    results.at_least("two workers over one, whole process", one / two, 1.7, f"{one:.1f} s, {two:.1f} s")


def scheduler_load() -> None:
    """Thousands of tiny blocks, each its own task, through a scheduler in a process of its own."""
    port = free_port()
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    tasks = 3000
    work, remote.TASK_SECONDS = remote.TASK_SECONDS, 0
    with running([*dask, "scheduler", "--port", port, *quiet]) as scheduler, tempfile.TemporaryDirectory() as folder:
        wait_until(lambda: is_listening(port))
        with running([*dask, "worker", address, "--nthreads", 1, *quiet]), Client(address) as client:
            client.wait_for_workers(1)
            sweep.run(_spec(1, ["operating"], 2), f"{folder}/warm.zarr", client)

            def used() -> list[float]:
                return [
                    sum(psutil.Process(scheduler.pid).cpu_times()[:2]),
                    sum(resource.getrusage(resource.RUSAGE_SELF)[:2]),
                ]

            before = used()
            sweep.run(
                _spec(tasks // 100, ["operating"], 2, chunks={"n_external": 1, "n_current": 1}),
                f"{folder}/s.zarr",
                client,
            )
            for name, start, stop in zip(("scheduler", "client"), before, used(), strict=True):
                cost = (stop - start) / tasks
                print(
                    f"A task costs the {name} {cost * 1e3:.1f} ms: "
                    f"enough for {work / cost:,.0f} workers at {work:g} s a task."
                )


if __name__ == "__main__":
    measured = Results()
    for warm_up in (["operating"], ["intervals"]):  # compile, untimed
        _sweep(_spec(1, warm_up, 2), designs=warm_up == ["operating"])
    growth(measured)
    speedup(measured)
    scheduler_load()
    sys.exit(measured.missed > 0)
