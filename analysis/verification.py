"""Stored values beside fresh simulations of the same cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from scipy import special

from analysis.tables import row_count
from analysis.view import View
from sweep.families.cells import model_of
from sweep.families.declaration import Array, Role
from sweep.families.model import Model, Results
from sweep.families.simulation import Simulation

FALSE_ALARM = 1e-4
"""The chance that a correct store fails, over all comparisons together."""
MOST_DESIGNS = 40
_RATES = ("type1_error", "power", "rejection_rate", "coverage", "frequentist_type1_error")


@dataclass(frozen=True)
class Cell:
    kind: str
    at: Mapping[str, Any]
    """A value for every coordinate, and the weight."""
    stored: Mapping[str, float]


def design_cells(view: View, designs: list[dict[str, Any]], seed: int) -> Iterator[Cell]:
    """The chosen designs, or a sample if there are many."""
    found = [row for row in designs if row.get("status") != "none"]
    for index in sorted(np.random.default_rng(seed).permutation(len(found))[:MOST_DESIGNS]):
        row = found[index]
        at = {name: row[name] for name in (*view.names(Role.SCENARIO, Role.SIZE), "weight")}
        at |= {"theta": row["threshold"]} | ({"drift": row["worst_drift"]} if "worst_drift" in row else {})
        yield Cell("design", at, {name: row[name] for name in ("type1_error", "power", "frequentist_type1_error")})


def random_cells(view: View, count: int, seed: int) -> Iterator[Cell]:
    rng, ds = np.random.default_rng(seed), view.ds
    names = [v.name for v in view.spec.family.variables if v.name in ds.data_vars and v.simulated and not v.exact_only]
    count = min(count, row_count(ds))
    dims = sorted(ds.dims, key=str)
    for index in rng.choice(row_count(ds), count, replace=False):  # one at a time: each may read whole chunks
        pick = ds.isel(dict(zip(dims, np.unravel_index(index, [ds.sizes[dim] for dim in dims]), strict=True)))
        (values,) = dask.compute({name: pick[name].data for name in (*names, "weight")})
        at = {name: pick[name].item() for name in view.names(*Role)} | {"weight": float(values["weight"])}
        yield Cell("cell", at, {name: float(values[name]) for name in names})


def compare(view: View, cells: list[Cell], draws: int, seed: int) -> list[dict[str, Any]]:
    """A row for each stored value. It agrees if it lies within simulation error, by Bonferroni's bound."""
    settings, rows = view.spec.settings, []
    z = -special.ndtri(FALSE_ALARM / 2 / max(sum(len(cell.stored) for cell in cells), 1))
    # A simulated store has an error of its own, and must not be checked against its own random numbers.
    noise = 1 / draws + (1 / settings.draws if settings.engine == "simulation" else 0)
    methods = {variable.name: variable.method for variable in view.spec.family.variables}
    for cell in cells:
        at = {name: np.array([value]) for name, value in cell.at.items()}
        model = model_of(view.spec.family, settings, at, at["weight"])
        simulation = Simulation(model, draws, seed + settings.seed + 1)
        results = Results()
        theta = at.get("theta", np.zeros(1))
        drift = at.get("drift", np.zeros(1))
        for name, stored in cell.stored.items():
            own = "rejection_rate" if name == "frequentist_type1_error" else name
            if own not in results:
                results |= getattr(simulation, methods[own])(theta, drift)
            simulated = results[own].item()
            error = results[f"{own}_se"].item()
            # Events too rare to have been drawn leave no mark on the standard error; allow for a few.
            rare = (z**2 / 3 + 1) * noise * _range(name, model, theta, drift)
            variance = max(stored * (1 - stored), error**2 * draws) if name in _RATES else error**2 * draws
            allowed = z * np.sqrt(variance * noise) + rare
            rows.append(
                {
                    "kind": cell.kind,
                    **{key: cell.at.get(key) for key in dict.fromkeys([*view.names(*Role), "weight", "theta"])},
                    "variable": name,
                    "stored": stored,
                    "simulated": simulated,
                    "standard_error": error,
                    "allowed": allowed,
                    "agrees": "yes" if abs(stored - simulated) <= allowed else "NO",
                }
            )
    return rows


def _range(name: str, model: Model, theta: Array, drift: Array) -> float:
    """About the most that one trial can add to a variable: the distance from the truth to the priors."""
    if name in _RATES or name == "posterior_weight":
        return 1.0
    truth = model.treated_mean(*model.truth(theta, drift)).item()
    far = 1 + np.abs(model.outcome.means(*model.prior[0, 1:]) - truth).max()
    return float((far * model.outcome.unit[0]) ** (2 if name == "mse" else 1))
