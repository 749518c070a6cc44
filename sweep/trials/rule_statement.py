"""One design's decision rule in words, with its boundaries at each analysis, as a monitoring committee needs them."""

from dataclasses import dataclass
from typing import NamedTuple

from sweep.console import rounded
from sweep.trials.boundary_table import BoundaryTable, boundary_table, caveat
from sweep.trials.calibration import LEAST_CUTOFF
from sweep.trials.designs import Designs
from sweep.trials.rule import Analysis
from sweep.trials.trial import Trial


class StatedAnalysis(NamedTuple):
    name: str
    size: str
    rule: str
    boundary: BoundaryTable
    go: str
    no_go: str
    """What each decision is called here; empty if it cannot be made."""


@dataclass(frozen=True)
class RuleStatement:
    analyses: list[StatedAnalysis]
    observation: str
    better_side: str
    worse_side: str
    notes: list[str]


def rule_statement(designs: Designs) -> RuleStatement:
    trial = designs.trial
    rule = trial.rule
    analyses = [_look(trial, look, number) for number, look in enumerate(rule.looks, 1)]
    analyses.append(_final(trial))
    order = "" if rule.is_plain else "Probabilities are posterior ones, and success comes before no-go."
    notes = [order, calibration_in_words(trial), binding_in_words(trial)]
    notes.append(caveat(trial, any(analysis.boundary.has_gaps for analysis in analyses)))
    sides = ("at most", "at least") if trial.settings.sign > 0 else ("at least", "at most")
    return RuleStatement(analyses, trial.layout.observation, *sides, [note for note in notes if note])


def binding_in_words(trial: Trial) -> str:
    if not trial.rule.stops_for_futility:
        return ""
    if trial.rule.binding:
        return "Stops for futility bind: the type I error holds only if the trial does stop."
    return "Stops for futility do not bind: every type I error ignores them, and all else follows them."


def cutoff_in_words(trial: Trial) -> str:
    """A calibrated cutoff of counts is exact as it is. One of estimates has four digits after its nines."""
    cutoff = trial.rule.success.cutoff.item()
    if trial.calibrated is None or trial.outcome.is_discrete:
        return f"{cutoff:.15g}"
    return f"{1 - float(f'{1 - cutoff:.4g}'):.15g}"


def calibration_in_words(trial: Trial) -> str:
    if trial.calibrated is None:
        return ""
    allowed = rounded(trial.rows["calibrated_type1"].item())
    if trial.calibrated.item() <= LEAST_CUTOFF:
        return f"The rest of the rule keeps the frequentist type I error within {allowed} at any final cutoff."
    where = ""
    if trial.layout.description.has_drift:
        reach = trial.rows["calibrated_drift"].item() if "calibrated_drift" in trial.rows else 0
        drift = "log drift" if trial.layout.description.drift_is_ratio else "drift"
        where = f" at every {drift} within ±{rounded(reach)}" if reach else " with no drift"
    return f"The final cutoff is the least that keeps the frequentist type I error within {allowed}{where}."


def _percent(probability: float | str) -> str:
    return f"{100 * float(probability):.12g}%"


def _probability(trial: Trial, threshold: str, cutoff: float | str, *, better: bool = True) -> str:
    side = "below" if (trial.settings.sign > 0) == better else "above"
    effect = f"the true {trial.layout.description.effect_noun} is {side} {rounded(trial.rows[threshold].item())}"
    return f"{effect} with a probability of at least {_percent(cutoff)}"


def _success(trial: Trial, cutoff: float | str) -> str:
    criteria = [_probability(trial, "threshold", cutoff)]
    if "relevance_threshold" in trial.rows:
        criteria.append(_probability(trial, "relevance_threshold", trial.rows["relevance_cutoff"].item()))
    return ", and ".join(criteria)


def _futility(trial: Trial) -> list[str]:
    if "futility_cutoff" not in trial.rows:
        return []
    threshold = "futility_threshold" if "futility_threshold" in trial.rows else "threshold"
    return [_probability(trial, threshold, trial.rows["futility_cutoff"].item(), better=False)]


def _size(trial: Trial, analysis: Analysis) -> str:
    sizes = trial.at_fraction(analysis.fraction).arms.sizes.by_name()
    return trial.layout.description.size_in_words.format(**{name: int(size.item()) for name, size in sizes.items()})


def look_rule(trial: Trial, look: Analysis) -> str:
    futility = _futility(trial)
    if look.least_predictive is not None:
        futility.append(
            f"the predictive probability of final success is at most {_percent(look.least_predictive.item())}"
        )
    sentences = [f"Stop for success if {_success(trial, look.success[0].cutoff.item())}."] if look.success else []
    if futility:
        sentences.append(f"Stop for futility if {', or if '.join(futility)}.")
    sentences.append("Otherwise go on." if sentences else "The trial goes on whatever the result.")
    return " ".join(sentences)


def _look(trial: Trial, look: Analysis, number: int) -> StatedAnalysis:
    stops_for_futility = trial.rule.stops_for_futility
    names = "Stop for success" if look.success else "", "Stop for futility" if stops_for_futility else ""
    return StatedAnalysis(
        f"Look {number}", _size(trial, look), look_rule(trial, look), boundary_table(trial, look), *names
    )


def final_rule(trial: Trial) -> str:
    success = _success(trial, cutoff_in_words(trial))
    if trial.rule.is_plain:
        return f"The trial succeeds if {success}."
    if futility := _futility(trial):
        return f"Go if {success}. No-go if {futility[0]}. Otherwise consider."
    rest = "No-go if neither holds. Otherwise consider." if trial.rule.can_consider else "Otherwise no-go."
    return f"Go if {success}. {rest}"


def _final(trial: Trial) -> StatedAnalysis:
    final = trial.rule.final
    names = "Success" if trial.rule.is_plain else "Go", "No-go" if trial.rule.can_consider else ""
    return StatedAnalysis(
        "Final analysis", _size(trial, final), final_rule(trial), boundary_table(trial, final), *names
    )
