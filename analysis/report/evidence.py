"""The earlier studies and the priors made of them, as any report shows them."""

from collections.abc import Iterator, Mapping
from typing import Any

from analysis.charts import priors
from analysis.charts.forest import forest
from analysis.labels import short
from analysis.report.document import Block, Document, Paragraph, Picture, Table, note, sentences
from sweep.evidence.result import MapPrior
from sweep.interface import Designs, Statement


def forest_document(prior: MapPrior) -> Document:
    return Document("MAP prior", "Summary of earlier studies", [Paragraph(prior.description), *_studies(prior.table)])


def evidence_and_priors(designs: Designs, said: Statement, evidence: Mapping[str, Any]) -> Iterator[Block]:
    source = f"The informative part comes from {said.evidence}." if said.evidence else evidence.get("source")
    source = (source or "The spec gives the informative part.").replace(
        "The MAP prior of", "The informative part is the MAP prior of"
    )
    source, has_columns, columns = source.partition(" Columns")
    yield Paragraph(
        sentences(said.borrowing + said.prior_scale, source.replace(" Its components describe the log.", ""))
    )
    if has_columns and "studies in the spec" not in source:
        yield note(f"Columns{columns}")
    if "studies" in evidence:
        yield from _studies(evidence["studies"])
    rows = [
        [name, "" if weight is None else f"{round(weight, 12):g}", law] for name, weight, law in said.analysis_priors
    ]
    yield Table("The priors of the analysis.", ["", "Weight", "Distribution"], rows, text_columns=3)
    yield Picture("The analysis prior and its parts.", priors.analysis_prior(designs))


def _studies(table: Mapping[str, Any]) -> Iterator[Block]:
    studies = table["studies"]
    predicted = table["prediction"]
    read = [name for name in studies[0]["data"] if name not in ("estimate", "mean", "ratio", "lower", "upper")]

    def interval(values: Mapping[str, float], centre: str) -> list[str]:
        spread = None if table["on_log_scale"] else 30 * predicted["sd"]
        estimate, lower, upper = (short(values[name], spread) for name in (centre, "lower", "upper"))
        return [estimate, f"{lower} to {upper}"]

    rows = [
        [study["label"], *(short(study["data"][name], digits=4) for name in read), *interval(study, "estimate")]
        for study in studies
    ]
    rows.append(["A new study (MAP prior)", *[""] * len(read), *interval(predicted, "mean")])
    headings = [
        {"n": "Patients", "se": "SE", "sd": "SD"}.get(name, name.replace("_", " ").capitalize()) for name in read
    ]
    header = ["Study", *headings, table["noun"].capitalize(), "95% interval"]
    yield Table("The earlier studies, and what they predict.", header, rows, marked_rows=[len(studies)])
    if table["on_log_scale"]:
        yield note("For a new study the centre is the geometric mean.")
    if "lower" in studies[0]["data"]:
        yield note("Each interval is that of the normal law taken for its study, and may differ from the one in print.")
    yield Picture("The earlier studies and their meta-analytic-predictive (MAP) prior.", forest(table))
    scale = (
        " on the log scale"
        if table["on_log_scale"]
        else " on the logit scale"
        if table["subject"] == "response rate"
        else ""
    )
    worth = ""
    if predicted["ess"] is not None:
        worth = f"Before it is given its weight, the MAP prior is worth {predicted['ess']:.0f} {predicted['ess_unit']}."
    between = f"The sd between studies has a posterior mean of {short(predicted['heterogeneity'])}{scale}."
    yield Paragraph(sentences(between, worth), "Heterogeneity.")
