"""Where a normal approximation stands for patients' data: simulate the patients, and analyse them as a trial would."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.trials.designs import Designs
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms, empty_arm
from sweep.trials.layouts.two_arm import EffectArms
from sweep.trials.layouts.two_arm_events import EventArms
from sweep.trials.outcomes.base import Estimate
from sweep.trials.outcomes.estimated import as_data
from sweep.trials.outcomes.log_rate import Group, LogRateOutcome
from sweep.trials.outcomes.survival import Survival
from sweep.trials.posterior import posterior
from sweep.trials.simulation import generator
from sweep.trials.trial import Trial

MOST_PATIENTS = 20_000_000
"""Over all the simulated trials of one rate. Large trials get fewer, and need the check least."""
_PATIENTS_AT_ONCE = 1_000_000
_FEWEST_TRIALS = 1000

Simulate = Callable[[int, np.random.Generator], list[Estimate]]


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
    success = trial.rule.success
    at_once = max(_PATIENTS_AT_ONCE // patients, 1)
    rejections = 0
    for done in range(0, trials, at_once):
        data = _as_data(trial, simulate(min(at_once, trials - done), rng))
        probability = posterior(trial, data).evidence(success.threshold.item()).probability_at(designs.weight.item())
        rejections += int((probability >= success.least_probability).sum())
    rate = rejections / trials
    return PatientRate(rate, (rate * (1 - rate) / trials) ** 0.5)


def _groups(trial: Trial, theta: float) -> list[Group]:
    """The arms that have patients."""
    arms = trial.arms
    rates: tuple[Array, ...] = arms.arm_values(arms.truth({"theta": np.array([theta])}))
    if isinstance(arms, EventArms) and "control_mean" not in trial.rows:
        # With no hazard given: twice as many patients as events, who all enter at once.
        allocation = trial.rows["allocation"]
        n_control = np.ceil(2 * arms.sizes.total / (1 + allocation))
        return [Group(int(n_control.item()), 1.0), Group(int(np.ceil(allocation * n_control).item()), theta)]
    groups = (Group(int(n.item()), rate.item()) for n, rate in zip(arms.patients(), rates, strict=True))
    return [group for group in groups if group.patients]


def _simulator(trial: Trial, groups: list[Group]) -> Simulate:
    outcome = trial.outcome
    if isinstance(trial.arms, EventArms):
        assert isinstance(outcome, Survival)
        accrual = trial.rows.get("accrual", np.zeros(1)).item()
        return partial(outcome.simulate_until, int(trial.arms.sizes.total.item()), accrual, groups)
    assert isinstance(outcome, LogRateOutcome)
    return partial(outcome.simulate_patients, trial.rows, groups)


def _as_data(trial: Trial, estimates: list[Estimate]) -> Data:
    arms = trial.arms
    if isinstance(arms, EffectArms):
        return arms.from_estimates(estimates)
    data = tuple(as_data(estimate, arms.units) for estimate in estimates)
    lacks_controls = isinstance(arms, HybridArms) and len(data) == 1
    return (empty_arm(arms.law), *data) if lacks_controls else data
