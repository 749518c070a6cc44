"""The check by simulation, and how to make the report again."""

import json
import shlex
from collections.abc import Iterator
from typing import Any

from analysis import verification
from analysis.reading.view import View
from analysis.report.credit import credit
from analysis.report.document import Block, Heading, Paragraph, Table, sentences
from sweep.files import to_toml
from sweep.grid import Role
from sweep.spec.targets import Targets
from sweep.version import software_versions

_DRAWS = 200_000
_RATES = {"type1_error": "Average type I error", "power": "Average power"}


def sections(view: View, targets: Targets, rows: list[dict[str, Any]]) -> Iterator[Block]:
    yield from _simulation_check(view, rows)
    yield Heading("Reproducing this report")
    yield Paragraph("Save the spec below as spec.toml, and run these commands. The spec holds the priors in full.")
    commands = (
        "trialsweep run spec.toml -o results.zarr\ntrialsweep report results.zarr -o report.html "
        f"{_options(view, targets)}"
    )
    yield Paragraph(commands, kind="code")
    yield Paragraph(to_toml(view.spec.document).strip(), kind="code")
    yield from credit({"Sweep": json.loads(view.ds.attrs["versions"]), "Report": software_versions()})


def _options(view: View, targets: Targets) -> str:
    pairs = [f"{name}={value}" for name, values in view.selection(*Role).items() for value in values]
    options = [f"--at {shlex.quote(pair)}" for pair in pairs]
    for name, value in targets.given().items():
        options.append(f"--{name.replace('_', '-')} {' '.join(map(str, value)) if name == 'drift_range' else value}")
    if targets.max_type1 is None and view.spec.targets.max_type1 is not None:
        options.append("--max-type1 1")
    if targets.dropout is None and view.spec.targets.dropout is not None:
        options.append("--dropout 0")
    return " ".join(options)


def _simulation_check(view: View, rows: list[dict[str, Any]]) -> Iterator[Block]:
    cells = list(verification.design_cells(view, rows, 0))
    checks = verification.compare(view, cells, _DRAWS, 0)
    failed = [check for check in checks if check["agrees"] != "yes"]
    draws = view.spec.settings.draws
    yield Heading("Simulation check")
    yield Paragraph(
        sentences(
            f"The sweep's averages were themselves simulated, with {draws:,} trials each."
            if draws
            else "The figures in this report are computed by quadrature and finite sums, and have no simulation error.",
            f"As an independent check, {_DRAWS:,} trials were simulated for each of {len(checks)} rates: draw the "
            "truth, draw the data, compute the posterior probability, and count."
            if checks
            else "",
            "All agree within simulation error." if checks and not failed else "",
        )
    )
    if failed:
        yield Paragraph(
            f"{len(failed)} of the rates differ by more than simulation error. Do not use this report; sweep the spec "
            "again into a new store.",
            kind="caution",
        )
    if failed or 0 < len(checks) <= len(_RATES) + 1:
        body = [
            [
                _RATES.get(check["variable"], "Frequentist type I error"),
                *(f"{check[name]:.2%}" for name in ("stored", "simulated", "standard_error")),
                check["agrees"],
            ]
            for check in failed or checks
        ]
        yield Table(
            "Computed and simulated rates.", ["Rate", "Reported", "Simulated", "Standard error", "Agrees"], body
        )
    if of_patients := verification.approximation_errors(view, cells, _DRAWS, 0):
        words = verification.approximation_in_words(of_patients)
        yield Paragraph(f"That checks the arithmetic, not the normal approximation. {words}")
