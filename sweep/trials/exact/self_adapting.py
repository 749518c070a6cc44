"""Intervals of a hybrid trial of normal estimates under SAM, whose weight follows the controls' result."""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull
from sweep.stats.law import ArmData
from sweep.stats.mixtures import take
from sweep.trials.exact.base import stacked
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.posterior import HybridPosterior
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial

_REACH = 5.0  # on each side of a true control mean, in standard errors
_CELLS = 200  # in a standard error; the hull's ends jump
_TRUTHS_AT_ONCE = 200


def expected_hulls(trial: Trial, truth: Truth) -> ExpectedHull:
    """Each (R, W, P), at truths (R, P). The treated arm's prior has one component."""
    rows = []
    for r, design in enumerate(trial.each_row()):
        own = take(truth, r)
        precisions = np.broadcast_arrays(*design.arms.exposures(own), own.effect)[:2]
        distinct, which = np.unique(precisions, axis=1, return_inverse=True)
        expected = np.empty((len(ExpectedHull._fields), design.borrowing.weight.size, len(own.effect)))
        for place, (n_control, n_treated) in enumerate(distinct.T):
            alike = which.ravel() == place
            for i, weight in enumerate(design.borrowing.weight.ravel()):
                expected[:, i, alike] = _at_one_precision(design, weight, n_control, n_treated, take(own, alike))
        rows.append(ExpectedHull(*expected))
    return stacked(rows)


def _at_one_precision(design: Trial, weight: float, n_control: float, n_treated: float, truth: Truth) -> Array:
    """The hull is the one at a treated estimate of 0, shifted in proportion to that estimate."""
    assert isinstance(design.arms, HybridArms)
    control_error = n_control**-0.5
    step = control_error / _CELLS
    reach = _REACH * control_error
    cells = np.arange(np.floor((truth.control.min() - reach) / step), (truth.control.max() + reach) / step)
    y_control = (cells + 0.5) * step
    data = ArmData(y_control, n_control), ArmData(np.zeros(len(cells)), n_treated)
    hull = HybridPosterior(design, data).hull(weight)
    slope = n_treated / (n_treated + design.arms.treatment.sd.item() ** -2)
    shift_sd = slope * n_treated**-0.5
    expected = np.empty((len(ExpectedHull._fields), len(truth.effect)))
    for start in range(0, len(truth.effect), _TRUTHS_AT_ONCE):
        some = slice(start, start + _TRUTHS_AT_ONCE)
        control, effect = take(truth, some)
        chance = np.exp(-0.5 * ((y_control[:, None] - control) / control_error) ** 2)
        chance /= chance.sum(axis=0)
        mean_shift = slope * (control + effect)
        lower_is_below = special.ndtr((effect - hull.lower[:, None] - mean_shift) / shift_sd)
        upper_is_below = special.ndtr((effect - hull.upper[:, None] - mean_shift) / shift_sd)
        coverage = (chance * (lower_is_below - upper_is_below)).sum(axis=0)
        expected[:, some] = ExpectedHull(hull.lower @ chance + mean_shift, hull.upper @ chance + mean_shift, coverage)
    return expected
