"""The first page, for a clinician, and the paragraph for the protocol."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.design.chosen import Design
from analysis.design.profile import Profile
from analysis.labels import MISSING, in_plain_words, percent, short
from analysis.reading.view import View
from analysis.report.document import Block, Heading, Paragraph, Table, note, sentences
from analysis.search import remarks
from analysis.search.criteria import Criteria
from analysis.search.in_sweep import question_cautions
from sweep.console import as_rows, counted
from sweep.grid import MIXTURE
from sweep.interface import binding_in_words, calibration_in_words, illustrations
from sweep.spec.targets import Targets


def cautions(view: View, targets: Targets, rows: list[dict[str, Any]]) -> list[Paragraph]:
    of_designs = remarks.on_designs(Criteria(view.spec, targets), rows)
    found = [*view.warnings(), *question_cautions(view, targets), *of_designs, *remarks.on_missing_values(rows)]
    return [Paragraph(in_plain_words(text), kind="caution") for text in dict.fromkeys(found)]


def targets_in_words(targets: Targets) -> str:
    cap = "" if targets.max_type1 is None else f" and {100 * targets.max_type1:g}% at worst"
    return (
        f"a power of at least {100 * targets.power:g}%, and a type I error of at most {100 * targets.alpha:g}% on "
        f"average{cap}"
    )


def first_page(profile: Profile) -> Iterator[Block]:
    design = profile.design
    yield Heading("Summary")
    yield Paragraph(_how_chosen(design), f"{design}.", "lead")
    if design.status == "edge":
        yield Paragraph(
            "The smallest size that was tried meets the targets, so a smaller trial may too.", kind="caution"
        )
    elif not design.meets_targets:
        yield Paragraph("This design does not meet the targets.", kind="caution")
    yield from cautions(design.view if design.status == "named" else design.scenario, design.targets, [design.row])
    yield Paragraph(sentences(_trial(design), _margin(design), _evidence(design), _assumptions(profile)), "The trial.")
    yield Paragraph(_rule(design), "The rule.")
    yield Paragraph(_saving(design), "What borrowing saves.")
    yield Paragraph(_cost(profile), "What it costs.")
    yield Paragraph(_enrolment(design), "The number to enrol.")
    yield _key_figures(profile)
    if design.description.approximation:
        yield note(design.description.approximation)


def for_the_protocol(profile: Profile) -> Iterator[Block]:
    design = profile.design
    row = design.row
    said = design.statement
    analysis = (
        f"The primary analysis is Bayesian, with a {said.borrowing_name} for {design.description.borrows_for} that "
        f"gives a weight of {design.weight:g} to the earlier evidence."
    )
    averages = (
        f"Averaged over the sampling priors, the power is {percent(row['power'])} and the one-sided type I error "
        f"{percent(row['type1_error'])}."
    )
    power = f"At that effect the power is {percent(row['power_at_target'])}."
    text = sentences(
        _trial(design),
        _margin(design),
        analysis,
        "" if row.get("borrowing", MIXTURE) == MIXTURE else said.borrowing,
        _evidence(design),
        _rule(design),
        calibration_in_words(design.exact.trial),
        binding_in_words(design.exact.trial),
        said.assumption,
        _assumptions(profile),
        power,
        averages,
        _false_positives(profile),
        _enrolment(design) if design.targets.dropout else "",
        f"These figures were {'simulated' if design.view.spec.settings.draws else 'computed numerically'} "
        "with trialsweep.",
    )
    yield Heading("Text for the protocol's sample size section", starts_page=True)
    yield Paragraph(text, kind="quote")


def _how_chosen(design: Design) -> str:
    targets = targets_in_words(design.targets)
    if design.status == "named":
        return f"This design was named, not searched for. The targets are {targets}."
    if design.status == "given size":
        return (
            "The size was given. Of the weights that keep the type I error, this has the most power. The targets "
            f"are {targets}."
        )
    among = "among the designs selected" if design.status == "narrowed" else "among those tried"
    return f"It has the fewest {design.description.counted} {among} with {targets}."


def _trial(design: Design) -> str:
    row = design.row
    at_most = "up to " if design.view.spec.settings.looks else ""
    if "n_current" in row:
        return f"A single arm of {at_most}{row['n_current']} patients is compared with a fixed threshold."
    if "n_events" in row:
        patients = (
            f" That takes about {row['n_control']} controls and {row['n_treated']} treated." if "n_total" in row else ""
        )
        return f"A randomised trial runs until {at_most}{row['n_events']} events.{patients}"
    if row["n_control"] == 0:
        return f"A single arm of {at_most}{row['n_treated']} patients is compared with earlier controls."
    return (
        f"A randomised trial has {at_most}{row['n_total']} patients: {row['n_control']} on control and "
        f"{row['n_treated']} on treatment."
    )


def _margin(design: Design) -> str:
    description = design.description
    threshold = design.row["threshold"]
    beyond_no_effect = threshold - (1 if description.is_logged else 0)
    if "n_current" in design.row or design.view.spec.settings.sign * beyond_no_effect <= 0:
        return ""
    return f"It tests non-inferiority, with a margin of {short(threshold)} for the {description.effect_noun}."


def _evidence(design: Design) -> str:
    description = design.description
    studies = design.view.evidence.get("studies")
    source = design.statement.evidence or "earlier evidence"
    if studies:
        count = len(studies["studies"])
        source = f"{count} earlier {'study' if count == 1 else 'studies'}"
    if design.weight == 0:
        return f"At a weight of 0 it borrows nothing from {source}."
    ess = design.row["prior_ess"]
    worth = (
        ""
        if ess is None
        else f" The prior is worth about {counted(round(ess), description.counted.removesuffix('s'))}."
    )
    return f"For {description.borrows_for} it borrows from {source}.{worth}"


def _assumptions(profile: Profile) -> str:
    design = profile.design
    description = design.description
    sd = design.row.get("sd")
    target = f"a true {description.effect_noun} of {short(design.target_effect, sd)}"
    if profile.assumed_control is None:
        return f"It is planned for {target}."
    (treated,) = illustrations.treated_values(design.exact, {"theta": np.array([design.target_effect])})
    return (
        f"It assumes a control {description.noun} of {short(profile.assumed_control, sd)}, and is planned "
        f"for {target}, "
        f"which makes it {short(treated, sd)} on treatment."
    )


def _rule(design: Design) -> str:
    rule = design.rule
    *looks, final = rule.analyses
    if looks:
        return sentences(*(f"{look.name} ({look.size}): {look.rule}" for look in looks), f"At the end: {final.rule}")
    if final.boundary.control != [None] or design.view.spec.layout.variance_follows_truth:
        return final.rule
    (critical,) = final.boundary.go
    if critical is None:
        return f"{final.rule} No {rule.observation} achieves that."
    shown = short(critical, design.row.get("sd"), digits=4)
    return f"{final.rule} Success then needs the {rule.observation} to be {rule.better_side} {shown}."


def _saving(design: Design) -> str:
    row = design.row
    total = row[design.description.total]
    plain = row["n_no_borrowing"]
    usual = "" if row["n_frequentist"] is None else f"The usual test, with no prior, needs {row['n_frequentist']}."
    if usual and row.get("n_control") == 0:
        usual = f"The usual test would need {row['n_control_frequentist']} randomised controls as well."
    if plain is None:
        return sentences("With no borrowing, no trial of up to several times this size meets the targets.", usual)
    needed = f"With no borrowing the same targets need {plain} {design.description.counted}"
    if not design.meets_targets:
        return sentences(f"{needed}.", usual)
    if plain <= total:
        return sentences(f"{needed}, so this design saves none.", usual)
    return sentences(f"{needed}, so borrowing saves {plain - total} ({1 - total / plain:.0%}).", usual)


def _false_positives(profile: Profile) -> str:
    design = profile.design
    description = design.description
    row = design.row
    sd = row.get("sd")
    opening = f"If the true {description.effect_noun} is only {short(row['threshold'], sd)}, the trial wrongly succeeds"
    worst = percent(row["frequentist_type1_error"])
    if not description.has_drift:
        return f"{opening} {worst} of the time."
    low, high = (short(end, sd) for end in profile.guarded_controls)
    return (
        f"{opening} {percent(_without_drift(profile)[0])} of the time when the control {description.noun} is "
        "as assumed. "
        f"For control {description.noun}s from {low} to {high} that rises to at most {worst}, at "
        f"{short(profile.worst_control, sd)}."
    )


def _without_drift(profile: Profile) -> list[float]:
    """The type I error on the threshold: with borrowing, and without."""
    along = {"theta": profile.main_effects[:1]}
    return profile.design.beside_none.joined(lambda own: {"rate": own.type1_errors(along)})["rate"].ravel().tolist()


def _cost(profile: Profile) -> str:
    if profile.design.row.get("n_control") == 0:  # with no borrowing there would be nothing to compare with
        return _false_positives(profile)
    plain = percent(profile.by_weight["frequentist_type1_error"][0])
    at_most = "at most " if profile.design.description.has_drift else ""
    return f"{_false_positives(profile)} With no borrowing it would be {at_most}{plain}."


def _enrolment(design: Design) -> str:
    row = design.row
    if design.targets.dropout is not None:
        return (
            f"To allow for {100 * design.targets.dropout:.3g}% who drop out, {row['n_enrol']} patients are to "
            "be enrolled."
        )
    patients = row.get("n_total", row.get("n_current"))
    if patients is None:
        return "It depends on the control hazard and the follow-up, which were not given."
    return f"{patients} patients, with no allowance for any who drop out."


def _key_figures(profile: Profile) -> Table:
    design = profile.design
    description = design.description
    row = design.row
    plain = {name: values[0] for name, values in profile.by_weight.items()}
    (plain_rule,) = as_rows(
        {"weight": np.zeros(1)} | {name: own[:, 1] for name, own in design.beside_none.of_rule().items()}
    )
    on_threshold = f"Type I error at a true {description.effect_noun} of {short(row['threshold'], row.get('sd'))}"
    rates = {
        "power": "Power, averaged over the alternative",
        "power_at_target": "Power at the planned effect",
        "type1_error": "Type I error, averaged over the null",
        "frequentist_type1_error": f"{on_threshold}, at worst" if description.has_drift else on_threshold,
    }
    rows = [[heading, percent(row[name]), percent(plain[name])] for name, heading in rates.items()]
    if design.view.spec.settings.looks:
        for name, where in (("expected_n_null", "threshold"), ("expected_n_target", "planned effect")):
            both = (MISSING if own[name] is None else f"{own[name]:.1f}" for own in (row, plain_rule))
            rows.append([f"{description.counted.capitalize()} expected at the {where}", *both])
    if "expected_events" in row:
        rows.append(["Events expected at the planned effect", *[f"{row['expected_events']:.0f}"] * 2])
    if "n_stable" in row:
        rows.append(
            [
                "Patients from which every larger trial meets the targets, at a weight chosen for it",
                str(row["n_stable"]),
                "",
            ]
        )
    header = ["", "This design", "Same size, no borrowing"]
    calibrated = " Each has its own calibrated cutoff." if design.view.spec.settings.is_calibrated else ""
    return Table(f"The design beside the same trial with no borrowing.{calibrated}", header, rows)
