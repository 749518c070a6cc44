"""Whether a futility rule can do its job, judged from the most extreme results that a look can see."""

import numpy as np

from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.trials.deciding.decisions import decision_at, expected_final_n
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.trial import Trial

_EXTREME = 5.0
"""Standard errors beyond the null's border, or beyond the target effect."""


def futility_fault(design: Trial) -> str | None:
    """For one design at one weight."""
    rule = design.rule
    if not rule.stops_for_futility:
        return None
    can_stop = False
    for number, analysis in enumerate(rule.looks, 1):
        look = design.at_fraction(analysis.fraction)
        data = _from_best_to_worst(look)
        decision = decision_at(design, analysis._replace(success=()), data, expected_final_n(look, design, data))
        if decision.no_go.all():
            return f"The futility rule stops the trial at look {number} whatever its result. Check the rule's numbers."
        can_stop |= bool(decision.no_go.any())
    if not can_stop:
        return (
            "The futility rule can never stop the trial: no result at any look is bad enough. Look later, or loosen it."
        )
    return None


def _from_best_to_worst(look: Trial) -> Data:
    """Some results that span all that is possible, or for a normal estimate all that is plausible."""
    arms = look.arms
    if isinstance(arms, TableArms):
        grids = np.meshgrid(*(np.unique(np.linspace(0, n.item(), 9).round()) for n in arms.patients()))
        return arms.from_table(*(counts.ravel() for counts in grids))
    effects = np.array([min(arms.target.item(), arms.threshold.item()), arms.threshold.item()])
    truth = arms.without_drift(effects)
    treated = arms.treated(truth) if isinstance(arms, HybridArms) else effects
    *control_n, treated_n = (n.ravel()[-1] for n in arms.exposures(truth))
    if isinstance(arms.law, CountLaw):
        # The controls' count is at the other end from the treated's.
        controls = [ArmData(arms.law.counts(n, truth.control)[[-1, 0]], n) for n in control_n]
        return (*controls, ArmData(arms.law.counts(treated_n, treated)[[0, -1]], treated_n))
    error = np.sqrt(sum(1 / n for n in (*control_n, treated_n) if n > 1e-9))
    controls = [ArmData(truth.control, n) for n in control_n]
    return (*controls, ArmData(treated + _EXTREME * error * np.array([-1, 1]), treated_n))
