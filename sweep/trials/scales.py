"""How an effect is put: as one arm's own value, or as the difference or a ratio of two."""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.stats import links


@dataclass(frozen=True)
class Scale:
    name: str
    link: links.Link
    comparison: str
    """The effect in words, given an arm's `noun`."""

    @property
    def is_ratio(self) -> bool:
        return self.link is not links.IDENTITY

    @property
    def no_effect(self) -> float:
        return 1.0 if self.is_ratio else 0.0

    def linked(self, effect: Array) -> Array:
        """An effect as it is analysed: a ratio's log."""
        return np.log(effect) if self.is_ratio else effect

    def treated(self, control: Array, effect: Array) -> Array:
        """The treated arm's true value, from the control's and an effect as people type it."""
        return self.link.moved(control, self.linked(effect))


DIFFERENCE = Scale("difference", links.IDENTITY, "the true {noun} under treatment minus that under control")
ODDS_RATIO = Scale("odds-ratio", links.LOGIT, "the true odds ratio of a response, treatment against control")
RISK_RATIO = Scale("risk-ratio", links.LOG, "the true {noun} under treatment over that under control")
RATE_RATIO = Scale("rate-ratio", links.LOG, RISK_RATIO.comparison)
HAZARD_RATIO = Scale("hazard-ratio", links.LOG, RISK_RATIO.comparison)
