"""What a solver gives, in standard units: from the posterior a boundary, and from the boundary its rates."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull, Hull, Moments
from sweep.trials.layouts.base import Layout
from sweep.trials.sampling import Truth
from sweep.trials.settings import Axes, Results, Settings
from sweep.trials.trial import Trial

Record = TypeVar("Record", Moments, ExpectedHull, Hull)


class Cost(NamedTuple):
    """Rough seconds, which only size the blocks."""

    row: float
    """For a row of weights."""
    cell: float


class Solver(ABC):
    size_limit: int
    """How far a search for the sample size goes, unless told otherwise."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.arms = trial.arms
        self.prior = trial.borrowing.prior
        self.weight = trial.borrowing.weight
        self.criterion = trial.rule.success

    @abstractmethod
    def rates(self, truth: Truth) -> Array:
        """Rejection rates (R, W, P), at truths (R, 1, P). A hybrid also takes truths (R, W, P)."""

    @abstractmethod
    def averages(self, priors: Mapping[str, Any]) -> Results:
        """The rejection rate (R, W) under each of some truncated sampling priors."""

    @abstractmethod
    def moments(self, truth: Truth) -> Moments:
        """Each (R, W, P), at truths (R, P)."""

    @abstractmethod
    def expected_hulls(self, truth: Truth) -> ExpectedHull:
        """Each (R, W, P), at truths (R, P)."""

    @classmethod
    @abstractmethod
    def cost(cls, layout: Layout, method: str, axes: Axes) -> Cost: ...

    @classmethod
    def check(cls, layout: Layout, settings: Settings, axes: Axes) -> None:
        """Refuse, before any work, what is out of this solver's reach."""
        return

    def type1_rates(self, truth: Truth) -> Array:
        """As `rates`, but ignoring any stop for futility that does not bind."""
        return self.rates(truth)

    def critical_value(self) -> Array:
        """(R, W), in the outcome's own units, for a trial whose decision rests on one result."""
        raise NotImplementedError


def stacked(rows: Iterable[Record]) -> Record:
    """One record for R rows, from a record for each."""
    listed = list(rows)
    return type(listed[0])(*(np.stack(field) for field in zip(*listed, strict=True)))


def curve_length(axes: Axes) -> int:
    """The truths at which each design's curves are taken."""
    return int(np.prod([axes[name].size for name in ("drift", "control_mean", "theta") if name in axes]))
