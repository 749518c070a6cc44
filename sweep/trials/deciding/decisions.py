"""What the rule decides of M trials of one design at its W weights, straight from their posteriors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.robust import TIE
from sweep.trials.deciding import forecast
from sweep.trials.deciding.criteria import Probabilities
from sweep.trials.layouts.base import Data
from sweep.trials.posterior import posterior
from sweep.trials.rule import Analysis
from sweep.trials.trial import Trial

_SIMULATED_NODES = 41  # for a hybrid's predictive probability; its error is far below the simulation's own


class Decision(NamedTuple):
    """Each (W, M)."""

    go: Array
    no_go: Array


def decide(
    analysis: Analysis, probabilities: Probabilities, predictive: Callable[[], Array], shape: tuple[int, int]
) -> Decision:
    go = probabilities.meet_all(analysis.success) if analysis.success else np.zeros(shape, bool)
    is_futile = probabilities.meet_none(analysis.hopes) if analysis.hopes else np.zeros(shape, bool)
    if analysis.least_predictive is not None:
        is_futile = is_futile | (predictive() <= analysis.least_predictive.item() + TIE)
    return Decision(go, is_futile & ~go)


def decision_at(
    trial: Trial, analysis: Analysis, data: Data, final_n: tuple[Array, ...], nodes: int = forecast.FINE_NODES
) -> Decision:
    weights = trial.borrowing.weight
    probabilities = Probabilities(posterior(trial, data).evidence, weights)
    shape = weights.size, len(data[-1].value)
    return decide(analysis, probabilities, lambda: forecast.chance_of_success(trial, data, final_n, nodes=nodes), shape)


def follow(
    trial: Trial, analyses: Sequence[Analysis], results: Sequence[Data], final_n: Sequence[tuple[Array, ...]]
) -> list[Decision]:
    """The decision at each analysis, of the trials that get that far."""
    decisions = []
    is_running = np.ones((1, 1), bool)
    for analysis, data, expected in zip(analyses, results, final_n, strict=True):
        own = decision_at(trial, analysis, data, expected, _SIMULATED_NODES)
        decisions.append(Decision(own.go & is_running, own.no_go & is_running))
        is_running = is_running & ~own.go & ~own.no_go
    return decisions


def expected_final_n(look: Trial, final: Trial, data: Data) -> tuple[Array, ...]:
    """What data at a look will rest on at the end, as a trial can know it: they grow as the design's sizes do."""
    truth = final.arms.without_drift(final.arms.threshold)
    growth = (
        end / np.where(now > 0, now, 1.0)
        for now, end in zip(look.arms.exposures(truth), final.arms.exposures(truth), strict=True)
    )
    return tuple(np.round(np.ravel(arm.n * factor), 9) for arm, factor in zip(data, growth, strict=True))
