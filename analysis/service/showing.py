"""What the explorer and the form show of a design, as plain data. The words are a clinician's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from analysis.charts import curves, region, rules, sensitivity
from analysis.charts.chart import Figure
from analysis.design.chosen import SEARCHED, Design
from analysis.design.profile import Profile
from analysis.labels import in_plain_words
from analysis.reading.view import NoDesign, View
from analysis.report.design import rule, summary
from analysis.report.document import Block, Heading, Paragraph
from sweep.errors import SweepError, quietly
from sweep.grid import Role
from sweep.spec.targets import Targets


class Shown(NamedTuple):
    blocks: list[Block]
    figures: list[Figure]
    has_design: bool


def caution(problem: object) -> Paragraph:
    return Paragraph(in_plain_words(str(problem)), kind="caution")


def refusal(problem: object) -> Shown:
    return Shown([caution(problem)], [], has_design=False)


def shown(view: View, at: Mapping[str, Any], targets: Targets) -> Shown:
    try:
        with quietly():
            try:
                design = Design.find(view, at, targets)
            except NoDesign as error:
                scenario = view.at({name: at[name] for name in at if name not in view.spec.names(*SEARCHED)})
                return Shown(
                    [caution(error)], [region.feasible_region(scenario.single(Role.SCENARIO), targets, None)], False
                )
            profile = Profile(design, refines=True)
            _, *blocks = summary.first_page(profile)
            return Shown([*blocks, Heading("The decision rule"), *rule.boundaries(design)], _figures(profile), True)
    except SweepError as error:
        return refusal(error)


def _figures(profile: Profile) -> list[Figure]:
    design = profile.design
    scenario = design.scenario
    figures = []
    if "power" in scenario.ds and scenario.open_names(Role.WEIGHT):
        figures.append(region.feasible_region(scenario, design.targets, design))
    elif "power" in scenario.ds:
        figures.append(region.power_by_size(design))
    figures.append(curves.rejection_curves([profile]))
    if scenario.spec.has_no_go:
        figures.append(rules.decisions(profile))
    if scenario.spec.settings.looks:
        figures.append(rules.stops(profile))
    if design.description.has_drift:
        figures.append(sensitivity.drift(profile))
    figures.append(curves.estimate([profile], "bias"))
    if design.row.get("n_control") != 0:
        figures.append(sensitivity.borrowed(design))
    return figures
