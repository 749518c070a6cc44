"""A criterion's boundary for normal estimates, at any precision. The trial is one design at W weights.

A calibrated cutoff differs by weight, so each pair of a weight and a precision can be a row of the kernel's.
"""

from collections.abc import Sequence

import numpy as np

from sweep.arrays import Array
from sweep.stats.law import ArmData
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


def critical_estimates(trial: Trial, criteria: Sequence[Criterion], n: Array) -> Array:
    """The estimates (criteria, W, M) at which each criterion just holds, for precisions (M,) or (criteria, M)."""
    weights = trial.borrowing.weight.ravel()
    count = n.shape[-1]
    # A row is a criterion at a precision.
    precision = np.broadcast_to(n, (len(criteria), count)).ravel()
    threshold = np.repeat([criterion.threshold.item() for criterion in criteria], count)
    cutoff = np.repeat([np.resize(criterion.cutoff, len(weights)) for criterion in criteria], count, axis=0)
    weight = np.tile(weights, (len(precision), 1))
    if trial.calibrated is None:
        critical = _critical_by_row(trial, threshold, cutoff[:, 0], precision, weight)
    else:
        threshold, precision = np.repeat([threshold, precision], len(weights), axis=1)
        critical = _critical_by_row(trial, threshold, cutoff.ravel(), precision, weight.reshape(-1, 1))
    return critical.reshape(len(criteria), count, len(weights)).swapaxes(1, 2)


def _critical_by_row(trial: Trial, threshold: Array, cutoff: Array, n: Array, weight: Array) -> Array:
    prior = take_rows(trial.borrowing.prior, np.zeros(len(n), int))
    # The kernel's threshold is 0.
    moved = prior._replace(components=prior.components._replace(mean=prior.components.mean - threshold[:, None]))
    return threshold[:, None] + critical_values(moved, n, weight, cutoff)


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
    each_n = np.repeat(np.resize(n_control, len(control)), control.shape[1])
    log_tilt = trial.borrowing.log_tilt(ArmData(control.ravel(), each_n)).reshape(control.shape)
    for_each_weight = len(cutoff) // len(control), 1
    critical = boundary_at(designs, np.tile(control, for_each_weight), np.tile(log_tilt, for_each_weight))
    return critical.reshape(-1, *control.shape)


def strictest(boundaries: Sequence[Array] | Array) -> Array:
    """Where all the criteria hold."""
    return np.min(boundaries, axis=0)
