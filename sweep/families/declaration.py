"""The vocabulary in which a family declares itself."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from sweep.families.model import Model

Array = NDArray[Any]
Axes = Mapping[str, Array]
"""Each grid entry's values: no dimensions for a scalar, one for a list or a range."""


class Role(enum.Enum):
    """What a grid entry is to the search for a design. Dimensions are laid out in this order."""

    SCENARIO = 0  # given: each combination gets its own design
    SIZE = 1  # searched for the fewest patients
    WEIGHT = 2  # searched for the most power
    TRUTH = 3  # the curves run along it


@dataclass(frozen=True)
class Parameter:
    """An entry of `[grid]`. It is required unless it has a default or is optional."""

    name: str
    long_name: str
    role: Role = Role.SCENARIO
    default: float | str | None = None
    optional: bool = False
    whole: bool = False
    low: float = -math.inf
    high: float = math.inf
    closed: bool = True
    """Whether `low` and `high` themselves are allowed."""
    words: Mapping[str, str] = field(default_factory=dict)
    """The words that it takes, each with its standard spelling."""
    numeric: bool = True
    replaced_by: str | None = None
    """The key of `[priors]` that takes its place."""

    def domain(self) -> str:
        """The values that it takes, in words."""
        words = " or ".join(f'"{word}"' for word in dict.fromkeys(self.words.values()))
        if not self.numeric:
            return words
        low, high = (f"{bound:,.0f}" if math.isfinite(bound) else "" for bound in (self.low, self.high))
        if high:
            bounds = f" from {low} to {high}" if self.closed else f" strictly between {low} and {high}"
        else:
            bounds = f" above {low}" if low else ""
        return f"a {'whole ' * self.whole}number{bounds}" + (f", or {words} alone" if words else "")


@dataclass(frozen=True)
class Variable:
    """A variable of the dataset."""

    name: str
    long_name: str
    output: str
    method: str
    """The method of the model that computes it, along with the others that name the same method."""
    ignores: frozenset[str] = frozenset()
    """The grid entries that it does not depend on."""
    simulated: bool = True
    """Whether the simulation engine estimates it, and so gives it a standard error."""
    exact_only: bool = False
    may_be_missing: bool = False


@dataclass(frozen=True)
class Settings:
    """The part of a spec that is the same all over the grid."""

    better: str
    priors: Mapping[str, Any] = field(default_factory=dict)
    """By key, a list of components as mappings, or `{"point": x}`."""
    outputs: tuple[str, ...] = ("operating", "estimation")
    engine: str = "exact"
    draws: int = 0
    seed: int = 0
    null_centre: str = "no-difference"
    """Where a hybrid's default null sampling prior is centred: "no-difference", "border", or "auto" for the border
    wherever no difference lies in the alternative."""


Check = Callable[[Settings, Axes], None]
"""Raises `InputError`, or warns, about entries that are each valid alone."""


@dataclass(frozen=True)
class Family:
    design: str
    endpoint: str
    parameters: tuple[Parameter, ...]
    variables: tuple[Variable, ...]
    priors: tuple[str, ...]
    """The keys of `[priors]` that it takes."""
    checks: tuple[Check, ...]
    seconds: Callable[[str, Axes], tuple[float, float]]
    """A method's rough cost for a row of weights, and for each cell. It only sizes blocks."""
    size_limit: int
    """How far a search for the sample size goes, unless told otherwise."""
    model: type[Model]

    def names(self, *roles: Role) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.role in roles]
