"""The analysis of a finished trial."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sweep.stats.mixtures import take
from sweep.stats.robust import posterior_weight
from sweep.trials.deciding.decisions import decision_at
from sweep.trials.designs import Designs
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
    final = trial.rule.final
    decision = decision_at(trial, final, data, final_n=())
    if trial.rule.is_plain:
        words = "reject" if decision.go.item() else "do not reject"
    else:
        words = "go" if decision.go.item() else "no-go" if decision.no_go.item() else "consider"
    whole = posterior(trial, data)
    ranges = [_where_met(whole.evidence(criterion.threshold.item()), criterion) for criterion in final.success]
    succeeding = _Weights(max(own.least for own in ranges), min(own.most for own in ranges))
    return posterior_summary(trial, data, final, words) | _tipping_point(succeeding, designs.weight.item())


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
