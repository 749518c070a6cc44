"""The design report: of one design, or an overview of several scenarios."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from analysis.design.chosen import Design
from analysis.design.profile import Profile
from analysis.reading.view import View
from analysis.report import writing
from analysis.report.design import appendix, characteristics, overview, priors, rule, sensitivity, summary
from analysis.report.document import Document
from sweep import progress
from sweep.errors import quietly
from sweep.files import check_ending
from sweep.grid import Role
from sweep.spec.targets import Targets, split_targets


def write_report(ds: xr.Dataset, path: str | os.PathLike[str], **at: Any) -> None:
    """Write the report of one scenario as .html or .docx, or an overview if the keywords leave several.

    The keywords are coordinates, which may also name a design, and the targets of `minimal_designs`.
    """
    view = View.of(ds)
    asked, coordinates = split_targets(at)
    save_report(view, Path(path), coordinates, view.targets(asked))


def save_report(view: View, path: Path, at: Mapping[str, Any], targets: Targets) -> None:
    check_ending(path, *writing.ENDINGS)
    with progress.working("Writing the report"):
        writing.save(report(view, at, targets), path)


def report(view: View, at: Mapping[str, Any], targets: Targets) -> Document:
    chosen = view.at({name: value for name, value in at.items() if name != "weight" or not view.spec.has_rule})
    title = view.ds.attrs.get("title") or "Trial design"
    if chosen.open_names(Role.SCENARIO):
        blocks, rows = overview.sections(chosen, targets)
        return Document(title, "Overview of designs", [*blocks, *appendix.sections(chosen, targets, rows)])
    design = Design.find(view, at, targets)
    profile = Profile(design, refines=True)
    with quietly():
        blocks = [
            *summary.first_page(profile),
            *summary.for_the_protocol(profile),
            *rule.section(design),
            *priors.section(design),
            *characteristics.sections(profile),
            *sensitivity.section(profile),
            *appendix.sections(chosen, targets, [design.row]),
        ]
    return Document(title, "Design report", blocks)
