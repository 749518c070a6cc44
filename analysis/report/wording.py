"""A design's hypotheses, priors and decision rule in words and numbers."""

from typing import Any

import numpy as np

from analysis.design import Design
from sweep.console import located, rounded
from sweep.families.hybrid import Hybrid
from sweep.families.model import SIDES
from sweep.families.outcomes import Components
from sweep.stats.single_binary import TIE

_LAWS = {("mean", "sd"): "N({}, {}²)", ("a", "b"): "Beta({}, {})"}


def _mixture(design: Design, components: Components) -> str:
    fields = design.model.kind.fields
    laws = [
        _LAWS[fields].format(*(rounded(located(part[field], part.get("sd"))) for field in fields))
        for part in components
    ]
    return (
        laws[0]
        if len(laws) == 1
        else " + ".join(f"{rounded(p['weight'])} {law}" for p, law in zip(components, laws, strict=True))
    )


def setting(design: Design) -> dict[str, Any]:
    model, spec = design.model, design.view.spec
    two_arms = isinstance(model, Hybrid)
    noun = "response rate" if model.outcome.discrete else "mean"
    symbol = "δ" if two_arms else "θ"
    border = rounded(model.rows["threshold"][0])
    null, alternative = ("≥", "<") if model.sign > 0 else ("≤", ">")
    return {
        "two_arms": two_arms,
        "noun": noun,
        "symbol": symbol,
        "effect": f"the true {noun} under treatment" + " minus that under control" * two_arms,
        "better": spec.settings.better,
        "null": f"{symbol} {null} {border}",
        "alternative": f"{symbol} {alternative} {border}",
        "values": {name: values[0] for name, values in model.rows.items()},
        "source": design.view.ds.attrs.get("prior_source"),
        "analysis_priors": _analysis_priors(design),
        "sampling_priors": {key: _sampling_prior(design, key, symbol, noun) for key in SIDES},
        "boundary": _boundary(model) if isinstance(model, Hybrid) else None,
        "direction": "at most" if model.sign > 0 else "at least",
    }


def _analysis_priors(design: Design) -> list[tuple[str, float | None, str]]:
    model = design.model
    parts = [
        ("Informative part", design.weight, model.informative),
        ("Vague part", 1 - design.weight, model.prior[:, :, model.split :]),
    ]
    treated = [("Treated arm", None, model.treatment)] if isinstance(model, Hybrid) else []
    return [
        (name, weight, _mixture(design, model.outcome.components(mixture)))
        for name, weight, mixture in (*parts, *treated)
    ]


def _sampling_prior(design: Design, key: str, symbol: str, noun: str) -> str:
    model, prior = design.model, design.model.sampling(key)
    if prior.point is not None:
        control = f", with the control {noun} at the informative prior's mean" * isinstance(model, Hybrid)
        return f"{symbol} = {rounded(model.natural_effect(prior.point)[0])} exactly{control}"
    law = _mixture(design, model.settings.priors.get(key) or model.outcome.components(prior.mixture))
    low, high = np.sort(model.natural_effect(np.array([[prior.lower[0], prior.upper[0]]]))[0])
    bounds = " and ".join(
        f"{symbol} {sign} {rounded(end)}" for sign, end in (("≥", low), ("≤", high)) if np.isfinite(end)
    )
    if not isinstance(model, Hybrid):
        return f"{symbol} ~ {law}, truncated to {bounds}"
    subject = f"the treated {noun}" if prior.of_treated else symbol
    return (
        f"The control {noun} follows the informative part and, independently, {subject} ~ {law}; "
        f"the pair is truncated to {bounds}"
    )


def _boundary(model: Hybrid) -> list[tuple[float, float | None]]:
    """For a few control results around the prior's mean, the treated result that just rejects."""
    n_control, n_treated = model.setting[0, :2]
    cutoff = model.rows["cutoff"][0]
    outcome, counts = model.outcome, model.outcome.discrete
    control = outcome.possible(model.centre + outcome.spread(model.centre) * np.arange(-3, 4) / np.sqrt(n_control))
    control = np.unique(np.round(control * n_control)) if counts else control
    low, high = (np.full(len(control), end) for end in ((-1.0, n_treated + 1) if counts else (-1e7, 1e7)))
    for _ in range(16 if counts else 70):
        middle = np.clip((low + high) // 2, 0, n_treated) if counts else (low + high) / 2
        rejects = model.evidence(0, (control, middle), model.threshold[0]).mixed(model.weight[0, 0]) >= cutoff - TIE
        low = np.where(rejects, middle, low)
        high = np.where(rejects, high, middle)
    sd = None if counts else outcome.unit[0]
    pairs = zip(outcome.natural_data(control, n_control), outcome.natural_data(low, n_treated), low, strict=True)
    return sorted((located(c, sd), None if counts and own < 0 else located(t, sd)) for c, t, own in pairs)
