"""Warm lookups against /health, from 32 clients on loopback: python -m benchmarks.service"""

import asyncio
import itertools
import json
import re
import subprocess
import sys
import tempfile
import time
from urllib.parse import urlencode

import sweep
from benchmarks.measure import PROGRAM, Results
from tests.support import running

CLIENTS, SECONDS = 32, 4


async def _client(port: int, paths: list[str], seconds: float) -> tuple[int, int]:
    """Requests and errors on one connection. Bare sockets, so that the client is not what is measured."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    requests, errors, deadline = 0, 0, time.monotonic() + seconds
    for path in itertools.cycle(paths):
        if requests >= len(paths) * (seconds == 0) and time.monotonic() > deadline:
            break
        writer.write(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(head.lower().split(b"content-length: ")[1].split()[0]))
        requests = requests + 1
        errors = errors + (not head.startswith(b"HTTP/1.1 200"))
    writer.close()
    return requests, errors


async def _rate(port: int, paths: list[str]) -> tuple[float, int]:
    await _client(port, paths, 0)  # each path once, to warm it
    counts = await asyncio.gather(*(_client(port, paths[i % len(paths) :] + paths, SECONDS) for i in range(CLIENTS)))
    return sum(requests for requests, _ in counts) / SECONDS, sum(errors for _, errors in counts)


def main() -> None:
    results = Results()
    paper = json.loads(sweep.evaluate("paper").attrs["spec"])
    # A hundred times the designs. It keeps no curves, which a lookup of designs never reads.
    larger = {
        **paper,
        "outputs": ["operating"],
        "grid": paper["grid"] | {"external_mean": {"start": -1, "stop": -0.202, "step": 0.002}},
    }
    del larger["grid"]["theta"]
    names = ("method", "external_mean", "n_external")
    queries = [
        urlencode(dict(zip(names, values, strict=True)))
        for values in itertools.product(*(paper["grid"][name] for name in names))
    ]
    with tempfile.TemporaryDirectory() as folder:
        stores = {"paper": paper, "larger": larger}
        for name, spec in stores.items():
            sweep.run(spec, f"{folder}/{name}.zarr")
        with running(
            [*PROGRAM, "serve", *(f"{folder}/{name}.zarr" for name in stores), "--port", 0], stderr=subprocess.PIPE
        ) as server:
            port = int(re.findall(r":(\d+)/", server.stderr.readline())[0])
            health, errors = asyncio.run(_rate(port, ["/health"]))
            for name, (kind, asked) in itertools.product(
                stores, {"one scenario": queries, "all scenarios": [""]}.items()
            ):
                rate, failed = asyncio.run(_rate(port, [f"/stores/{name}/designs?{query}" for query in asked]))
                results.at_least(
                    f"{name}, {kind}: rate over that of /health",
                    rate / health,
                    0.5,
                    f"{rate:,.0f}/s against {health:,.0f}/s",
                )
                errors += failed
            results.at_most("errors", errors, 0)
    sys.exit(results.missed > 0)


if __name__ == "__main__":
    main()
