"""One design's hypotheses and priors, in words and numbers that a report only has to lay out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.console import located, rounded
from sweep.grid import MIXTURE, POWER, SAM
from sweep.stats.mixtures import Mixture, take
from sweep.trials.designs import Designs
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.sampling import EffectPrior, PointPrior
from sweep.trials.settings import CONTROL, SIDES, Components
from sweep.trials.trial import Trial
from sweep.trials.units import as_components

_LAWS = {"mean": "N({mean}, {sd}²)", "a": "Beta({a}, {b})", "shape": "Gamma({shape}, {rate})"}


BORROWING_NAMES = {MIXTURE: "robust mixture prior", POWER: "power prior", SAM: "self-adapting mixture (SAM) prior"}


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
    evidence: str
    """Where the informative part comes from; empty if the spec gives it."""
    prior_scale: str
    """Empty, or that the priors are about a logarithm."""
    borrowing: str
    """How the analysis prior is made."""
    borrowing_name: str
    analysis_priors: list[AnalysisPrior]
    sampling_priors: dict[str, str]
    design_priors: dict[str, str]
    on_drift: str
    """What a difference between the earlier patients and the new ones does to this trial."""
    equals_z_test: bool
    """Whether a z-test at the frequentist type I error has the very same power."""


def statement(designs: Designs) -> Statement:
    trial = designs.trial
    description = designs.description
    values = _printed(trial)
    is_lower = trial.settings.sign > 0
    null_sign, alternative_sign = ("≥", "<") if is_lower else ("≤", ">")
    is_one_normal = description.has_critical_value and not description.saw_tooths
    return Statement(
        null=f"{description.symbol} {null_sign} {values['threshold']}",
        alternative=f"{description.symbol} {alternative_sign} {values['threshold']}",
        assumption=trial.layout.assumption(values),
        on_drift=trial.layout.on_drift,
        evidence=_evidence(trial, values),
        prior_scale=" Its components are on the log scale." if trial.arms.units.is_logged else "",
        analysis_priors=_analysis_priors(trial),
        borrowing=_borrowing(trial, values),
        borrowing_name=BORROWING_NAMES[trial.borrowing.name],
        sampling_priors={key: _sampling_prior(trial, key) for key in SIDES if not trial.settings.is_finished},
        design_priors={name: _design_prior(trial, laws) for name, laws in trial.settings.design_priors.items()},
        equals_z_test=is_one_normal and not trial.rule.looks and not trial.layout.variance_follows_truth,
    )


def _printed(trial: Trial) -> dict[str, str]:
    return {
        name: rounded(int(column[0]) if name.startswith("n_") else column[0]) for name, column in trial.rows.items()
    }


def _borrowing(trial: Trial, values: dict[str, str]) -> str:
    description = trial.layout.description
    opening = f"The analysis prior for {description.borrows_for}"
    if trial.borrowing.name == POWER:
        return (
            f"{opening} is a power prior: a vague prior, times the earlier evidence's likelihood to the power of the "
            "weight. It borrows as much whatever the trial shows."
        )
    if trial.borrowing.weight.item() == 1:
        return (
            f"{opening} is the informative part alone, so nothing takes over in a conflict with the earlier evidence."
        )
    if trial.arms.sizes.arms.get("n_control") == 0:
        return f"{opening} mixes an informative part with a vague one. With no controls, no data can shift that mix."
    words = (
        f"{opening} mixes an informative part with a vague one, which takes over when the trial conflicts with the "
        "earlier evidence."
    )
    if trial.borrowing.name == SAM:
        scale = " on the log scale" if description.drift_is_ratio else ""
        words += (
            " The mixture is self-adapting (SAM): its prior odds are multiplied by the controls' likelihood at the "
            f"informative mean, over the larger of their likelihoods {values['conflict_margin']} to either side{scale}."
        )
    return words


def _law_in_words(subject: str, law: Any, *, is_logged: bool) -> str:
    if isinstance(law, dict):
        return f"{subject} = {rounded(law['point'])}"
    return f"{'log ' if is_logged and 'mean' in law[0] else ''}{subject} ~ {_in_words(law)}"


def _control_in_words(trial: Trial, law: Any) -> str:
    subject = f"control {trial.outcome.noun}"
    if law is None:
        return f"the {subject} follows the informative part"
    return _law_in_words(subject, law, is_logged=trial.outcome.is_logged)


def _design_prior(trial: Trial, laws: Mapping[str, Any]) -> str:
    description = trial.layout.description
    effect = _law_in_words(description.symbol, laws["effect"], is_logged=description.is_logged)
    return f"{effect}; {_control_in_words(trial, laws.get(CONTROL))}" if description.has_drift else effect


def _evidence(trial: Trial, values: dict[str, str]) -> str:
    outcome = trial.outcome
    if "informative" in trial.settings.priors:  # as in one set of priors, beside others that take the external data
        return ""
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
    if trial.borrowing.name == POWER:
        discounted = take(trial.borrowing.prior.components, np.s_[:, : trial.borrowing.prior.informative_count])
        priors = [
            priors[0]._replace(name="Earlier likelihood"),
            priors[1]._replace(name="Vague prior", weight=None),
            AnalysisPrior("Power prior", None, _standard_in_words(trial, discounted)),
        ]
    if isinstance(trial.arms, HybridArms):
        priors.append(AnalysisPrior("Treated arm", None, _standard_in_words(trial, trial.arms.treatment)))
    return priors


def _sampling_prior(trial: Trial, key: str) -> str:
    words = _default_sampling_prior(trial, key)
    if CONTROL not in trial.settings.priors:
        return words
    control = _control_in_words(trial, trial.settings.priors[CONTROL])
    if isinstance(trial.arms.sampling_prior(key), PointPrior):
        return f"{words.partition(', with')[0]}, and {control}"
    symbol = trial.layout.description.symbol
    return f"Independently of {symbol}, {control}. {symbol} has the law that it has when: {words[0].lower()}{words[1:]}"


def _default_sampling_prior(trial: Trial, key: str) -> str:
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
