"""The report of a real trial's analysis, at its end or at a look."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.charts import finished as charts
from analysis.labels import p_value, percent, short, to_scale, whole
from analysis.report.credit import credit
from analysis.report.document import Block, Document, Heading, Paragraph, Picture, Table, note, sentences
from analysis.report.evidence import evidence_and_priors
from sweep.files import to_toml
from sweep.grid import POWER, Role
from sweep.interface import (
    Designs,
    Progress,
    Spec,
    final_rule,
    finished,
    influence,
    look_rule,
    observed_data,
    stage_of,
    statement,
)
from sweep.version import software_versions

_TABLE_WEIGHTS = np.arange(11) / 10
_CHART_WEIGHTS = np.array([0.01, 0.025, 0.05, 0.15, 0.25, 0.85, 0.95, 0.975, 0.99])


@dataclass(frozen=True)
class Analysed:
    spec: Spec
    designs: Designs
    observed: Mapping[str, Any]
    """By flag."""
    progress: Progress | None
    row: Mapping[str, Any]
    notes: Sequence[str]
    cautions: Sequence[str]

    def shown(self, value: float | None) -> str:
        return short(value, self.spec.axes["sd"].item() if "sd" in self.spec.axes else None)

    def estimated(self, value: float) -> str:
        """With the decimals that the interval's width calls for."""
        if self.designs.description.is_logged:
            return short(value)
        return to_scale(value, self.row["hpd_upper"] - self.row["hpd_lower"])

    def interval(self, row: Mapping[str, Any]) -> str:
        return f"{self.estimated(row['hpd_lower'])} to {self.estimated(row['hpd_upper'])}"


def report(trial: Analysed) -> Document:
    said = statement(trial.designs)
    evidence = trial.spec.evidence.get(str(trial.spec.axes.get("prior_set", "")), {})
    blocks = [
        *_result(trial),
        *(_tipping(trial) if trial.progress is None else ()),
        *_borrowed(trial),
        Heading("The evidence and the priors"),
        *evidence_and_priors(trial.designs, said, evidence),
        *_reproduction(trial),
    ]
    kind = "Analysis report" if trial.progress is None else "Interim analysis report"
    return Document(trial.spec.document["title"] or "Trial analysis", kind, blocks)


def _probability(value: float) -> str:
    """It is compared with a cutoff, so it has one more digit than a rate."""
    return f"{value:.2%}" if 1e-4 < value < 1 - 1e-4 else "<0.01%" if value < 0.5 else ">99.99%"


def _result(trial: Analysed) -> Iterator[Block]:
    row = trial.row
    designs = trial.designs
    description = designs.description
    side = "below" if trial.spec.settings.better == "lower" else "above"
    benefit = f"the true {description.effect_noun} is {side} {trial.shown(designs.rows['threshold'].item())}"
    decision = {"reject": "the trial succeeds", "do not reject": "the trial does not succeed"}
    yield Heading("Result")
    yield Paragraph(
        f"The posterior probability that {benefit} is {_probability(row['posterior_probability'])}. Its estimate is "
        f"{trial.estimated(row['posterior_mean'])}, with a 95% interval of {trial.interval(row)}.",
        f"Decision: {decision.get(row['decision'], row['decision'])}.",
        "lead",
    )
    yield from (Paragraph(caution, kind="caution") for caution in trial.cautions)
    if trial.progress is not None:
        look = designs.trial.rule.looks[(trial.progress.look or 1) - 1]
        yield Paragraph(look_rule(designs.trial, look), "The rule at this look.")
    yield Paragraph(final_rule(designs.trial), "The rule at the end." if trial.spec.settings.looks else "The rule.")
    yield Table("The trial's data.", ["", "Value"], list(_data(trial)))
    probabilities = {
        "posterior_probability": f"Probability that {benefit}",
        "relevance_probability": "Probability of a relevant effect",
        "futility_probability": "Probability of a futile effect",
        "predictive_probability": "Predictive probability of final success",
        "conditional_power": f"Conditional power at a true {description.effect_noun} of "
        f"{trial.shown(row.get('assumed_effect'))}",
    }
    rows = [[heading, _probability(row[name])] for name, heading in probabilities.items() if name in row]
    rows += [[f"Posterior {name}", trial.estimated(row[f"posterior_{name}"])] for name in ("mean", "median")]
    rows.append(["95% highest-density interval", trial.interval(row)])
    yield Table(f"The posterior of the {description.effect_noun}.", ["", "Value"], rows)
    yield from (note(text) for text in trial.notes)
    yield note("The decision rests on the probability, not on the interval, whose two tails need not be equal.")
    yield _posterior(trial)


def _data(trial: Analysed) -> Iterator[list[str]]:
    summary = trial.designs.trial.outcome.summary
    if trial.progress is not None and trial.progress.look is not None:
        yield ["Look", str(trial.progress.look)]
    if trial.progress is not None or "estimate" not in trial.observed:
        labels = trial.designs.description.size_labels
        sizes = stage_of(trial.designs, trial.observed, trial.progress).arms.sizes.arms
        so_far = "" if trial.progress is None else " so far"
        yield from ([labels[name] + so_far, whole(size.item())] for name, size in sizes.items())
    for name, value in trial.observed.items():
        kind, _, arm = name.partition("_")
        words = {"observed": summary, "time": "time at risk", "se": "standard error", "interval": "95% interval"}
        heading = f"{words.get(kind, kind).capitalize()}{f', {arm} arm' if arm else ''}"
        yield [heading, " to ".join(f"{number:g}" for number in np.ravel(value))]


def _posterior(trial: Analysed) -> Picture:
    own = trial.designs.trial
    plain = own.at_weight(0.0)
    data = observed_data(stage_of(trial.designs, trial.observed, trial.progress), trial.observed)
    without = finished.posterior_summary(plain, data, own.rule.final, "")
    ends = np.array([row[name] for row in (trial.row, without) for name in ("hpd_lower", "hpd_upper")])
    is_logged = trial.designs.description.is_logged
    linked = np.log(ends) if is_logged else ends
    reach = np.array([linked.min(), linked.max()]) + np.ptp(linked) * np.array([-0.3, 0.3])
    low, high = np.exp(reach) if is_logged else reach
    densities = (finished.posterior_density(design, data, low, high) for design in (own, plain))
    return Picture("The posterior, and in grey that with no borrowing.", charts.posterior(trial.designs, *densities))


def _tipping(trial: Analysed) -> Iterator[Block]:
    row = trial.row
    tipping = row["tipping_weight"]
    tabled = np.union1d(_TABLE_WEIGHTS, [row["weight"]])
    weights = np.union1d(np.union1d(tabled, _CHART_WEIGHTS), [] if tipping is None else [tipping])
    analyses = finished.by_weight(trial.designs, trial.observed, weights.tolist())
    yield Heading("Tipping point")
    yield Paragraph(
        sentences(
            "The decision is the same at every weight."
            if tipping is None
            else f"The decision tips at a weight of {tipping:.3g}.",
            f"The trial succeeds at {row['rejects_at']}. The planned weight is {row['weight']:g}.",
        )
    )
    decisions = {"reject": "success", "do not reject": "no success"}
    rows = [
        [
            f"{own['weight']:g}",
            trial.estimated(own["posterior_mean"]),
            trial.interval(own),
            _probability(own["posterior_probability"]),
            whole(own["ess_borrowed"]),
            decisions.get(own["decision"], own["decision"]),
        ]
        for own in analyses
        if own["weight"] in tabled
    ]
    borrowed = f"{trial.designs.description.counted.capitalize()} borrowed"
    header = ["Weight", "Estimate", "95% interval", "Probability of benefit", borrowed, "Decision"]
    planned = [tabled.tolist().index(row["weight"])]
    yield Table("The analysis at other weights. The planned one is in bold.", header, rows, 0, planned)
    yield note("At a weight of 0, what is borrowed is the worth of the vague prior.")
    yield Picture("The result against the weight.", charts.tipping(trial.designs, analyses, tipping))


def _borrowed(trial: Analysed) -> Iterator[Block]:
    row = trial.row
    description = trial.designs.description
    yield Heading("How much was borrowed, and the check for conflict")
    moved = (
        f"The data moved the weight of the earlier evidence from {percent(row['weight'])} to "
        f"{percent(row['posterior_weight'])}."
    )
    borrowed = "ELIR gives the posterior no effective sample size, since a count is at or near the end of its range."
    if row["ess_borrowed"] is not None:
        borrowed = (
            f"The posterior's effective sample size (ELIR), less the trial's own, is {whole(row['ess_borrowed'])} "
            f"{description.counted}. Before the trial the prior was worth {whole(row['prior_ess'])}."
        )
    yield Paragraph(sentences(borrowed, "" if trial.designs.trial.borrowing.name == POWER else moved))
    if row["conflict_p"] is None:
        yield Paragraph("With no concurrent controls, nothing can show a conflict with the earlier evidence.")
        return
    verdict = "a conflict" if row["conflict_p"] < influence.CONFLICT_LEVEL else "no conflict"
    yield Paragraph(
        f"Under the informative part alone, the {description.prior_result} has a two-sided prior-predictive p-value of "
        f"{p_value(row['conflict_p'])}. At a level of {influence.CONFLICT_LEVEL:g} that is {verdict}."
    )


def _reproduction(trial: Analysed) -> Iterator[Block]:
    given = dict(trial.observed)
    if trial.progress is not None:
        given |= {**trial.progress.sizes, "look": trial.progress.look, "assumed_effect": trial.row["assumed_effect"]}
    flags = [
        f"--{name.replace('_', '-')} {' '.join(f'{number:.15g}' for number in np.ravel(value))}"
        for name, value in given.items()
        if value is not None
    ]
    yield Heading("Reproducing this report")
    yield Paragraph(
        "The posterior is computed by quadrature, with no sampling. Save the spec below as spec.toml, and run:"
    )
    yield Paragraph(f"trialsweep analyze --spec spec.toml {' '.join(flags)} -o analysis.html", kind="code")
    document = dict(trial.spec.document)
    if "estimate" in given and trial.progress is None and not trial.spec.settings.is_calibrated:
        sizes = trial.spec.names(Role.SIZE)  # an estimate brings its own precision
        document["grid"] = {name: value for name, value in document["grid"].items() if name not in sizes}
    yield Paragraph(to_toml(document).strip(), kind="code")
    yield from credit({"Analysis": software_versions()})
