"""Charts of what one design's rule decides. A hybrid is drawn at the control value nearest the assumed one."""

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Chart, Figure, Line, Mark
from analysis.charts.curves import against_effect, control_label
from analysis.design.chosen import Design
from analysis.design.profile import Profile
from sweep.errors import InputError
from sweep.interface import Results

_PROBABILITY = (-0.02, 1.02)


def _near_assumed(profile: Profile, method: str, *names: str) -> tuple[Results, str]:
    """The variables (T,), and the design in words."""
    curves = profile.against_effect(method, *names)
    place = profile.nearest_place(curves)
    design = profile.design
    where = f", {control_label(profile, curves.controls[place])}" if design.description.has_drift else ""
    return {name: values[place] for name, values in curves.values.items()}, f"{design}{where}"


def _require_looks(design: Design) -> None:
    if not design.view.spec.settings.looks:
        raise InputError(
            "This sweep has no looks, so its trials never stop early. Give looks in its spec, such as [0.5]."
        )


def decisions(profile: Profile) -> Figure:
    if not profile.design.view.spec.has_no_go:
        raise InputError("This sweep's rule only rejects or does not. Plot its rejection curve instead.")
    rates, label = _near_assumed(profile, "rejection", "rejection_rate", "no_go_rate", "consider_rate")
    effects = profile.effects
    marks = [chart.line(effects, rates["rejection_rate"], "go", chart.SUCCESS)]
    if np.nanmax(rates["consider_rate"]) > 0:
        marks.append(_dashed(chart.line(effects, rates["consider_rate"], "consider", chart.CONSIDER), "dashed"))
    marks.append(_dashed(chart.line(effects, rates["no_go_rate"], "no-go", chart.FUTILITY), "dashdot"))
    return [against_effect(profile, marks, f"Decisions ({label})", "Probability", "probability", ylim=_PROBABILITY)]


def _dashed(mark: Line | chart.Points, dash: str) -> Line | chart.Points:
    return mark._replace(dash=dash) if isinstance(mark, Line) else mark


def stops(profile: Profile) -> Figure:
    _require_looks(profile.design)
    rates, label = _near_assumed(profile, "stops")
    marks: list[Mark] = []
    for reason, colour in (("success", chart.SUCCESS), ("futility", chart.FUTILITY)):
        by_look = rates[f"stop_{reason}"].T
        if np.nanmax(by_look) > 0 or (reason == "futility" and not marks):
            for number, values in enumerate(by_look):
                marks.append(chart.line(profile.effects, values, f"{reason} at look {number + 1}", colour, number))
    title = f"Stops ({label})"
    return [against_effect(profile, marks, title, "Probability of stopping", "probability", ylim=_PROBABILITY)]


def expected_size(profile: Profile) -> Figure:
    design = profile.design
    _require_looks(design)
    sizes, label = _near_assumed(profile, "rejection", "expected_n")
    most = design.sizes[design.description.total]
    marks = [
        chart.line(profile.effects, sizes["expected_n"], "expected", chart.DESIGN),
        chart.level(most, f"at most {most}", profile.effects),
    ]
    ylabel = design.description.counted.capitalize()
    return [against_effect(profile, marks, f"Expected size ({label})", ylabel, "expected_n", ylim=(0, 1.05 * most))]


def boundary(design: Design) -> Figure:
    """For each analysis, the treated arm's results that decide, against the controls'."""
    rule = design.rule
    description = design.description
    if rule.analyses[-1].boundary.control == [None]:
        raise InputError("This design's boundary is one value, which the report gives. Plot its rejection curve.")
    is_logged = description.drift_is_ratio
    charts = []
    for analysis in (analysis for analysis in rule.analyses if analysis.go or analysis.no_go):
        control, go, no_go, _ = (np.array(column, float) for column in analysis.boundary)
        marks: list[Mark] = []
        if analysis.go:
            marks.append(chart.line(control, go, f"{analysis.go.lower()}: {rule.better_side} this", chart.SUCCESS))
        if analysis.no_go:
            mark = chart.line(control, no_go, f"{analysis.no_go.lower()}: {rule.worse_side} this", chart.FUTILITY)
            marks.append(_dashed(mark, "dashed"))
        charts.append(
            Chart(
                f"{analysis.name} ({analysis.size})",
                f"Controls' {rule.observation}",
                "Treated arm's result",
                marks,
                names=("control", "treated"),
                logx=is_logged,
                logy=is_logged,
                height=230 if len(rule.analyses) == 1 else 150,
                approximate=bool(description.approximation),
            )
        )
    return charts
