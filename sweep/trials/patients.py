"""Where a normal approximation stands for patients' data: simulate the patients, and analyse them as a trial would."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.trials.deciding import decisions
from sweep.trials.designs import Designs
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms, empty_arm
from sweep.trials.layouts.two_arm import EffectArms
from sweep.trials.layouts.two_arm_events import EventArms
from sweep.trials.outcomes.base import Estimate
from sweep.trials.outcomes.estimated import as_data
from sweep.trials.outcomes.log_rate import Group, LogRateOutcome
from sweep.trials.outcomes.survival import Survival
from sweep.trials.simulation import generator
from sweep.trials.trial import Trial

MOST_PATIENTS = 20_000_000
"""Over all the simulated trials of one rate. Large trials get fewer, and need the check least."""
_PATIENTS_AT_ONCE = 1_000_000
_FEWEST_TRIALS = 1000

Simulate = Callable[[int, np.random.Generator], list[list[Estimate]]]


class PatientRate(NamedTuple):
    rate: float
    standard_error: float


def rejection_rate(designs: Designs, theta: float, draws: int, seed: int) -> PatientRate | None:
    """Of one design at one true effect, with no drift. None if it is too large to simulate."""
    trial = designs.trial
    groups = _groups(trial, theta)
    patients = sum(group.patients for group in groups)
    trials = min(draws, MOST_PATIENTS // patients)
    if trials < _FEWEST_TRIALS:
        return None
    simulate = _simulator(trial, groups)
    rng = generator(trial, ("patients", theta), seed)
    analyses = trial.rule.analyses
    stages = _stages(trial)
    at_once = max(_PATIENTS_AT_ONCE // patients, 1)
    rejections = 0
    for done in range(0, trials, at_once):
        results = [_as_data(trial, estimates) for estimates in simulate(min(at_once, trials - done), rng)]
        final_n = [decisions.expected_final_n(stage, trial, data) for stage, data in zip(stages, results, strict=True)]
        rejections += sum(int(own.go.sum()) for own in decisions.follow(trial, analyses, results, final_n))
    rate = rejections / trials
    return PatientRate(rate, (rate * (1 - rate) / trials) ** 0.5)


def _stages(trial: Trial) -> list[Trial]:
    return [trial.at_fraction(analysis.fraction) for analysis in trial.rule.analyses]


def _groups(trial: Trial, theta: float) -> list[Group]:
    """The arms that have patients."""
    arms = trial.arms
    if isinstance(arms, EventArms) and "control_mean" not in trial.rows:
        # With no hazard given: twice as many patients as events, who all enter at once.
        allocation = trial.rows["allocation"]
        n_control = np.ceil(2 * arms.sizes.total / (1 + allocation))
        return [Group((int(n_control.item()),), 1.0), Group((int(np.ceil(allocation * n_control).item()),), theta)]
    rates: tuple[Array, ...] = arms.arm_values(arms.truth({"theta": np.array([theta])}))
    stages = [trial] if isinstance(arms, EventArms) else _stages(trial)
    by_arm = np.column_stack([np.ravel(stage.arms.patients()) for stage in stages]).astype(int)
    groups = (Group(tuple(sizes.tolist()), rate.item()) for sizes, rate in zip(by_arm, rates, strict=True))
    return [group for group in groups if group.patients]


def _simulator(trial: Trial, groups: list[Group]) -> Simulate:
    outcome = trial.outcome
    if isinstance(trial.arms, EventArms):
        assert isinstance(outcome, Survival)
        accrual = trial.rows.get("accrual", np.zeros(1)).item()
        events = [int(stage.arms.sizes.total.item()) for stage in _stages(trial)]
        return partial(outcome.simulate_until, events, accrual, groups)
    assert isinstance(outcome, LogRateOutcome)
    return partial(outcome.simulate_patients, trial.rows, groups)


def _as_data(trial: Trial, estimates: list[Estimate]) -> Data:
    arms = trial.arms
    if isinstance(arms, EffectArms):
        return arms.from_estimates(estimates)
    data = tuple(as_data(estimate, arms.units) for estimate in estimates)
    lacks_controls = isinstance(arms, HybridArms) and len(data) == 1
    return (empty_arm(arms.law), *data) if lacks_controls else data
