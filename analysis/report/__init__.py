"""The design report: one HTML file that needs nothing else."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from analysis.reading.view import View
from analysis.report.pages import report_page
from sweep.files import check_ending, write_whole
from sweep.spec.targets import Targets, split_targets


def write_report(ds: xr.Dataset, path: str | os.PathLike[str], **at: Any) -> None:
    """Write the report of one scenario, or an overview if the keywords leave several.

    The keywords are coordinates, which may also name a design, and the targets of `minimal_designs`.
    """
    view = View.of(ds)
    asked, coordinates = split_targets(at)
    save_report(view, Path(path), coordinates, view.targets(asked))


def save_report(view: View, path: Path, at: Mapping[str, Any], targets: Targets) -> None:
    check_ending(path, ".html", ".htm")
    page = report_page(view, at, targets)
    write_whole(path, lambda partial: partial.write_text(page, encoding="utf-8"))
