"""A kind of trial as data. Tables, plots and reports are laid out from this, and know no kind by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array


def rounded_up(patients: Array) -> Array:
    """1.1 × 50 is a hair above 55 in floating point, and must not round up to 56."""
    return np.ceil(patients * (1 - 1e-14))


@dataclass(frozen=True)
class Sizes:
    """The sizes of some designs."""

    arms: Mapping[str, Array]
    """By name, the control arm first. A trial that is sized by its events has none."""
    total_name: str
    total: Array
    """What a minimal design has the least of."""

    def by_name(self) -> dict[str, Array]:
        return {**self.arms, self.total_name: self.total}

    def at_fraction(self, fraction: float) -> dict[str, Array]:
        """The grid entries of a look: each arm, or the events, multiplied and rounded up."""
        return {name: rounded_up(fraction * size) for name, size in (self.arms or self.by_name()).items()}


@dataclass(frozen=True)
class Description:
    design: str
    endpoint: str

    size_labels: Mapping[str, str]
    """The columns of a design's sizes, with their headings. The last is the total."""
    total: str
    counted: str
    """What the total counts: "patients" or "events"."""
    size_in_words: str
    """A template over the sizes."""
    saw_tooths: bool
    """Whether power can fall as the trial grows, because the data are counts."""

    noun: str
    """An arm's true value: "mean", "response rate"."""
    symbol: str
    effect: str
    """The effect in words."""
    effect_noun: str
    """The same in a word or two: "response rate", "odds ratio"."""
    prior_result: str
    """The result that the prior is about: "observed mean of the controls"."""
    is_logged: bool
    """Whether the effect is analysed as its log. Its axis is then logarithmic, and bias and MSE are the log's."""
    borrows_for: str
    """What the robust prior is about."""

    has_drift: bool
    """Whether the rates depend on how far the true control value is from the prior's."""
    drift_is_ratio: bool
    has_critical_value: bool
    usual_test: str
    usual_sizes: Mapping[str, str]
    """For each of the sizes, the column of the usual test's."""
    approximation: str
    """What must be said wherever results are shown; empty if they are exact for the patients' own data."""

    @property
    def prior_is_logged(self) -> bool:
        """Whether the robust prior is about a logarithm."""
        return self.drift_is_ratio if self.has_drift else self.is_logged

    @property
    def no_drift(self) -> float:
        return 1.0 if self.drift_is_ratio else 0.0

    @property
    def cost_names(self) -> list[str]:
        """The columns that say what borrowing costs a design."""
        names = ["frequentist_type1_error"]
        if self.has_drift:
            names += ["worst_drift", "drift_min", "drift_max"]
        if self.has_critical_value:
            names.append("critical_value")
        return [*names, "prior_ess", *self.usual_sizes.values()]
