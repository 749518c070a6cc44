"""A user's program, written against the first release. It uses only what the manual makes public.

`api`, `commands` and `routes` give what it gets, in a folder that holds the archived stores.
tests/reference/release-1.json is what it got from that release, so this file must go on asking the same questions.
"""

import csv
import inspect
import json
import math
import re
from subprocess import PIPE

import httpx
import pandas as pd

import analysis
import sweep
from tests.support import PROGRAM, running

FINISHED = ["single", "single-binary", "hybrid", "hybrid-binary", "simulated", "simulated-binary", "margin"]

SINGLE = "--better lower --external-mean -0.6 --n-external 200 --sd 1"
RESPONDERS = "--endpoint binary --better higher --external-mean 0.5 --n-external 40 --threshold 0.2"
HYBRID = "--design hybrid --better lower --external-mean 0 --n-external 50 --sd 1"
HYBRID_BINARY = "--design hybrid --endpoint binary --better higher --external-mean 0.3 --n-external 60"

COMMANDS = [
    *(f"designs {name}.zarr" for name in FINISHED),
    *(f"curves {name}.zarr" for name in ("single-binary", "hybrid", "hybrid-binary", "simulated")),
    "curves single.zarr --at method=modified n_current=22 weight=0.2",
    "designs single.zarr --alpha 0.05 --power 0.85 --max-type1 0.05 --at method=modified",
    "designs hybrid.zarr --max-type1 0.2 --drift-range -0.6 0.1",
    "status hybrid.zarr --check",
    "run lupus --dry-run",
    "verify hybrid.zarr --cells 2 --draws 2000 --seed 3",
    f"size {SINGLE}",
    f"size {SINGLE} --method existing --variance-factor 2 --truncation-ratio 3 --cutoff 0.98 --alpha 0.02",
    f"size {RESPONDERS} --weight 0.2 --max-n 80",
    f"size {HYBRID} --target-effect -0.6 --allocation 2",
    f"size {HYBRID} --target-effect -0.6 --n-treated 70 --max-type1 0.05 --drift-range -0.5 0.5 --vague 0 2",
    f"size {HYBRID_BINARY} --target-effect 0.35 --allocation 2",
    "size --spec lupus --method modified --power 0.9",
    f"analyze {SINGLE} --n-current 20 --weight 0.2 --observed -0.4",
    f"analyze {RESPONDERS} --n-current 20 --weight 0.3 --observed 8",
    f"analyze {HYBRID} --n-control 26 --allocation 2 --weight ess --observed-control 0.2 --observed-treated -0.4",
    f"analyze {HYBRID_BINARY} --n-control 15 --n-treated 30 --weight 0.5 --observed-control 4 --observed-treated 18",
    "prior crohn --components 2",
    "prior studies.csv --heterogeneity 0.5 --prior-mean -1 --prior-sd 1.5 --components 1",
]
EXPORTS = [
    "export single.zarr",
    "export hybrid.zarr --table curves",
    "export hybrid-binary.zarr --table cells --at n_control=12 theta=0 --variable power --variable bias",
]
ROUTES = [
    "/health",
    "/stores",
    "/stores/hybrid",
    "/stores/single/designs?method=modified&power=0.85",
    "/stores/hybrid/designs?max_type1=0.2&drift_range=-0.6,0.1",
    "/stores/hybrid/curves?drift=0",
    "/stores/single/cell?n_current=20&weight=0.2&theta=0&variable=rejection_rate",
    "/stores/single/cell?n_current=1000",
    "/stores/single/designs?alpha=2",
]
# They depend on the machine, or are words for people.
UNSTEADY = {"cpu_seconds", "versions", "detail", "long_name"}


def _plain(value):
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items() if key not in UNSTEADY}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _dataset(ds):
    ds = ds.compute()
    return {
        "coordinates": {name: ds[name].values.tolist() for name in sorted(ds.coords)},
        "variables": {name: {"dims": values.dims, "values": values.values.tolist()} for name, values in ds.items()},
    }


def _parameters(function):
    return {name: parameter.kind.name for name, parameter in inspect.signature(function).parameters.items()}


def api():
    found = {}
    for module in (sweep, analysis, analysis.plots):
        for name in module.__all__:
            member = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(member) if inspect.isfunction(member) else {}
    for name in FINISHED:
        found[f"minimal_designs {name}"] = _dataset(analysis.minimal_designs(sweep.open_store(f"{name}.zarr")))
    single = sweep.open_store("single.zarr")
    found["minimal_designs with targets"] = _dataset(analysis.minimal_designs(single, 0.05, 0.85, max_type1=0.05))
    found["estimation_curves"] = _dataset(analysis.estimation_curves(single, method="modified", theta=[0, -0.6]))
    found["evaluate"] = _dataset(sweep.evaluate("hybrid").sel(n_external=50, n_control=26, drift=-0.5, theta=0))
    prior = analysis.map_prior(pd.DataFrame({"estimate": [0.1, 0.4, -0.1], "se": 0.2}), heterogeneity=0.5, sd=2)
    found["map_prior"] = {name: getattr(prior, name) for name in ("mean", "sd", "lower", "upper", "heterogeneity")}
    return _plain(found)


def _number(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def commands(trialsweep):
    """`trialsweep` runs a command line, and gives what it printed."""
    with open("studies.csv", "w") as file:
        file.write("study,responders,n\nA,23,107\nB,12,44\nC,19,51\n")
    found = {line: json.loads(trialsweep(f"{line} --format json")) for line in COMMANDS}
    for line in EXPORTS:
        trialsweep(f"{line} -o table.csv")
        with open("table.csv") as file:
            found[line] = [{name: _number(text) for name, text in row.items()} for row in csv.DictReader(file)]
    return _plain(found)


def routes():
    with running([*PROGRAM, "serve", "single.zarr", "hybrid.zarr", "--port", 0], stderr=PIPE) as process:
        address = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
        with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
            answers = {path: client.get(path) for path in ROUTES}
    return _plain({path: {"status": answer.status_code, "body": answer.json()} for path, answer in answers.items()})
