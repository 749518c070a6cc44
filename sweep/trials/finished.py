"""The analysis of a finished trial."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sweep.grid import POWER
from sweep.stats.mixtures import take
from sweep.stats.robust import posterior_weight
from sweep.trials.deciding.decisions import decision_at
from sweep.trials.designs import Designs
from sweep.trials.illustrations import Density
from sweep.trials.influence import influence
from sweep.trials.layouts.base import Data
from sweep.trials.observations import Observations, observed_data
from sweep.trials.posterior import Evidence, posterior
from sweep.trials.rule import Analysis, Criterion
from sweep.trials.trial import Trial


class _Weights(NamedTuple):
    """A range of prior weights. It is empty if its ends are the wrong way round."""

    least: float
    most: float


def analyse(designs: Designs, given: Observations) -> dict[str, Any]:
    """The posterior and the decision of one design at one weight."""
    trial = designs.trial
    data = observed_data(trial, given)
    summary = posterior_summary(trial, data, trial.rule.final, _final_decision(trial, data))
    succeeding = _scanned_weights(trial, data) if trial.borrowing.name == POWER else _solved_weights(trial, data)
    return summary | _tipping_point(succeeding, designs.weight.item()) | what_was_borrowed(trial, data)


def by_weight(designs: Designs, given: Observations, weights: Sequence[float]) -> list[dict[str, Any]]:
    """The same analysis at other weights, with the design's own cutoff."""
    data = observed_data(designs.trial, given)
    trials = [designs.trial.at_weight(weight) for weight in weights]
    return [
        posterior_summary(trial, data, trial.rule.final, _final_decision(trial, data)) | what_was_borrowed(trial, data)
        for trial in trials
    ]


def what_was_borrowed(trial: Trial, data: Data) -> dict[str, float]:
    borrowed = influence(trial, data[0])
    return {"ess_borrowed": borrowed.ess_borrowed.item(), "conflict_p": borrowed.conflict_p.item()}


def posterior_density(trial: Trial, data: Data, low: float, high: float) -> Density:
    """Between two effects, as the slope of the posterior probability. It is the log's, if that is what is analysed."""
    units = trial.arms.effect_units
    lowest, highest = (end.item() for end in trial.arms.possible_effects())
    start, stop = np.clip(np.sort(units.standard(np.array([low, high]))), lowest + 1e-9, highest - 1e-9)
    edges = np.linspace(start, stop, 121)
    whole = posterior(trial, data)
    below = np.array([whole.evidence(edge).probability_at(trial.borrowing.weight.item()).item() for edge in edges])
    density = np.maximum(np.diff(below), 0.0) / (np.diff(edges) * units.unit.item())
    return Density(units.natural((edges[1:] + edges[:-1]) / 2), density)


def _final_decision(trial: Trial, data: Data) -> str:
    decision = decision_at(trial, trial.rule.final, data, final_n=())
    if trial.rule.is_plain:
        return "reject" if decision.go.item() else "do not reject"
    return "go" if decision.go.item() else "no-go" if decision.no_go.item() else "consider"


def posterior_summary(trial: Trial, data: Data, analysis: Analysis, decision: str) -> dict[str, Any]:
    """Each criterion's probability, the decision, and the estimate."""
    from scipy import optimize  # slow to import

    weight = trial.borrowing.weight.item()
    units = trial.arms.effect_units
    whole = posterior(trial, data)
    evidence = whole.evidence(trial.arms.threshold.item())
    share = posterior_weight(weight, evidence.log_factor)
    hull = take(whole.hull(weight), 0)

    def probability_below(effect: float) -> float:
        return whole.evidence(effect).probability_at(weight).item()

    def natural(effect: Any) -> float:
        return units.natural(np.reshape(effect, 1)).item()

    criteria = {"posterior_probability": evidence.probability.mixed(share).item()}
    if analysis.success:
        criteria["cutoff"] = analysis.success[0].cutoff.item()
    if "relevance_threshold" in trial.rows:
        criteria["relevance_probability"] = probability_below(units.standard(trial.rows["relevance_threshold"]).item())
    if "futility_cutoff" in trial.rows:
        criteria["futility_probability"] = 1 - probability_below(analysis.hopes[0].threshold.item())

    # The hull holds the median. Its very ends may be impossible effects.
    margin = 1e-9 * (hull.upper - hull.lower)
    median = optimize.brentq(
        lambda effect: probability_below(effect) - 0.5, hull.lower + margin, hull.upper - margin, xtol=1e-14
    )
    ends = natural(hull.lower), natural(hull.upper)
    return {
        **criteria,
        "decision": decision,
        "posterior_mean": natural(evidence.mean.mixed(share)),
        "posterior_median": natural(median),
        "hpd_lower": min(ends),
        "hpd_upper": max(ends),
        "weight": weight,
        "posterior_weight": share.item(),
        "prior_ess": trial.borrowing.ess().item(),
    }


def _solved_weights(trial: Trial, data: Data) -> _Weights:
    """Those of a mixture at which the trial succeeds."""
    whole = posterior(trial, data)
    success = trial.rule.final.success
    ranges = [_where_met(whole.evidence(criterion.threshold.item()), criterion) for criterion in success]
    return _Weights(max(own.least for own in ranges), min(own.most for own in ranges))


def _scanned_weights(trial: Trial, data: Data) -> _Weights:
    """Those of a power prior, which have no closed form. Of several runs, it is the one nearest the trial's weight."""
    from scipy import optimize  # slow to import

    def excess(weight: float) -> float:
        whole = posterior(trial.at_weight(weight), data)
        return min(
            (whole.evidence(own.threshold.item()).probability_at(weight) - own.least_probability).item()
            for own in trial.rule.final.success
        )

    weights = np.linspace(0, 1, 101) ** 2  # a large external study does most at small weights
    succeeds = np.array([excess(weight) >= 0 for weight in weights])
    if not succeeds.any():
        return _Weights(math.inf, -math.inf)
    nearest = np.where(succeeds, np.abs(weights - trial.borrowing.weight.item()), np.inf).argmin()
    (failures,) = np.nonzero(~succeeds)
    below = failures[failures < nearest]
    above = failures[failures > nearest]
    return _Weights(
        optimize.brentq(excess, weights[below[-1]], weights[below[-1] + 1]) if len(below) else -math.inf,
        optimize.brentq(excess, weights[above[0] - 1], weights[above[0]]) if len(above) else math.inf,
    )


def _where_met(evidence: Evidence, criterion: Criterion) -> _Weights:
    """The posterior probability is the two parts' own, mixed by the posterior weight: solve that for the cutoff."""
    informative, vague = take(evidence.probability, 0)
    cutoff = criterion.cutoff.item()
    informative_meets = informative >= criterion.least_probability.item()
    if informative_meets == (vague >= criterion.least_probability.item()):
        return _Weights(-math.inf, math.inf) if informative_meets else _Weights(math.inf, -math.inf)
    with np.errstate(divide="ignore"):
        posterior_log_odds = np.log(abs(vague - cutoff)) - np.log(abs(informative - cutoff))
    tipping = float(special.expit(posterior_log_odds - evidence.log_factor.item()))
    return _Weights(tipping, math.inf) if informative_meets else _Weights(-math.inf, tipping)


def _tipping_point(succeeding: _Weights, weight: float) -> dict[str, Any]:
    """Two criteria can leave a range with two ends. The nearer one tips."""
    least, most = succeeding
    ends = [end for end in succeeding if math.isfinite(end)]
    if least > most or not ends:
        return {"tipping_weight": math.nan, "rejects_at": "no weight" if least > most else "every weight"}
    where = "higher weights" if math.isfinite(least) else "lower weights"
    return {
        "tipping_weight": min(ends, key=lambda end: abs(end - weight)),
        "rejects_at": f"weights from {least:.4g} to {most:.4g}" if len(ends) == 2 else where,
    }
