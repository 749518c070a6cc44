"""The evidence, the priors, and how much they lend."""

from collections.abc import Iterator

import numpy as np

from analysis.charts import sensitivity
from analysis.design.chosen import Design
from analysis.labels import p_value, percent, short, whole
from analysis.report.document import Block, Heading, Paragraph, Picture, Table, note, sentences
from analysis.report.evidence import evidence_and_priors
from sweep.interface import influence

_RESULTS_SHOWN = 9


def section(design: Design) -> Iterator[Block]:
    yield Heading("The evidence and the priors")
    yield from evidence_and_priors(design.exact, design.statement, design.view.evidence)
    if design.view.spec.has_rule:
        yield Paragraph(_weight_by_rule(design))
    if design.row.get("n_control") != 0:
        yield from _borrowed(design)


def _weight_by_rule(design: Design) -> str:
    row = design.row
    room = row["n_treated"] - row["n_control"] + 1
    if row["prior_ess"] >= room - 1e-9:
        return (
            "The weight would make up the controls that the trial has fewer than treated patients. With "
            f"{row['n_control']} controls and {row['n_treated']} treated there is no room for that, so it is 0."
        )
    return (
        f"The weight is the largest, in steps of 0.001, at which the prior's effective sample size is below {room}: "
        "it makes up the controls that the trial has fewer than treated patients."
    )


def _borrowed(design: Design) -> Iterator[Block]:
    description = design.description
    counted = description.counted
    across = influence.across_results(design.exact)
    borrowed, share, conflict_p = across.influence
    sd = design.row.get("sd")
    own, own_name = (
        (design.row["n_control"], "controls") if description.has_drift else (design.sizes[description.total], counted)
    )
    at_end = " at the final analysis" if design.view.spec.settings.looks else ""
    yield Heading("How much is borrowed, and the check for conflict", 2)
    yield Paragraph(
        f"What is borrowed is the posterior's effective sample size (ELIR) less the trial's own {own_name}. It depends "
        f"on the {description.prior_result}{at_end}. Over the results that the earlier evidence predicts, its mean is "
        f"{whole(across.mean_borrowed)} and its maximum {whole(across.most_borrowed)}, beside the trial's "
        f"own {own} {own_name}. The vague part's own small worth is included."
    )
    if len(across.agreeing):
        low, high = (short(end, sd) for end in (across.agreeing.min(), across.agreeing.max()))
        yield Paragraph(
            "The trial is in conflict with the earlier evidence if its result has a two-sided prior-predictive p-value "
            f"below {influence.CONFLICT_LEVEL:g} under the informative part. That is so if the "
            f"{description.prior_result} "
            f"is below {low} or above {high}."
        )
    places = np.unique(np.linspace(0, len(share) - 1, _RESULTS_SHOWN).round().astype(int)).tolist()
    rows = [
        [short(across.observed[i], sd), whole(borrowed[i]), percent(share[i]), p_value(conflict_p[i])] for i in places
    ]
    header = [
        description.prior_result.capitalize(),
        f"{counted.capitalize()} borrowed",
        "Posterior weight",
        "Conflict p-value",
    ]
    yield Table("What is borrowed after some of the plausible results.", header, rows, text_columns=0)
    remarks = sentences(
        "A negative number means that the conflict leaves the posterior less certain than the trial's data alone would."
        if (borrowed < -0.5).any()
        else "",
        "ELIR fails where a count is at or near the end of its range." if np.isnan(borrowed).any() else "",
    )
    if remarks:
        yield note(remarks)
    if not np.isnan(borrowed).all():
        yield Picture("What is borrowed, across the plausible results.", sensitivity.borrowed(design, across))
