"""Criteria applied to M results of one design, at its W weights."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from sweep.arrays import Array
from sweep.trials.posterior import Evidence
from sweep.trials.rule import Criterion


class Probabilities:
    """The posterior probability (W, M) that the effect is below any threshold, each computed once."""

    def __init__(self, evidence_at: Callable[[float], Evidence], weights: Array) -> None:
        self.evidence_at = functools.cache(evidence_at)
        self.weights = weights.ravel()
        self._known: dict[float, Array] = {}

    def at_weights(self, weights: Array) -> "Probabilities":
        return Probabilities(self.evidence_at, weights)

    def below(self, threshold: float) -> Array:
        if threshold not in self._known:
            evidence = self.evidence_at(threshold)
            self._known[threshold] = evidence.probability.mixed(evidence.shares(self.weights))
        return self._known[threshold]

    def meet(self, criterion: Criterion) -> Array:
        return self.below(criterion.threshold.item()) >= criterion.least_probability.reshape(-1, 1)

    def meet_all(self, criteria: Sequence[Criterion]) -> Array:
        return functools.reduce(np.logical_and, map(self.meet, criteria))

    def meet_none(self, criteria: Sequence[Criterion]) -> Array:
        return ~functools.reduce(np.logical_or, map(self.meet, criteria))
