"""Charts of designs against the truth: their rejection rate and their estimates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Band, Chart, Figure, Line, Mark, Upright
from analysis.design.profile import Curves, Profile
from analysis.labels import short
from sweep.errors import InputError

_ESTIMATES = {
    "bias": ("estimation", "Bias", "Bias of {estimate}", (0.0, "no bias")),
    "mse": ("estimation", "Mean squared error", "MSE of {estimate}", None),
    "coverage": ("intervals", "Coverage", "Coverage of the 95% interval", (0.95, "nominal 0.95")),
}
"""By variable: the method that computes it, the title, the axis label, and a level to read it against."""


def against_effect(
    profile: Profile, marks: Sequence[Mark], title: str, ylabel: str, name: str, **options: Any
) -> Chart:
    """With the threshold marked."""
    description = profile.design.description
    return Chart(
        title,
        chart.effect_label(description),
        ylabel,
        [*marks, Upright(profile.design.view.axis("threshold").item())],
        names=("theta", name),
        logx=description.is_logged,
        approximate=bool(description.approximation),
        **options,
    )


def control_label(profile: Profile, control: float) -> str:
    return f"control {profile.design.description.noun} {short(control, profile.design.row.get('sd'))}"


def _series(profiles: Sequence[Profile], method: str, *names: str) -> list[tuple[str, Curves, int]]:
    """A label, curves and their place: for each design, or for a hybrid one at each of a few control values."""
    series = []
    for profile in profiles:
        design = profile.design
        curves = _curves(profile, method, names)
        if design.description.has_drift:
            places = profile.telling_places(curves, names[0])
            series += [(control_label(profile, curves.controls[place]), curves, place) for place in places]
        else:
            series.append(
                (f"{design.view.axis('method')[0]}: {design}" if len(profiles) > 1 else str(design), curves, 0)
            )
    return series


def _curves(profile: Profile, method: str, names: Sequence[str]) -> Curves:
    if method != "intervals" or profile.has_intervals:
        return profile.against_effect(method, *names)
    if stored := profile.stored(*names):  # by simulation
        return Curves(profile.stored_controls, profile.effects, stored, {})
    raise InputError("This design has no exact HPD intervals. Plot its bias or its MSE, or simulate it.")


def _lines(profiles: Sequence[Profile], method: str, name: str, colour: str) -> list[Mark]:
    series = _series(profiles, method, name)
    marks: list[Mark] = [
        chart.line(curves.effects, curves.values[name][place], label, colour, number)
        for number, (label, curves, place) in enumerate(series)
    ]
    _, curves, place = series[0]
    if len(profiles) == 1 and curves.without_borrowing and profiles[0].design.weight > 0:
        marks.append(chart.without_borrowing(curves.effects, curves.without_borrowing[name][place]))
    return marks


def _titled(profile: Profile, title: str) -> str:
    return f"{title} ({profile.design})" if profile.design.description.has_drift else title


def rejection_curves(profiles: Sequence[Profile]) -> Figure:
    first = profiles[0]
    targets = first.design.targets
    marks = [
        *_lines(profiles, "rejection", "rejection_rate", chart.SUCCESS),
        chart.level(targets.power, f"power target {targets.power:g}", first.effects, "dashed"),
        chart.level(targets.alpha, f"type I error target {targets.alpha:g}", first.effects),
    ]
    title = _titled(first, "Probability of success")
    return [against_effect(first, marks, title, "Probability of success", "rejection_rate", ylim=(-0.02, 1.02))]


def posterior_mean(profiles: Sequence[Profile]) -> Figure:
    first = profiles[0]
    marks: list[Mark] = []
    series = _series(profiles, "estimation", "posterior_mean")
    ends = [_curves(profile, "intervals", ["hpd_lower", "hpd_upper"]).values for profile in profiles]
    for number, (label, curves, place) in enumerate(series):
        hull = ends[number if len(profiles) > 1 else 0]
        order = np.argsort(curves.effects)
        marks.append(
            Band(curves.effects[order], hull["hpd_lower"][place, order], hull["hpd_upper"][place, order], chart.DESIGN)
        )
        marks.append(chart.line(curves.effects, curves.values["posterior_mean"][place], label, chart.DESIGN, number))
    span = np.array([first.effects.min(), first.effects.max()])
    marks.append(Line(span, span, "no bias", chart.GUIDE, "dotted", 1.2))
    is_logged = first.design.description.is_logged
    ylabel = "Geometric average over trials" if is_logged else "Average over trials"
    title = _titled(first, "Posterior mean and 95% HPD interval")
    return [against_effect(first, marks, title, ylabel, "posterior_mean", logy=is_logged)]


def estimate(profiles: Sequence[Profile], name: str, *, along_effect: bool = False) -> Figure:
    """Bias, MSE or coverage. A hybrid's hardly vary with the effect, so they run along the control value."""
    first = profiles[0]
    description = first.design.description
    method, title, ylabel, reference = _ESTIMATES[name]
    ylabel = ylabel.format(estimate="the log" if description.is_logged else "the posterior mean")
    ylim = (0, None) if name == "mse" else (None, None)
    if description.has_drift and not along_effect and (method != "intervals" or first.has_intervals):
        drawn = _against_control(first, method, name, _titled(first, title), ylabel)
        span = first.against_control(method).controls
    else:
        drawn = against_effect(first, _lines(profiles, method, name, chart.DESIGN), _titled(first, title), ylabel, name)
        span = first.effects
    return [replace(drawn, ylim=ylim, marks=[*drawn.marks, *([chart.level(*reference, span)] if reference else [])])]


def control_axis_label(profile: Profile) -> str:
    return f"True control {profile.design.description.noun}; the upright line is the assumed one"


def _against_control(profile: Profile, method: str, name: str, title: str, ylabel: str) -> Chart:
    description = profile.design.description
    curves = profile.against_control(method)
    on_threshold, at_target = curves.values[name].T
    threshold, target = (f"{description.effect_noun} {short(effect)}" for effect in curves.effects)
    marks: list[Mark] = [chart.line(curves.controls, at_target, target, chart.DESIGN)]
    if np.nanmax(np.abs(on_threshold - at_target), initial=0.0) > 0.01 * np.nanmax(np.abs(on_threshold)):
        marks.append(chart.line(curves.controls, on_threshold, threshold, chart.DESIGN, 1))
    marks.append(chart.without_borrowing(curves.controls, curves.without_borrowing[name][:, 1]))
    return Chart(
        title,
        control_axis_label(profile),
        ylabel,
        [*marks, Upright(profile.assumed_control or 0.0)],
        names=("control_mean", name),
        logx=description.drift_is_ratio,
        approximate=bool(description.approximation),
    )
