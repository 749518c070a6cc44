"""The minimal designs of several scenarios."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from analysis.charts import region
from analysis.design.chosen import SEARCHED, weight_in_words
from analysis.labels import MISSING, percent, short, whole
from analysis.reading.tables import row_count, rows_of
from analysis.reading.view import View
from analysis.report.design.summary import cautions, targets_in_words
from analysis.report.document import Block, Heading, Paragraph, Picture, Table, note, sentences
from analysis.search.in_sweep import designs_of, warn_of_question
from sweep.console import rounded
from sweep.errors import InputError
from sweep.grid import Role
from sweep.spec.targets import Targets

MOST_SCENARIOS = 1000

_COLUMNS = {
    "n_current": "Patients",
    "n_events": "Events",
    "n_control": "Controls",
    "n_treated": "Treated",
    "weight": "Weight",
    "cutoff": "Cutoff",
    "type1_error": "Average type I error",
    "frequentist_type1_error": "Type I error at worst",
    "power": "Average power",
    "power_at_target": "Power at target",
    "expected_n_null": "Expected if null",
    "prior_ess": "Prior ESS",
    "n_no_borrowing": "Size with no prior weight",
    "n_frequentist": "Usual test",
    "n_enrol": "To enrol",
}


def sections(view: View, targets: Targets) -> tuple[list[Block], list[dict[str, Any]]]:
    """The blocks, and the designs that they show."""
    warn_of_question(view, targets)
    best = designs_of(view, targets)
    dims = view.open_names(Role.SCENARIO)
    if row_count(best) > MOST_SCENARIOS:
        raise InputError(
            f"The overview would list {row_count(best):,} scenarios, and the limit is {MOST_SCENARIOS:,}. "
            f"Choose values of {', '.join(dims)} with --at."
        )
    best = best.compute()  # once, for the table and the plot
    rows = rows_of(best)
    description = view.description
    constants = ", ".join(
        f"{name} = {rounded(rows[0][name])}" for name in view.names(Role.SCENARIO) if name not in dims
    )
    among = "among the designs selected" if view.selection(*SEARCHED) else "on the grid"
    chosen = f"Each design has the fewest {description.counted} {among} with {targets_in_words(targets)}."
    lead = sentences(
        "The size was given." if view.has_given_size else chosen,
        f"{view.spec.settings.better.capitalize()} is better. Throughout, {constants}.",
    )
    blocks: list[Block] = [Heading(f"Overview of {len(rows)} scenarios"), Paragraph(lead, kind="lead")]
    blocks += [*cautions(view, targets, rows), _table(view, rows, dims), note(_legend(view, rows))]
    with suppress(InputError):  # too many lines, or no design at all: the table says it
        blocks.append(Picture(f"The {description.counted} needed.", region.required_size(view, targets, best)))
    example = " ".join(f"--at {name}={rows[0][name]}" for name in dims)
    blocks.append(Paragraph(f"For one scenario's hypotheses, priors, decision rule and curves, pick it: {example}."))
    return blocks, rows


def _cell(row: Mapping[str, Any], name: str) -> str:
    value = row[name]
    if value is None:
        return MISSING
    if name == "weight":
        return weight_in_words(value) + {"found": "", "edge": "*", "none": "†"}[row["status"]]
    if name == "cutoff":
        return short(value, digits=5)
    return percent(value) if "type1" in name or "power" in name else whole(value)


def _table(view: View, rows: list[dict[str, Any]], dims: list[str]) -> Table:
    shown = [name for name in _COLUMNS if name in rows[0] and name not in view.names(Role.SCENARIO)]
    header = [*(name.replace("_", " ").capitalize() for name in dims), *(_COLUMNS[name] for name in shown)]
    body = [[*(rounded(row[name]) for name in dims), *(_cell(row, name) for name in shown)] for row in rows]
    return Table("The design of each scenario.", header, body, text_columns=len(dims))


def _legend(view: View, rows: list[dict[str, Any]]) -> str:
    shown = [row for row in rows if row["weight"] is not None]
    where = ""
    if view.description.has_drift and shown:
        low, high = (" or ".join(dict.fromkeys(short(row[end]) for row in shown)) for end in ("drift_min", "drift_max"))
        where = f", for drift from {low} to {high}"
    statuses = {row["status"] for row in shown}
    return sentences(
        f"The averages are over the sampling priors. The worst type I error is that on the threshold{where}.",
        "A star means that the smallest size tried meets the targets, so a smaller trial may too."
        if "edge" in statuses
        else "",
        "A dagger means that the design does not meet the targets." if "none" in statuses else "",
        "Where there are dashes, no design on the grid meets the targets." if len(shown) < len(rows) else "",
        view.description.approximation,
    )
