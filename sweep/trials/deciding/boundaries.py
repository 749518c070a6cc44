"""A criterion's boundary for normal estimates, at any precision. The trial is one design at W weights.

Each pair of a weight and a precision is a row of the kernel's, since a calibrated cutoff differs by weight.
"""

from collections.abc import Sequence

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import take, take_rows
from sweep.stats.normal.hybrid_boundary import HybridDesigns, boundary_at
from sweep.stats.normal.one_arm_boundary import critical_values
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.rule import Criterion
from sweep.trials.trial import Trial


def _rows(trial: Trial, criterion: Criterion, count: int) -> tuple[Array, Array]:
    """The weight (W × count, 1) and the cutoff (W × count,) of each row."""
    weights = trial.borrowing.weight.ravel()
    cutoffs = np.broadcast_to(criterion.cutoff.ravel(), len(weights))
    return np.repeat(weights, count)[:, None], np.repeat(cutoffs, count)


def critical_estimate(trial: Trial, criterion: Criterion, n: Array) -> Array:
    """The estimate (W, M) at which the criterion just holds, for precisions (M,)."""
    weight, cutoff = _rows(trial, criterion, len(n))
    prior = take_rows(trial.borrowing.prior, np.zeros(len(cutoff), int))
    # The kernel's threshold is 0.
    threshold = criterion.threshold.item()
    moved = prior._replace(components=prior.components._replace(mean=prior.components.mean - threshold))
    return threshold + critical_values(moved, np.resize(n, len(cutoff)), weight, cutoff).reshape(-1, len(n))


def critical_treated(trial: Trial, criterion: Criterion, n_control: Array, n_treated: Array, control: Array) -> Array:
    """The treated estimate (W, M, Q) at which it just holds, for precisions (M,) and control estimates (M, Q)."""
    assert isinstance(trial.arms, HybridArms)
    weight, cutoff = _rows(trial, criterion, len(control))
    first = np.zeros(len(cutoff), int)
    designs = HybridDesigns(
        control=take_rows(trial.borrowing.prior, first),
        treatment=take(trial.arms.treatment, first),
        n_control=np.resize(n_control, len(cutoff)),
        n_treated=np.resize(n_treated, len(cutoff)),
        threshold=criterion.threshold[first],
        cutoff=cutoff,
        weight=weight,
    )
    return boundary_at(designs, np.tile(control, (len(cutoff) // len(control), 1))).reshape(-1, *control.shape)


def strictest(boundaries: Sequence[Array]) -> Array:
    """Where all the criteria hold."""
    return np.min(boundaries, axis=0)
