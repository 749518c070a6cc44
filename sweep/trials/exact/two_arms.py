"""What hybrid solvers share: the arms are independent, so the effect's error is the difference of theirs."""

from abc import abstractmethod

import numpy as np

from sweep.arrays import Array
from sweep.stats import mixtures
from sweep.stats.estimates import Moments
from sweep.stats.mixtures import RobustPrior
from sweep.trials.exact.base import Solver
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.sampling import Truth


class TwoArms(Solver):
    arms: HybridArms

    @abstractmethod
    def arm_moments(self, prior: RobustPrior, n: Array, weight: Array, truth: Array) -> Moments:
        """Of one arm, each (R, W, P), at true values (R, P). Its n broadcasts with those."""

    def moments(self, truth: Truth) -> Moments:
        n_control, n_treated = self.arms.exposures(truth)
        # A curve holds each control value for a run of effects.
        is_new = np.concatenate([[True], (truth.control[:, 1:] != truth.control[:, :-1]).any(axis=0)])
        n_control = n_control if n_control.shape[1] == 1 else n_control[:, is_new]
        distinct = self.arm_moments(self.prior, n_control, self.weight, truth.control[:, is_new])
        control = mixtures.take(distinct, np.s_[..., np.cumsum(is_new) - 1])
        # The treated arm's prior is a robust mixture at weight 1, whose other part does not matter.
        treated_prior = mixtures.robust(self.arms.treatment, self.arms.treatment)
        treated = self.arm_moments(treated_prior, n_treated, np.ones((self.trial.count, 1)), self.arms.treated(truth))
        return Moments(
            bias=treated.bias - control.bias,
            mse=treated.mse + control.mse - 2 * treated.bias * control.bias,
            posterior_weight=control.posterior_weight,
        )
