"""Mixtures as named records, which Numba compiles as they are.

The last axis of every field runs over the K components. Where there are R rows of priors, the fields are (R, K).
"""

from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array


class NormalMixture(NamedTuple):
    weight: Array
    mean: Array
    sd: Array


class BetaMixture(NamedTuple):
    weight: Array
    a: Array
    b: Array


Mixture = Any
"""The record of whichever law is at hand."""


class RobustPrior(NamedTuple):
    """The two parts of w × informative + (1 − w) × vague. The weights sum to 1 within each part."""

    components: Mixture
    """The informative components, and then the vague ones."""
    informative_count: int


def take(mixture: Mixture, index: Any) -> Mixture:
    """Some rows or some components of a mixture, or of any record of arrays: the index is applied to every field."""
    return type(mixture)(*(field[index] for field in mixture))


def take_rows(prior: RobustPrior, rows: Any) -> RobustPrior:
    return RobustPrior(take(prior.components, rows), prior.informative_count)


def where(rows: Array, chosen: Mixture, otherwise: Mixture) -> Mixture:
    """One mixture in the marked rows (R,), and the other elsewhere."""
    fields = (np.where(rows[:, None], own, other) for own, other in zip(chosen, otherwise, strict=True))
    return type(chosen)(*fields)


def single(record: type, rows: int, **fields: Array | float) -> Mixture:
    """R mixtures of one component each."""
    columns = {name: np.broadcast_to(values, rows).astype(float)[:, None] for name, values in fields.items()}
    return record(weight=np.ones((rows, 1)), **columns)


def robust(informative: Mixture, vague: Mixture) -> RobustPrior:
    fields = (np.concatenate(pair, axis=-1) for pair in zip(informative, vague, strict=True))
    return RobustPrior(type(informative)(*fields), informative.weight.shape[-1])
