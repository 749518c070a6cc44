"""Where the data are counts, the states are the counts themselves, and the recursion is a finite sum."""

from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.stats.discrete import hybrid_averages, one_arm
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import ExpectedHull
from sweep.stats.law import ArmData
from sweep.stats.mixtures import take, take_rows
from sweep.stats.sequential.recursion import Bridge, carried
from sweep.trials.deciding import forecast
from sweep.trials.deciding.count_tables import evidence_table, one_result
from sweep.trials.deciding.criteria import Probabilities
from sweep.trials.deciding.decisions import decide, expected_final_n
from sweep.trials.deciding.forecast import NO_CONTROLS
from sweep.trials.exact.ruled.states import Chances, States, stopped
from sweep.trials.exact.wald_tables import TableDesign
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.posterior import Evidence
from sweep.trials.sampling import CountPairPrior, EffectPrior, Truth
from sweep.trials.trial import Trial

MOST_COUNTS = 5000
"""In an arm."""
MOST_STATES = 4_000_000


class _Ending(NamedTuple):
    go: Array
    no_go: Array
    neither: Array


class CountStates(States):
    def __init__(self, trial: Trial, control_reach: Array, treated_reach: Array) -> None:
        """The counts are all that true values within these reaches can give."""
        super().__init__(trial)
        self.stages = [trial.at_fraction(analysis.fraction) for analysis in trial.rule.analyses]
        arms = trial.arms
        self.law = arms.law if isinstance(arms.law, CountLaw) else BinomialLaw(sign=1.0)
        self.control = []
        self.treated = []
        for stage in self.stages:
            sizes = stage.arms.patients() if isinstance(arms, TableArms) else _exposures(stage)
            *control_n, treated_n = (n.item() for n in sizes)
            controls = [ArmData(self.law.counts(n, control_reach), n) for n in control_n]
            self.control.append(controls[0] if controls else NO_CONTROLS)
            self.treated.append(ArmData(self.law.counts(treated_n, treated_reach), treated_n))
        require_few_counts(len(self.control[-1].value), len(self.treated[-1].value))
        self.probabilities = [
            Probabilities(partial(evidence_table, stage, control, treated), trial.borrowing.weight)
            for stage, control, treated in zip(self.stages, self.control, self.treated, strict=True)
        ]

    def use(self, trial: Trial) -> None:
        """Take other weights or another final cutoff of the same design, and keep what does not depend on them."""
        if not np.array_equal(trial.borrowing.weight, self.trial.borrowing.weight):
            self.probabilities = [known.at_weights(trial.borrowing.weight) for known in self.probabilities]
        self.trial = trial

    @cached_property
    def bridges(self) -> list[Bridge]:
        control, treated = ([self.law.bridge(*pair) for pair in pairwise(arm)] for arm in (self.control, self.treated))
        return [Bridge(*pair) for pair in zip(control, treated, strict=True)]

    def endings(self, *, type1_error: bool = False) -> list[_Ending]:
        endings: list[_Ending] = []
        for j, analysis in enumerate(self.trial.rule.analyses_for(type1_error=type1_error)):
            shape = self.trial.borrowing.weight.size, len(self.control[j].value), len(self.treated[j].value)
            weights, controls, treated = shape
            decision = decide(
                analysis, self.probabilities[j], partial(self._predictive_probability, j), (weights, controls * treated)
            )
            reached = carried(endings[-1].neither, self.bridges[j - 1]) if endings else np.ones(1)
            shares = decision.go, decision.no_go, ~decision.go & ~decision.no_go
            endings.append(_Ending(*(reached * share.reshape(shape) for share in shares)))
        return endings

    def _predictive_probability(self, j: int) -> Array:
        trial = self.trial
        if isinstance(trial.arms, TableArms):
            data = one_result(self.stages[j], self.control[j], self.treated[j])
            return forecast.chance_of_success(trial, data, expected_final_n(self.stages[j], trial, data))
        arms = (self.control[j], self.treated[j]) if isinstance(trial.arms, HybridArms) else (self.treated[j],)
        return forecast.count_table(trial, arms, _exposures(trial)).reshape(trial.borrowing.weight.size, -1)

    def chances(self, analysis: int, truth: Truth) -> Chances:
        control, treated = true_rates(self.trial, truth)
        return Chances(self._chances(self.control[analysis], control), self._chances(self.treated[analysis], treated))

    def _chances(self, arm: ArmData, rates: Array) -> Array:
        return self.law.chances(arm.n, arm.value, rates)

    def predictive(self, analysis: int, prior: EffectPrior | CountPairPrior) -> Array:
        control = self.control[analysis]
        treated = self.treated[analysis]
        threshold = prior.threshold.item()
        if isinstance(prior, CountPairPrior):
            mixtures = take(prior.control, 0), take(prior.other, 0)
            return hybrid_averages.truncated_predictive(self.law, control, treated, *mixtures, threshold, prior.side)
        if isinstance(self.trial.arms, TableArms):
            return self._chances(control, self.trial.arms.control) * TableDesign(self.stages[analysis]).predictive(
                prior, 0
            )
        return one_arm.truncated_predictive(self.law, treated, take(prior.mixture, 0), threshold, prior.side)[None]

    def evidence(self, analysis: int) -> Evidence:
        return self.probabilities[analysis].evidence_at(self.trial.rule.success.threshold.item())

    def expected_hulls(self, effect: Array) -> ExpectedHull:
        trial = self.trial
        prior = take_rows(trial.borrowing.prior, 0)
        weights = trial.borrowing.weight.ravel()
        expected = np.zeros((len(ExpectedHull._fields), len(weights), len(effect)))
        for j, ends_here in enumerate(stopped(self.endings())):
            chances = self.chances(j, trial.arms.without_drift(effect))
            chance = (chances.control[:, None] * chances.treated).reshape(-1, len(effect))
            ends_here = ends_here.reshape(len(weights), -1)
            matters = ends_here.max(axis=0) * chance.max(axis=1) > 1e-11
            if not matters.any():
                continue
            (data,) = one_result(self.stages[j], self.control[j], self.treated[j])
            hull = trial.arms.law.hulls(prior, weights, data.of_trials(matters))
            for i in range(len(weights)):
                own_chance = ends_here[i, matters, None] * chance[matters]
                expected[:, i : i + 1] += one_arm.averaged_hulls(take(hull, np.s_[i : i + 1]), own_chance, effect)
        return ExpectedHull(*expected)


def true_rates(trial: Trial, truth: Truth) -> tuple[Array, Array]:
    """Of the controls and the treated, as the counts' law takes them. One arm counts as the treated."""
    arms = trial.arms
    if isinstance(arms, TableArms):
        return arms.rates(truth)
    return (truth.control, arms.treated(truth)) if isinstance(arms, HybridArms) else (truth.effect, truth.effect)


def _exposures(trial: Trial) -> tuple[Array, ...]:
    return trial.arms.exposures(trial.arms.without_drift(trial.arms.threshold))


def require_few_counts(control: float, treated: float) -> None:
    if max(control, treated) > MOST_COUNTS or control * treated > MOST_STATES:
        raise InputError(
            f"This rule is exact for up to {MOST_COUNTS:,} counts in an arm and {MOST_STATES:,} pairs of them, and the "
            f'trial has {control:,.0f} × {treated:,.0f}. Use smaller sizes, or engine = "simulation".'
        )
