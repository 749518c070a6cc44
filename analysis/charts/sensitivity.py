"""Charts of one design as its weight or the true control value moves, and of how much it borrows."""

from dataclasses import replace

import numpy as np

from analysis.charts import chart
from analysis.charts.chart import Chart, Figure, Line, Mark, Upright
from analysis.charts.curves import control_axis_label
from analysis.design.chosen import Design
from analysis.design.profile import Profile
from analysis.labels import short
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.interface import illustrations, influence

_WEIGHTS = np.arange(51) / 50
_WEIGHT_LABEL = "Weight of the earlier evidence; the upright line is the design's"


def _error_and_power(design: Design, errors: list[Mark], power: list[Mark], span: Array, shared: Chart) -> Figure:
    targets = design.targets
    levels = [chart.level(targets.alpha, f"target {targets.alpha:g}", span)]
    if targets.max_type1 is not None:
        levels.append(chart.level(targets.max_type1, f"cap {targets.max_type1:g}", span, "dashed"))
    # Full borrowing can send the error to 1, which would flatten the part that matters.
    highest = max(targets.alpha, targets.max_type1 or 0)
    drawn = max(np.nanmax(mark.y, initial=0.0) for mark in errors if isinstance(mark, Line | chart.Points))
    top = min(3 * max(design.row["frequentist_type1_error"], highest), 1.1 * max(highest, drawn))
    enough = chart.level(targets.power, f"target {targets.power:g}", span)
    shared = replace(shared, height=170, approximate=bool(design.description.approximation))
    return [
        replace(
            shared,
            title=f"Type I error {shared.title}",
            ylabel="Type I error",
            marks=[*errors, *levels, *shared.marks],
            ylim=(0, top),
        ),
        replace(shared, title=f"Power {shared.title}", ylabel="Power", marks=[*power, enough, *shared.marks]),
    ]


def weight_sensitivity(profile: Profile) -> Figure:
    design = profile.design
    rates = profile.by_weight
    weights = rates["weight"]
    where = f"at the worst control {design.description.noun}" if design.description.has_drift else "on the threshold"
    errors: list[Mark] = [
        chart.line(weights, rates["type1_error"], "averaged over the null", chart.FALSE_POSITIVE),
        chart.line(weights, rates["frequentist_type1_error"], where, chart.FALSE_POSITIVE, 2),
    ]
    power: list[Mark] = [
        chart.line(weights, rates["power"], "averaged over the alternative", chart.SUCCESS),
        chart.line(weights, rates["power_at_target"], "at the target effect", chart.SUCCESS, 2),
    ]
    title = f"against the weight ({design.size_in_words})"
    shared = Chart(title, _WEIGHT_LABEL, "", [Upright(design.weight)], ("weight", "rate"))
    return _error_and_power(design, errors, power, weights, shared)


def drift(profile: Profile) -> Figure:
    design = profile.design
    description = design.description
    if not description.has_drift:
        raise InputError(
            f"drift is for hybrid designs, and this one is {description.design}. Plot its rejection curve instead."
        )
    rates = profile.against_control("rejection")
    controls = rates.controls
    on_threshold = profile.along(controls, rates.effects[:1])
    ((own, plain),) = design.beside_none.joined(lambda designs: {"rate": designs.type1_errors(on_threshold)})["rate"]
    threshold, target = (f"{description.effect_noun} {short(effect)}" for effect in rates.effects)
    errors: list[Mark] = [
        chart.line(controls, own, threshold, chart.FALSE_POSITIVE),
        chart.without_borrowing(controls, plain),
    ]
    power: list[Mark] = [
        chart.line(controls, rates.values["rejection_rate"][:, 1], target, chart.SUCCESS),
        chart.without_borrowing(controls, rates.without_borrowing["rejection_rate"][:, 1]),
    ]
    shared = Chart(
        f"against the control {description.noun} ({design})",
        control_axis_label(profile),
        "",
        [Upright(profile.assumed_control or 0.0)],
        ("control_mean", "rate"),
        logx=description.drift_is_ratio,
    )
    return _error_and_power(design, errors, power, controls, shared)


def posterior_weight(profile: Profile) -> Figure:
    """Lines for truths from full agreement with the external data to plain conflict."""
    design = profile.design
    farthest = None
    if design.description.has_drift:
        ends = illustrations.inner_controls(design.exact, profile.guarded_controls)
        farthest = ends[illustrations.distance_from_prior(design.exact, ends).round(9).argmax()]
    conflict = illustrations.conflict(design.exact, farthest, count=4)
    (kept,) = design.at_weights(_WEIGHTS).estimation(conflict.along)["posterior_weight"]
    by_truth = dict(zip(conflict.values, kept.T, strict=True))
    marks: list[Mark] = [
        chart.line(_WEIGHTS, shares, f"{conflict.label} {short(value, design.row.get('sd'))}", chart.BORROWED, number)
        for number, (value, shares) in enumerate(by_truth.items())
    ]
    marks += [Line(np.array([0, 1]), np.array([0, 1]), "unchanged", chart.GUIDE, "dotted", 1.2), Upright(design.weight)]
    title = f"Posterior against prior weight ({design.size_in_words})"
    names = "weight", "posterior_weight"
    approximate = bool(design.description.approximation)
    return [Chart(title, _WEIGHT_LABEL, "Expected posterior weight", marks, names, approximate=approximate)]


def borrowed(design: Design, across: influence.AcrossResults | None = None) -> Figure:
    """The posterior's ESS less the trial's own, at each plausible result."""
    if design.row.get("n_control") == 0:
        raise InputError("With no concurrent controls, what is borrowed depends on no result. See the prior's ESS.")
    across = across or influence.across_results(design.exact)
    description = design.description
    marks: list[Mark] = [
        chart.line(across.observed, across.influence.ess_borrowed, "after each result", chart.BORROWED),
        chart.level(across.mean_borrowed, f"mean {across.mean_borrowed:.0f}", across.observed),
    ]
    if len(across.agreeing):
        marks += [Upright(across.agreeing.min()), Upright(across.agreeing.max())]
    return [
        Chart(
            f"How much is borrowed ({design})",
            f"{description.prior_result.capitalize()}; beyond the upright lines is a conflict",
            f"{description.counted.capitalize()} borrowed",
            marks,
            ("observed", "ess_borrowed"),
            logx=description.prior_is_logged,
            approximate=bool(description.approximation),
        )
    ]
