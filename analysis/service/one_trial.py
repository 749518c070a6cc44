"""From what was typed into the form to a design, its spec and its report."""

import functools
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import sweep
from analysis.reading.view import View, to_number
from analysis.report import writing
from analysis.report.design import report
from analysis.scenario import sizing
from analysis.service import showing
from sweep.errors import InputError, quietly
from sweep.evidence.result import MapPrior
from sweep.files import to_toml
from sweep.grid import Role
from sweep.interface import layout_in
from sweep.spec import schema
from sweep.spec.prior_schema import MetaAnalysis
from sweep.spec.prior_studies import prior_from_studies
from sweep.spec.targets import split_targets

MOST_BYTES = 1_000_000
MOST_STUDIES = 100
MOST_ALLOCATION = 10
_SIZES_AROUND = 15


@dataclass(frozen=True)
class Request:
    title: str
    kind: tuple[tuple[str, str], ...]
    """The design, the endpoint, the scale and the direction."""
    typed: tuple[tuple[str, str], ...]
    """Grid entries, targets and the heterogeneity, as text. None is empty."""
    table_name: str
    table: bytes


@dataclass(frozen=True)
class _Sweep:
    view: View
    spec: dict[str, Any]
    heterogeneity: float | None
    at: dict[str, int]
    cautions: list[str]


def design(request: Request) -> showing.Shown:
    found = _sweep(request)
    shown = showing.shown(found.view, found.at, found.view.spec.targets)
    return shown._replace(blocks=[*map(showing.caution, found.cautions), *shown.blocks])


def spec_file(request: Request) -> bytes:
    found = _sweep(request)
    written = {key: value for key, value in found.spec.items() if value}
    if request.table_name:
        prior = written["priors"]["informative"]
        sd = written["grid"].get("sd")
        written["priors"] = {"informative": _as_written(prior, dict(request.kind), found.heterogeneity, sd)}
    return to_toml(written).encode()


def report_file(request: Request, ending: str) -> bytes:
    found = _sweep(request)
    with quietly():
        return writing.as_bytes(report(found.view, found.at, found.view.spec.targets), ending)


def largest_size(kind: Mapping[str, Any]) -> int:
    """Of the size that is searched for. Two arms of counts, and hybrids, cost the most."""
    description = layout_in(kind).description
    if description.has_critical_value:
        return 2000
    return 300 if description.saw_tooths or description.approximation else 1000


@functools.lru_cache(maxsize=4)
def _sweep(request: Request) -> _Sweep:
    """A short sweep around the minimal design, or around the size that was given."""
    kind = dict(request.kind)
    numbers = {name: to_number(name, text) for name, text in request.typed}
    heterogeneity = numbers.pop("heterogeneity", None)
    targets, grid = split_targets(numbers)
    *_, size = layout_in(kind).names(Role.SIZE)
    most = largest_size(kind)
    given_size = grid.pop(size, None)
    for name, value, limit in ((size, given_size, most), ("allocation", grid.get("allocation"), MOST_ALLOCATION)):
        if value is not None and value > limit:
            raise InputError(
                f"grid.{name} = {value:g} is above this page's limit of {limit}. Use the trialsweep command."
            )
    is_hybrid = layout_in(kind).description.has_drift
    grid.setdefault("weight", "ess" if is_hybrid and targets.get("max_type1", 1) == 1 else sizing.FREE_WEIGHT)
    spec: dict[str, Any] = {"title": request.title, **kind, "outputs": ["operating"], "grid": grid, "targets": targets}
    cautions: list[str] = []
    if request.table_name:
        with quietly() as cautions:
            prior = _prior_of_table(request, kind, heterogeneity, grid.get("sd"))
        spec["priors"] = {"informative": prior}
    with quietly():
        grid[size] = _sizes(spec, size, given_size, most)
        view = View.of(sweep.evaluate(spec).compute())
    return _Sweep(view, spec, heterogeneity, {} if given_size is None else {size: int(given_size)}, cautions)


def _sizes(spec: Mapping[str, Any], name: str, given: float | None, most: int) -> dict[str, Any]:
    if given is not None:
        return {"start": max(given - _SIZES_AROUND, min(given, 1)), "stop": given + _SIZES_AROUND}
    found = sizing.size(spec, max_n=most)
    if found["status"] == "none":
        raise InputError(
            f"No trial with grid.{name} up to {most} meets the targets. Relax a target, or give a size to "
            "see its power."
        )
    # Where power saw-tooths, the sweep must reach twice the size from which it holds.
    growth = 2 * (found.get("n_stable") or 0) / found.get("n_total", found[name])
    return {
        "start": max(found[name] - _SIZES_AROUND, 1),
        "stop": max(found[name] + _SIZES_AROUND, int(growth * found[name]) + 2),
    }


def _prior_of_table(
    request: Request, kind: Mapping[str, Any], heterogeneity: float | None, sd: float | None
) -> MapPrior:
    if len(request.table) > MOST_BYTES:
        raise InputError(
            f"The table is larger than this page's limit of {MOST_BYTES // 10**6} MB. Is it the right file?"
        )
    _, subject = layout_in(kind).prior_form("informative")
    name = re.sub(r"[^\w .()-]", "_", PurePath(request.table_name).name).strip(". ")[-80:] or "table"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(request.table)
        given = schema.validated(MetaAnalysis, {"studies": name, "heterogeneity": heterogeneity})
        try:
            prior = prior_from_studies(given, Path(folder), "studies", subject=subject, grid_sd=sd)
        except InputError as error:
            raise InputError(str(error).replace(str(Path(folder, name)), name)) from None
    if len(prior.studies) > MOST_STUDIES:
        raise InputError(f"The table has {len(prior.studies)} studies, and this page takes up to {MOST_STUDIES}.")
    return prior


def _as_written(prior: MapPrior, kind: Mapping[str, Any], heterogeneity: float | None, sd: float | None) -> Any:
    """The studies, if their numbers alone give the same prior; a table's headers may say more, such as a 90% level."""
    studies = [{"study": study["label"], **study["data"]} for study in prior.table["studies"]]
    written = {"studies": studies} | ({} if heterogeneity is None else {"heterogeneity": heterogeneity})
    _, subject = layout_in(kind).prior_form("informative")
    with quietly(), suppress(InputError):
        again = prior_from_studies(schema.validated(MetaAnalysis, written), Path(), "", subject=subject, grid_sd=sd)
        if again.components == prior.components:
            return written
    return prior.components
