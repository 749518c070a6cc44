"""One design's hypotheses, priors and boundary, in words and numbers that a report only has to lay out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.console import located, rounded
from sweep.stats.mixtures import Mixture
from sweep.trials.boundary_table import BoundaryTable, boundary_table, caveat
from sweep.trials.designs import Designs
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.rule_statement import calibration_in_words
from sweep.trials.sampling import EffectPrior, PointPrior
from sweep.trials.settings import SIDES, Components
from sweep.trials.trial import Trial
from sweep.trials.units import as_components

_LAWS = {"mean": "N({mean}, {sd}²)", "a": "Beta({a}, {b})", "shape": "Gamma({shape}, {rate})"}


class AnalysisPrior(NamedTuple):
    name: str
    weight: float | None
    law: str


@dataclass(frozen=True)
class Statement:
    null: str
    alternative: str
    assumption: str
    """What is taken as known of the data."""
    observation: str
    """The result on which the decision is stated."""
    direction: str
    """The side of a boundary on which the trial rejects."""
    calibration: str
    boundary: BoundaryTable | None
    """None where one critical value says it all, or where the rule has a statement of its own."""
    can_reject: bool
    boundary_caveat: str
    evidence: str
    """Where the informative part comes from; empty if the spec gives it."""
    prior_scale: str
    """Empty, or that the priors are about a logarithm."""
    analysis_priors: list[AnalysisPrior]
    sampling_priors: dict[str, str]
    on_drift: str
    """What a difference between the earlier patients and the new ones does to this trial."""
    equals_z_test: bool
    """Whether a z-test at the frequentist type I error has the very same power."""


def statement(designs: Designs) -> Statement:
    trial = designs.trial
    description = designs.description
    values = {name: rounded(column[0]) for name, column in trial.rows.items()}
    is_lower = trial.settings.sign > 0
    null_sign, alternative_sign = ("≥", "<") if is_lower else ("≤", ">")
    is_one_normal = description.has_critical_value and not description.saw_tooths
    boundary = (
        boundary_table(trial, trial.rule.final) if trial.rule.is_plain and not description.has_critical_value else None
    )
    return Statement(
        null=f"{description.symbol} {null_sign} {values['threshold']}",
        alternative=f"{description.symbol} {alternative_sign} {values['threshold']}",
        assumption=trial.layout.assumption(values),
        observation=trial.layout.observation,
        direction="at most" if is_lower else "at least",
        calibration=calibration_in_words(trial),
        boundary=boundary,
        boundary_caveat=caveat(trial, boundary is not None and boundary.has_gaps),
        on_drift=trial.layout.on_drift,
        can_reject=not description.saw_tooths or bool(designs.power_at_target().item() > 0),
        evidence=_evidence(trial, values),
        prior_scale=" Its components are on the log scale." if trial.arms.units.is_logged else "",
        analysis_priors=_analysis_priors(trial),
        sampling_priors={key: _sampling_prior(trial, key) for key in SIDES},
        equals_z_test=is_one_normal and not trial.rule.looks and not trial.layout.variance_follows_truth,
    )


def _evidence(trial: Trial, values: dict[str, str]) -> str:
    outcome = trial.outcome
    if "external_mean" in values:
        counted = "events, at which the" if outcome.sized_by_events else "patients, whose"
        return f"{values['n_external']} external {counted} {outcome.noun} was {values['external_mean']}"
    if "external_effect" in values:
        whose = "log has" if trial.arms.units.is_logged else "estimate has"
        effect = values["external_effect"]
        return f"an external effect of {effect}, whose {whose} a standard error of {values['external_se']}"
    return ""


def _in_words(components: Components) -> str:
    laws = []
    for part in components:
        numbers = {name: rounded(located(value, part.get("sd"))) for name, value in part.items()}
        laws.append(next(law for field, law in _LAWS.items() if field in part).format(**numbers))
    if len(laws) == 1:
        return laws[0]
    return " + ".join(f"{rounded(part['weight'])} {law}" for part, law in zip(components, laws, strict=True))


def _standard_in_words(trial: Trial, mixture: Mixture) -> str:
    return _in_words(as_components(trial.arms.units.natural_mixture(mixture)))


def _analysis_priors(trial: Trial) -> list[AnalysisPrior]:
    weight = trial.borrowing.weight.item()
    priors = [
        AnalysisPrior("Informative part", weight, _standard_in_words(trial, trial.arms.informative)),
        AnalysisPrior("Vague part", 1 - weight, _standard_in_words(trial, trial.borrowing.vague)),
    ]
    if isinstance(trial.arms, HybridArms):
        priors.append(AnalysisPrior("Treated arm", None, _standard_in_words(trial, trial.arms.treatment)))
    return priors


def _sampling_prior(trial: Trial, key: str) -> str:
    arms = trial.arms
    description = trial.layout.description
    symbol = description.symbol
    noun = description.noun
    prior = arms.sampling_prior(key)
    if isinstance(prior, PointPrior):
        control = f", with the control {noun} at the informative prior's mean" if description.has_drift else ""
        return f"{symbol} = {rounded(arms.effect_units.natural(prior.effect).item())} exactly{control}"
    given = trial.settings.priors.get(key)
    mixture = prior.mixture if isinstance(prior, EffectPrior) else prior.other
    law = _in_words(given) if given else _standard_in_words(trial, mixture)
    log = "log " if arms.units.is_logged else ""
    bounds = _bounds_in_words(trial, prior.lower, prior.upper)
    if isinstance(prior, EffectPrior):
        return f"{log}{symbol} ~ {law}, truncated to {bounds}"
    subject = f"the treated {log}{noun}" if prior.other_is_treated else f"{log}{symbol}"
    return (
        f"The control {noun} follows the informative part and, independently, {subject} ~ {law}; "
        f"the pair is truncated to {bounds}"
    )


def _bounds_in_words(trial: Trial, lower: Array, upper: Array) -> str:
    units = trial.arms.effect_units
    signs = ("≥", "≤") if units.sign > 0 else ("≤", "≥")
    symbol = trial.layout.description.symbol
    ends = [(sign, end) for sign, end in zip(signs, (lower, upper), strict=True) if np.isfinite(end.item())]
    return " and ".join(
        f"{symbol} {sign} {rounded(units.natural(end).item())}" for sign, end in sorted(ends, reverse=True)
    )
