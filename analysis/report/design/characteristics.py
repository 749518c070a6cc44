"""The operating characteristics: at fixed truths, averaged over priors, and of the estimate."""

from collections.abc import Iterator

import numpy as np

from analysis.charts import curves, priors, region, rules, sensitivity
from analysis.design.profile import Curves, Profile
from analysis.labels import column, percent, short
from analysis.report.document import Block, Heading, Paragraph, Picture, Table, note, sentences
from sweep.arrays import Array
from sweep.grid import Role
from sweep.interface import Results, illustrations

_GREY = "The grey line is the same trial with no borrowing."


def sections(profile: Profile) -> Iterator[Block]:
    yield from _decisions(profile)
    yield from _sample_size(profile)
    yield from _design_priors(profile)
    yield from _estimation(profile)


def _decisions(profile: Profile) -> Iterator[Block]:
    design = profile.design
    description = design.description
    spec = design.view.spec
    yield Heading("Operating characteristics")
    yield _decision_table(profile)
    if spec.settings.looks and not spec.settings.binding and design.exact.trial.rule.stops_for_futility:
        yield note("These follow the stops for futility, which the type I errors elsewhere in this report ignore.")
    yield Picture(f"The probability of success. {_GREY}", curves.rejection_curves([profile]))
    if spec.has_no_go:
        yield Picture("The probability of each decision.", rules.decisions(profile))
    if spec.settings.looks:
        yield Picture("The probability of stopping at each look.", rules.stops(profile))
        yield Picture(f"The expected number of {description.counted}.", rules.expected_size(profile))
    if description.has_drift:
        caption = f"The type I error and the power, if the controls differ from the earlier ones. {_GREY}"
        yield Picture(caption, sensitivity.drift(profile))
    else:
        yield Paragraph(design.statement.on_drift)


def _by_control(profile: Profile) -> Iterator[tuple[Profile, Curves, int]]:
    """Results at the table's effects, and a place among their control values."""
    effects = profile.table_effects
    if profile.design.description.has_drift:
        rates = profile.at("rejection", profile.table_controls, effects)
        yield from ((profile, rates, place) for place in range(len(rates.controls)))
        return
    for own in profile.at_other_controls():
        yield own, own.at("rejection", own.table_controls, effects), 0


def _decision_table(profile: Profile) -> Table:
    design = profile.design
    description = design.description
    spec = design.view.spec
    sd = design.row.get("sd")
    extras = {"no_go_rate": "No-go", "consider_rate": "Consider"} if design.exact.trial.rule.can_consider else {}
    has_arms = profile.assumed_control is not None
    rows: list[list[str]] = []
    marked = []
    for own, rates, place in _by_control(profile):
        control = rates.controls[place] if description.has_drift else own.assumed_control
        treated = illustrations.treated_values(own.designs, own.along(rates.controls[[place]], rates.effects))
        for t in np.flatnonzero(~np.isnan(rates.values["rejection_rate"][place])):
            row = [short(control, sd), short(treated[t], sd)] if has_arms else []
            row.append(short(rates.effects[t], sd))
            row += [percent(side["rejection_rate"][place, t]) for side in (rates.values, rates.without_borrowing)]
            row += [percent(rates.values[name][place, t]) for name in extras]
            if spec.settings.looks:
                row += [
                    column([side["expected_n"][place, t]], 3)[0] for side in (rates.values, rates.without_borrowing)
                ]
            if rates.effects[t] in profile.main_effects and (not has_arms or control == profile.assumed_control):
                marked.append(len(rows))
            rows.append(row)
    header = [f"Control {description.noun}", f"Treated {description.noun}"] if has_arms else []
    header += [description.effect_noun.capitalize(), "Success", "Success, no borrowing", *extras.values()]
    if spec.settings.looks:
        header += [f"Expected {description.counted}", "The same, no borrowing"]
    assumed = f", at the assumed control {description.noun}" if has_arms else ""
    caption = f"The chance of each result, by the true values. In bold: the threshold and the planned effect{assumed}."
    return Table(caption, header, rows, text_columns=0, marked_rows=marked)


def _sample_size(profile: Profile) -> Iterator[Block]:
    design = profile.design
    description = design.description
    row = design.row
    said = design.statement
    method = f" (method: {row['method']})" if "variance_factor" in row else ""
    yield Heading("The choice of size")
    yield Paragraph(
        sentences(
            f"The power and the average type I error are rates of success, averaged over two sampling priors{method}.",
            "Those play no part in the analysis.",
            f"The usual test is the one-sided {description.usual_test}, with one analysis and one criterion.",
            f"A z-test at a level of {percent(row['frequentist_type1_error'])} with as many {description.counted} has "
            "the very same power as this design."
            if said.equals_z_test
            else "",
        )
    )
    rows = [[key.capitalize(), f"{words}."] for key, words in said.sampling_priors.items()]
    yield Table("The sampling priors.", ["Hypothesis", "Law of the truth"], rows, text_columns=2)
    if len(design.exact.trial.settings.points) < 2:
        yield Picture("The sampling priors of the effect.", priors.sampling_priors(design.exact))
    scenario = design.scenario
    if "power" not in scenario.ds or not scenario.open_names(Role.SIZE):
        return
    if scenario.open_names(Role.WEIGHT):
        caption = "The sizes and the weights that meet the targets."
        yield Picture(caption, region.feasible_region(scenario, design.targets, design))
    yield Picture(f"The power against the size. {_GREY}", region.power_by_size(design))


def _design_priors(profile: Profile) -> Iterator[Block]:
    design = profile.design
    laws = design.statement.design_priors
    yield Heading("Design priors")
    if not laws:
        yield Paragraph("None was specified, so the only averages are those over the two sampling priors above.")
        return
    yield Paragraph("A design prior is a belief about the truth, with no part in the analysis. It is not truncated.")
    yield Table("The design priors.", ["Name", "Law of the truth"], [list(law) for law in laws.items()], text_columns=2)
    methods = ["assurance", "average_estimation", *(["average_intervals"] if profile.has_intervals else [])]
    along = design.view.spec.further_axes
    results: Results = {}
    for method in methods:
        results |= design.beside_none.joined(lambda designs: getattr(designs, method)(along))  # noqa: B023
    headings = {
        "assurance": "Assurance",
        "false_positive": "False positive",
        "predictive_value": "Predictive value",
        "average_bias": "Bias",
        "average_mse": "MSE",
        "average_coverage": "Coverage",
        "average_width": "Width",
    }
    headings = {name: heading for name, heading in headings.items() if name in results}
    columns = [_shown(name, results[name][0].T.ravel()) for name in headings]
    names = [(name, borrowing) for name in laws for borrowing in ("yes", "no")]
    rows = [[*name, *values] for name, *values in zip(names, *columns, strict=True)]
    caption = f"Averages over each design prior.{_on_log_scale(profile)}"
    yield Table(caption, ["Design prior", "Borrowing", *headings.values()], rows, text_columns=2)
    yield note(
        "Assurance is the probability of success. A false positive is a success although the null is true. The "
        "predictive value is the probability that the alternative is true, given a success."
    )


def _shown(name: str, values: Array) -> list[str]:
    is_rate = not name.endswith(("bias", "mse", "width"))
    return list(map(percent, values)) if is_rate else column(values.tolist(), 2 if name.endswith("bias") else 3)


def _on_log_scale(profile: Profile) -> str:
    return " Bias, MSE and width are those of the log." if profile.design.description.is_logged else ""


def _estimation(profile: Profile) -> Iterator[Block]:
    design = profile.design
    yield Heading("Estimation")
    yield Paragraph(
        sentences(
            "The estimate is the posterior mean, and the interval is the shortest that holds the 95% "
            "highest-density set.",
            "Both are those of the analysis at which the trial ends." if design.view.spec.settings.looks else "",
            "" if profile.has_intervals else "For this design the interval's coverage and width need a simulation.",
        )
    )
    yield _estimation_table(profile)
    yield Picture(f"The bias. {_GREY}", curves.estimate([profile], "bias"))
    yield Picture(f"The mean squared error. {_GREY}", curves.estimate([profile], "mse"))
    if profile.has_intervals:
        yield Picture(f"The coverage. {_GREY}", curves.estimate([profile], "coverage"))


def _estimation_table(profile: Profile) -> Table:
    description = profile.design.description
    found = profile.estimates("estimation")
    sides = [dict(found.values), dict(found.without_borrowing)]
    headings = {"bias": "Bias", "mse": "MSE"}
    if profile.has_intervals:
        headings |= {"coverage": "Coverage", "width": "Width"}
        hulls = profile.estimates("intervals")
        linked = np.log if description.is_logged else np.asarray
        for side, hull in zip(sides, (hulls.values, hulls.without_borrowing), strict=True):
            side |= {"coverage": hull["coverage"], "width": linked(hull["hpd_upper"]) - linked(hull["hpd_lower"])}
    if description.has_drift:
        truths = profile.table_controls
        places = np.searchsorted(found.controls, truths), 1
        first = f"Control {description.noun}"
        caption = f"The estimate at the planned effect, by the true control {description.noun}."
    else:
        truths = profile.table_effects
        places = 0, np.searchsorted(found.effects, truths)  # type: ignore[assignment]
        first = description.effect_noun.capitalize()
        caption = "The estimate, by the true effect."
    columns = []
    for name in headings:
        both = _shown(name, np.concatenate([side[name][places] for side in sides]))
        columns.append(
            [f"{own} ({plain})" for own, plain in zip(both[: len(truths)], both[len(truths) :], strict=True)]
        )
    sd = profile.design.row.get("sd")
    rows = [[short(truth, sd), *values] for truth, *values in zip(truths, *columns, strict=True)]
    caption += f" In brackets: with no borrowing.{_on_log_scale(profile)}"
    return Table(caption, [first, *headings.values()], rows, text_columns=0)
