"""The hypotheses, the decision rule and its whole boundary."""

import math
from collections.abc import Iterator

from analysis.charts import rules
from analysis.design.chosen import Design
from analysis.labels import short
from analysis.report.document import Block, Heading, Paragraph, Picture, Table, note, sentences
from sweep.interface import StatedAnalysis

_ESTIMATES_SHOWN = slice(None, None, 4)


def section(design: Design) -> Iterator[Block]:
    description = design.description
    said = design.statement
    yield Heading("Hypotheses and decision rule")
    yield Paragraph(
        sentences(
            f"{description.symbol} is {description.effect}, and {design.view.spec.settings.better} is better.",
            f"The null hypothesis is {said.null}, and the alternative is {said.alternative}.",
            said.assumption,
        )
    )
    yield from boundaries(design)
    if design.rule.analyses[-1].boundary.control != [None]:
        yield Picture("The decision boundary.", rules.boundary(design))


def boundaries(design: Design) -> Iterator[Block]:
    rule = design.rule
    for analysis in rule.analyses:
        yield Paragraph(analysis.rule, f"{analysis.name} ({analysis.size}).")
        if analysis.go or analysis.no_go:
            yield _boundary(design, analysis)
    if rule.notes:
        yield note(" ".join(rule.notes))


def _boundary(design: Design, analysis: StatedAnalysis) -> Block:
    rule = design.rule
    table = analysis.boundary
    sd = design.row.get("sd")
    decisions = [(analysis.go, rule.better_side, table.go), (analysis.no_go, rule.worse_side, table.no_go)]
    decisions = [decision for decision in decisions if decision[0]]

    def shown(value: float | None) -> str:
        return "never" if value is None else short(value, sd, digits=4)

    if table.control == [None]:
        parts = [
            f"{name}: never." if value is None else f"{name}: {rule.observation} {side} {shown(value)}."
            for name, side, (value,) in decisions
        ]
        return Paragraph(" ".join(parts))
    rows = [list(map(shown, row)) for row in zip(table.control, *(values for *_, values in decisions), strict=True)]
    rows = _joined_runs(rows) if design.description.saw_tooths else rows[_ESTIMATES_SHOWN]
    header = ["Controls", *(f"{name}: treated {side}" for name, side, _ in decisions)]
    caption = f"{analysis.name}: the {rule.observation} of the treated that decides, for each result of the controls."
    return _side_by_side(caption, header, rows)


def _joined_runs(rows: list[list[str]]) -> list[list[str]]:
    """Neighbouring counts of the controls that have the same boundary share a row."""
    runs: list[tuple[str, str, list[str]]] = []
    for control, *boundary in rows:
        if runs and runs[-1][2] == boundary:
            runs[-1] = runs[-1][0], control, boundary
        else:
            runs.append((control, control, boundary))
    return [[first if first == last else f"{first}–{last}", *boundary] for first, last, boundary in runs]


def _side_by_side(caption: str, header: list[str], rows: list[list[str]]) -> Table:
    """A long narrow table, folded into several groups of columns."""
    groups = min(math.ceil(len(rows) / 8), 8 // len(header))
    length = math.ceil(len(rows) / groups)
    padded = rows + [[""] * len(header)] * (groups * length - len(rows))

    def across(parts: list[list[str]]) -> list[str]:
        """With an empty column between the groups."""
        return [cell for part in parts for cell in ["", *part]][1:]

    folded = [across(padded[start::length]) for start in range(length)]
    return Table(caption, across([header] * groups), folded, text_columns=0)
