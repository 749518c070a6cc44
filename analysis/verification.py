"""Stored values beside fresh simulations of the same cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from analysis.reading.tables import row_count, rows_of
from analysis.reading.view import View
from analysis.search.in_sweep import designs_of
from sweep import progress
from sweep.errors import InputError, SweepError
from sweep.grid import Role
from sweep.interface import Axes, Designs, Results, Simulation, illustrations, patients
from sweep.spec.targets import Targets

FALSE_ALARM = 1e-4
"""The chance that a correct store fails, over all comparisons together."""
MOST_DESIGNS = 40
MOST_WITH_PATIENTS = 8
_RATES: tuple[str, ...] = ("type1_error", "power", "rejection_rate", "coverage", "frequentist_type1_error")
_RATES += ("no_go_rate", "consider_rate", "stop_success", "stop_futility")
_RATES += ("assurance", "false_positive", "average_coverage")


@dataclass(frozen=True)
class Cell:
    kind: str
    at: Mapping[str, Any]
    """A value for every coordinate, and the weight."""
    stored: Mapping[str, float]


class Verified(NamedTuple):
    rows: list[dict[str, Any]]
    of_patients: list[dict[str, Any]]
    design_count: int
    cell_count: int

    def require_agreement(self, name: str) -> None:
        if failed := [row for row in self.rows if row["agrees"] != "yes"]:
            raise SweepError(
                f"{len(failed)} of {len(self.rows)} values differ by more than simulation error, the first being a "
                f"{failed[0]['variable']} of {failed[0]['stored']:.5g}. Do not use {name}. "
                "If a new store of its spec fails too, the fault is in trialsweep: please report it."
            )
        if not self.rows:
            raise SweepError("Nothing was checked: no design meets the targets. Give --cells above 0.")


def verify(ds: xr.Dataset, *, cells: int = 12, draws: int = 200_000, seed: int = 0, **targets: Any) -> pd.DataFrame:
    """Check a sweep's chosen designs and some random cells against simulation, and return a row for each value.

    It raises a `SweepError` if any differs by more than simulation error. The other keywords are the targets.

    >>> import sweep
    >>> set(verify(sweep.evaluate("lupus"), cells=1, draws=2000).agrees)
    {'yes'}
    """
    for name, value, least, most in (
        ("cells", cells, 0, 10_000),
        ("draws", draws, 1000, 10**9),
        ("seed", seed, 0, 2**63),
    ):
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise InputError(f"{name} = {value!r} must be a whole number from {least:,} to {most:,}.")
    view = View.of(ds)
    found = verified(view, view.targets(targets), cells, draws, seed)
    found.require_agreement("this dataset")
    return pd.DataFrame(found.rows + found.of_patients)


def verified(view: View, targets: Targets, cells: int, draws: int, seed: int) -> Verified:
    with progress.working("Simulating"):
        chosen = list(design_cells(view, rows_of(designs_of(view, targets)) if "power" in view.ds else [], seed))
        random = list(random_cells(view, cells, seed))
        rows = compare(view, chosen + random, draws, seed)
        return Verified(rows, approximation_errors(view, chosen, draws, seed), len(chosen), len(random))


def design_cells(view: View, designs: list[dict[str, Any]], seed: int) -> Iterator[Cell]:
    """The chosen designs, or a sample if there are many."""
    found = [row for row in designs if row["weight"] is not None]
    for index in sorted(np.random.default_rng(seed).permutation(len(found))[:MOST_DESIGNS]):
        row = found[index]
        at = {name: row[name] for name in (*view.names(Role.SCENARIO, Role.SIZE), "weight")}
        at["theta"] = row["threshold"]
        if view.description.has_drift:
            at["drift"] = row["worst_drift"]
        yield Cell("design", at, {name: row[name] for name in ("type1_error", "power", "frequentist_type1_error")})


def random_cells(view: View, count: int, seed: int) -> Iterator[Cell]:
    rng = np.random.default_rng(seed)
    ds = view.ds
    names = [v.name for v in view.spec.variables if v.name in ds.data_vars and v.simulated and not v.exact_only]
    count = min(count, row_count(ds))
    dims = sorted(ds.dims, key=str)
    for index in rng.choice(row_count(ds), count, replace=False):  # one at a time: each may read whole chunks
        pick = ds.isel(dict(zip(dims, np.unravel_index(index, [ds.sizes[dim] for dim in dims]), strict=True)))
        (values,) = dask.compute({name: pick[name].data for name in (*names, "weight")})
        at = {name: pick[name].item() for name in view.coordinates} | {"weight": float(values["weight"])}
        may_be_missing = {variable.name for variable in view.spec.variables if variable.may_be_missing}
        stored = {
            name: float(values[name]) for name in names if not (name in may_be_missing and np.isnan(values[name]))
        }
        yield Cell("cell", at, stored)


def compare(view: View, cells: list[Cell], draws: int, seed: int) -> list[dict[str, Any]]:
    """A row for each stored value. It agrees if it lies within simulation error, by Bonferroni's bound."""
    spec = view.spec
    comparisons = max(sum(len(cell.stored) for cell in cells), 1)
    z = -special.ndtri(FALSE_ALARM / 2 / comparisons)
    # A simulated store has an error of its own, and must not be checked against its own random numbers.
    noise = 1 / draws + (1 / spec.settings.draws if spec.settings.engine == "simulation" else 0)
    methods = {variable.name: variable.method for variable in spec.variables}
    rows = []
    for cell in cells:
        at = {name: np.array([value]) for name, value in cell.at.items()}
        along = {name: at[name] for name in (*_truth_names(view), *spec.further_axes) if name in at}
        designs = spec.designs(at, at["weight"])
        simulation = Simulation(designs, draws, seed + spec.settings.seed + 1)
        results = Results()
        for name, stored in cell.stored.items():
            own = "rejection_rate" if name == "frequentist_type1_error" else name
            if own not in results:
                method = "type1_errors" if name == "frequentist_type1_error" else methods[own]
                results |= getattr(simulation, method)(along)
            simulated = results[own].item()
            if name == "predictive_value" and np.isnan(simulated):  # no trial succeeded, which assurance answers for
                continue
            error = results[f"{own}_se"].item()
            variance = error**2 * draws
            if name in _RATES:
                variance = max(variance, stored * (1 - stored))
            # Events too rare to have been drawn leave no mark on the standard error; allow for a few.
            rare = (z**2 / 3 + 1) * noise * _most_from_one_trial(name, stored, designs, along)
            if name == "predictive_value":  # only the trials that succeed bear on it
                successes = max(results["assurance"].item(), 1 / draws)
                variance = max(variance, stored * (1 - stored) / successes)
                rare /= successes
            allowed = z * np.sqrt(variance * noise) + rare
            agrees = "yes" if abs(stored - simulated) <= allowed else "NO"
            rows.append(_row(view, cell, name, stored, simulated, error) | {"allowed": allowed, "agrees": agrees})
    return rows


def approximation_errors(view: View, cells: list[Cell], draws: int, seed: int) -> list[dict[str, Any]]:
    """For each chosen design, its rates on the border and at the target beside those of simulated patients.

    A difference is the normal approximation's error and no fault of the store, so it has no verdict.
    """
    rows = []
    chosen = cells if view.description.approximation else []
    for cell in chosen[:MOST_WITH_PATIENTS]:
        at = {name: np.array([value]) for name, value in cell.at.items()}
        designs = view.spec.designs(at, at["weight"])
        no_drift = {"drift": view.description.no_drift} if view.description.has_drift else {}
        for variable, theta in (
            ("rate_on_border", cell.at["threshold"]),
            ("power_at_target", designs.target_effect.item()),
        ):
            simulated = patients.rejection_rate(designs, theta, draws, seed)
            if simulated is not None:
                approximate = designs.rejection({"theta": np.array([theta])})["rejection_rate"].item()
                place = Cell("patients", {**cell.at, **no_drift, "theta": theta}, {})
                row = _row(view, place, variable, approximate, simulated.rate, simulated.standard_error)
                rows.append(row | {"allowed": None, "agrees": None})
    return rows


def approximation_in_words(rows: list[dict[str, Any]]) -> str:
    """The largest of those errors, of each kind."""
    parts = []
    for variable, words in (
        ("rate_on_border", "the rejection rate on the border"),
        ("power_at_target", "the power at the target"),
    ):
        own = [row for row in rows if row["variable"] == variable]
        worst = max(own, key=lambda row: abs(row["simulated"] - row["stored"]))
        parts.append(
            f"{words} is {worst['simulated']:.4f} (standard error {worst['standard_error']:.4f}) where the "
            f"approximation gives {worst['stored']:.4f}"
        )
    where = " where the approximation is furthest off," if len(rows) > len(parts) else ""
    return f"With simulated patients and no drift,{where} {', and '.join(parts)}."


def _truth_names(view: View) -> list[str]:
    """A design's worst case is put as a drift, also where the sweep runs along the control's own value."""
    return [*view.spec.names(Role.TRUTH), *(["drift"] if view.description.has_drift else []), "theta"]


def _row(view: View, cell: Cell, variable: str, stored: float, simulated: float, error: float) -> dict[str, Any]:
    coordinates = {name: cell.at.get(name) for name in (*view.coordinates, "weight", *_truth_names(view))}
    values = {"variable": variable, "stored": stored, "simulated": simulated, "standard_error": error}
    return {"kind": cell.kind, **coordinates, **values}


def _most_from_one_trial(name: str, stored: float, designs: Designs, along: Axes) -> float:
    if name in _RATES or name in ("posterior_weight", "predictive_value"):
        return 1.0
    if name == "expected_n":
        return designs.sizes.total.item()
    error = illustrations.largest_error(designs, along)
    if name.endswith("mse"):
        return error**2
    return error * stored if designs.description.is_logged and name.startswith(("posterior_mean", "hpd")) else error
