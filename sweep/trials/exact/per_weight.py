"""The paper's rule with a cutoff for each weight, for normal estimates: each weight becomes a design of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.trials.exact.base import Solver
from sweep.trials.sampling import Truth
from sweep.trials.settings import Results
from sweep.trials.trial import Trial


class PerWeight:
    """It has a solver's methods for rates."""

    def __init__(self, trial: Trial, plain: type[Solver]) -> None:
        self.trial = trial
        self.arms = trial.arms
        self._shape = trial.borrowing.weight.shape
        rows = {name: np.repeat(values, self._shape[1]) for name, values in trial.rows.items()}
        rows["cutoff"] = trial.rule.success.cutoff.ravel()
        self._flat = plain(Trial(trial.layout, trial.settings, rows, trial.borrowing.weight.reshape(-1, 1)))

    def rates(self, truth: Truth) -> Array:
        truths = truth.effect.shape[-1]
        flat = (np.broadcast_to(values, (*self._shape, truths)).reshape(-1, 1, truths) for values in truth)
        return self._flat.rates(Truth(*flat)).reshape(*self._shape, truths)

    type1_rates = rates

    def averages(self, priors: Mapping[str, Any]) -> Results:
        averages = self._flat.averages({key: self._flat.arms.sampling_prior(key) for key in priors})
        return {key: rates.reshape(self._shape) for key, rates in averages.items()}

    def critical_value(self) -> Array:
        return self._flat.critical_value().reshape(self._shape)
