"""The results that one design can have at each analysis, as states on which the recursion runs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull
from sweep.stats.sequential.recursion import Bridge, Ending
from sweep.trials.posterior import Evidence
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial


class Chances(NamedTuple):
    """Of each arm's results, (C, P) and (T, P), at P truths."""

    control: Array
    treated: Array

    def of(self, table: Array) -> Array:
        """The expectation (W, P) of a table (W, C, T)."""
        weights, controls, treated = table.shape
        by_control = (table.reshape(-1, treated) @ self.treated).reshape(weights, controls, -1)
        return (by_control * self.control).sum(axis=1)


class States(ABC):
    """`trial` is one design at W weights. Analyses are known by their places, the final one last."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial

    @property
    @abstractmethod
    def bridges(self) -> Sequence[Bridge]: ...

    @abstractmethod
    def endings(self, *, type1_error: bool = False) -> Sequence[Ending]: ...

    @abstractmethod
    def chances(self, analysis: int, truth: Truth) -> Chances:
        """At truths (P,)."""

    @abstractmethod
    def predictive(self, analysis: int, prior: Any) -> Array:
        """The chance (C, T) of each state under a truncated sampling prior."""

    @abstractmethod
    def evidence(self, analysis: int) -> Evidence:
        """At each state, flat."""

    @abstractmethod
    def expected_hulls(self, effect: Array) -> ExpectedHull:
        """Each (W, P), of the hull where the trial stops."""


def stopped(ends: Sequence[Ending]) -> list[Array]:
    """Each state's chance (W, C, T) of being where the trial ends, given that state."""
    *looks, final = ends
    return [*(look.go + look.no_go for look in looks), final.go + final.no_go + final.neither]
