"""The values that a trial is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sweep.arrays import Array
from sweep.grid import ENTRIES

Axes = Mapping[str, Array]
"""Grid entries' values by name."""
Results = dict[str, Array]
Components = Sequence[Mapping[str, float]]
"""A mixture as a spec writes it."""

NULL = "null"
ALTERNATIVE = "alternative"
CONTROL = "control"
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
    prior_sets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By name, the priors that replace some of `priors`."""
    design_priors: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By name, the law of the true `effect`, and perhaps that of the `control`."""

    def in_set(self, name: str) -> Self:
        return replace(self, priors={**self.priors, **self.prior_sets[name]}, prior_sets={})

    def each_set(self) -> list[Self]:
        return [self.in_set(name) for name in self.prior_sets] or [self]

    def of_rows(self, rows: Axes) -> Self:
        """For rows that share their set of priors."""
        return self.in_set(rows["prior_set"][0]) if self.prior_sets else self

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """These in place of its own, in every set."""
        sets = {name: {**own, **priors} for name, own in self.prior_sets.items()}
        return replace(self, priors={**self.priors, **priors}, prior_sets=sets)

    def unreplaced(self, axes: Axes) -> dict[str, Array]:
        """The entries whose place none of its priors takes. Another set may need the rest."""
        return {name: values for name, values in axes.items() if ENTRIES[name].replaced_by not in self.priors}

    @property
    def sign(self) -> float:
        """What turns the outcome into standard units, in which lower is better."""
        return 1.0 if self.better == "lower" else -1.0

    @property
    def points(self) -> dict[str, float]:
        """The sampling priors that are points."""
        return {key: prior["point"] for key, prior in self.priors.items() if key in SIDES and isinstance(prior, dict)}


def product(values: Axes) -> dict[str, Array]:
    """Every combination as flat columns; the last entry runs fastest."""
    mesh = np.meshgrid(*values.values(), indexing="ij", copy=False)
    # A column of one value stays a view of it.
    return {name: column.reshape(-1) for name, column in zip(values, mesh, strict=True)}


def is_rule(weight: Array) -> bool:
    """Whether the weight is a word, which stands for the rule that sets it."""
    return weight.dtype.kind in "UO"


def by_row(values: Array, like: Array) -> Array:
    """One value for each of R rows, shaped to meet an array whose first axis runs over the rows."""
    return values.reshape(values.shape + (1,) * (np.ndim(like) - values.ndim))
