"""The values that a trial is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array

Axes = Mapping[str, Array]
"""Grid entries' values by name."""
Results = dict[str, Array]
Components = Sequence[Mapping[str, float]]
"""A mixture as a spec writes it."""

NULL = "null"
ALTERNATIVE = "alternative"
SIDES = {NULL: 1, ALTERNATIVE: -1}
"""In standard units, a hypothesis is side × (effect − threshold) ≥ 0."""


class Look(NamedTuple):
    at: float
    """The fraction of each arm, or of the events."""
    cutoff: float | None = None
    """Its own cutoff for success."""


@dataclass(frozen=True)
class Settings:
    """The part of a spec that is the same all over the grid."""

    better: str
    priors: Mapping[str, Any] = field(default_factory=dict)
    """By key, components or `{"point": x}`."""
    outputs: tuple[str, ...] = ("operating", "estimation")
    engine: str = "exact"
    draws: int = 0
    seed: int = 0
    null_centre: str = "no-difference"
    """Where a hybrid's default null sampling prior is centred: "no-difference", "border", or "auto" for the border
    wherever no difference lies in the alternative."""
    looks: tuple[Look, ...] = ()
    binding: bool = False
    is_calibrated: bool = False
    """Whether the cutoff is found for each design. It is then no axis."""
    is_finished: bool = False
    """Whether the trial is only to be analysed, so that it needs no sampling priors."""

    @property
    def sign(self) -> float:
        """What turns the outcome into standard units, in which lower is better."""
        return 1.0 if self.better == "lower" else -1.0

    @property
    def points(self) -> dict[str, float]:
        """The sampling priors that are points."""
        return {key: prior["point"] for key, prior in self.priors.items() if isinstance(prior, dict)}


def product(values: Axes) -> dict[str, Array]:
    """Every combination as flat columns; the last entry runs fastest."""
    mesh = np.meshgrid(*values.values(), indexing="ij")
    return {name: column.ravel() for name, column in zip(values, mesh, strict=True)}


def is_rule(weight: Array) -> bool:
    """Whether the weight is a word, which stands for the rule that sets it."""
    return weight.dtype.kind in "UO"


def by_row(values: Array, like: Array) -> Array:
    """One value for each of R rows, shaped to meet an array whose first axis runs over the rows."""
    return values.reshape(values.shape + (1,) * (np.ndim(like) - values.ndim))
