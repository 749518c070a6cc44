"""When a trial succeeds, stops or goes on. Criteria are in standard units, in which lower is better."""

from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.robust import TIE
from sweep.trials.settings import Axes, Settings
from sweep.trials.units import Units

_USUAL_CUTOFF = 0.975


class Criterion(NamedTuple):
    """P(effect < threshold | data) ≥ cutoff. Each is (R,), but a calibrated cutoff is (R, W)."""

    threshold: Array
    cutoff: Array

    @property
    def least_probability(self) -> Any:
        """That meets it, whichever way it was rounded."""
        return self.cutoff - TIE


class Analysis(NamedTuple):
    """Success comes before no-go."""

    fraction: float
    """Of each arm, or of the events."""
    success: tuple[Criterion, ...]
    """All must hold. With none, the trial cannot succeed here."""
    hopes: tuple[Criterion, ...]
    """It is a no-go if there are some and none holds."""
    least_predictive: Array | None = None
    """It is also a no-go if the predictive probability of final success is at most this."""

    def without_futility(self) -> "Analysis":
        return Analysis(self.fraction, self.success, ())


class DecisionRule:
    def __init__(self, settings: Settings, rows: Axes, units: Units, calibrated: Array | None) -> None:
        """Until a calibrated cutoff is known, the usual one stands in for it."""
        threshold = units.standard(rows["threshold"])
        cutoff = rows.get("cutoff", np.full(len(threshold), _USUAL_CUTOFF)) if calibrated is None else calibrated
        self.success = Criterion(threshold, cutoff)
        self.binding = settings.binding

        relevance: tuple[Criterion, ...] = ()
        if "relevance_threshold" in rows:
            relevance = (Criterion(units.standard(rows["relevance_threshold"]), rows["relevance_cutoff"]),)
        # Hope is lost when P(effect worse than the threshold) reaches the cutoff, a tie included.
        futility: tuple[Criterion, ...] = ()
        if "futility_cutoff" in rows:
            futility_threshold = units.standard(rows.get("futility_threshold", rows["threshold"]))
            futility = (Criterion(futility_threshold, 1 - rows["futility_cutoff"] + 2 * TIE),)

        self.looks = []
        for look in settings.looks:
            own_cutoff = rows.get("interim_cutoff") if look.cutoff is None else np.full(len(threshold), look.cutoff)
            success = () if own_cutoff is None else (Criterion(threshold, own_cutoff), *relevance)
            self.looks.append(Analysis(look.at, success, futility, rows.get("futility_predictive")))
        self.final = Analysis(1.0, (self.success, *relevance), hopes=futility or (self.success, *relevance))
        self.can_consider = bool(relevance or futility)
        self.is_plain = not (self.looks or relevance or futility)
        """Whether it is the paper's: one criterion at one analysis."""

    @property
    def analyses(self) -> list[Analysis]:
        return [*self.looks, self.final]

    @property
    def stops_for_futility(self) -> bool:
        return any(look.hopes or look.least_predictive is not None for look in self.looks)

    def analyses_for(self, *, type1_error: bool) -> list[Analysis]:
        """Unless they bind, stops for futility are ignored in a type I error."""
        if type1_error and not self.binding:
            return [*(look.without_futility() for look in self.looks), self.final]
        return self.analyses
