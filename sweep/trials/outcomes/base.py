"""What an outcome knows: the law of an arm's data, its units, its default priors and its nouns.

An outcome holds no state. `rows` are the grid values of R designs. Values and priors are in the outcome's own units.
"""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid import Parameter
from sweep.stats.law import ArmData, Law
from sweep.stats.links import IDENTITY, Link
from sweep.stats.mixtures import Mixture
from sweep.trials import checks
from sweep.trials.scales import Scale
from sweep.trials.settings import Axes, Settings
from sweep.trials.units import Units, as_mixture


class Arm(enum.Enum):
    CONTROL = "control"
    TREATED = "treated"


class Estimate(NamedTuple):
    """Of an arm's value or of an effect, on the scale on which it is taken as normal."""

    value: Array
    variance: Array


@dataclass(frozen=True)
class Summary:
    """What a finished trial reports of one arm, with the names that the user gave each number under."""

    n: float
    observed: float
    observed_name: str
    time: float | None
    """The time at risk of all its patients together."""
    time_name: str

    def require_count(self, of_what: str, most: float = math.inf) -> None:
        if not (0 <= self.observed <= most and float(self.observed).is_integer()):
            bound = f" to the arm's size, {most:.0f}" if math.isfinite(most) else ""
            raise InputError(
                f"{self.observed_name} = {self.observed:g} must be a whole number from 0{bound}. Give the {of_what}."
            )


class Outcome(ABC):
    name: str
    noun: str
    """An arm's true value."""
    observation: str
    """What an arm's data come to."""
    summary: str
    """What a finished trial reports of an arm."""
    component_law: str
    """The law of a prior's components: "normal", "beta" or "gamma"."""
    prior_subject: str
    """What such a prior is about, in the words of `PriorNeed`."""

    entries: tuple[Parameter, ...] = ()
    two_arm_entries: tuple[Parameter, ...] = ()
    external_size = grid.N_EXTERNAL
    scales: Mapping[str, tuple[Scale, ...]]
    """By the designs that compare two arms, the scales that they take. The first is the default."""
    lowest = -math.inf
    highest = math.inf
    """With `lowest`, the values that an arm can have."""
    default_threshold: float | None = None
    """For one arm."""
    largest_single_arm = grid.MAX_PATIENTS
    largest_paired_arm = grid.MAX_PATIENTS

    is_discrete: bool
    is_logged = False
    """Whether an arm's value is analysed as its log."""
    variance_follows_truth = False
    """Whether the analysis takes a variance that depends on the arm's true value."""
    vague_is_centred = True
    """Whether the default vague prior depends on where it is centred."""
    is_timed = False
    """Whether a finished trial may report its time at risk."""
    sized_by_events = False
    """Whether a comparison's precision comes from its events, whatever the patients."""
    approximation = ""

    one_arm_test = "z-test"
    two_arm_test = "z-test"

    @abstractmethod
    def law(self, sign: float, link: Link) -> Law: ...

    @abstractmethod
    def units(self, rows: Axes, sign: float, origin: Array, centre: Array) -> Units:
        """Measured from `origin`, in sds of one outcome at `centre`, if the outcome has a free unit."""

    @abstractmethod
    def variance(self, rows: Axes, value: Array, arm: Arm, link: Link = IDENTITY) -> Array:
        """n times the variance of an arm's estimate, on the link's scale, at true values (R, ...)."""

    @abstractmethod
    def exposure(self, rows: Axes, units: Units, n: Array, truth: Array, arm: Arm) -> Array:
        """What n patients (R,) are to the law, at true values (R, ...) in standard units. It broadcasts with those."""

    @abstractmethod
    def external_prior(self, rows: Axes) -> Mixture:
        """The posterior of the external data."""

    @abstractmethod
    def vague_prior(self, rows: Axes, centre: Array) -> Mixture:
        """The robust component."""

    @abstractmethod
    def treated_prior(self, rows: Axes, centre: Array) -> Mixture:
        """A prior that leaves an arm to its own data."""

    @abstractmethod
    def observed(self, rows: Axes, units: Units, summary: Summary, arm: Arm) -> ArmData:
        """One arm of a finished trial, checked, in standard units."""

    def check(self, settings: Settings, axes: Axes, levels: tuple[str, ...]) -> None:
        """Refuse, or warn of, entries that are each valid alone. `levels` names those that are an arm's value."""
        return

    def events_per_patient(self, rows: Axes, value: Array) -> Array | None:
        """Their expected number, if a normal approximation rests on it."""
        return None

    def assumption(self, values: Mapping[str, str]) -> str:
        """What the design takes as known of the data, in a sentence, given its entries as they are printed."""
        return ""

    def valued(self, parameter: Parameter, *, strictly: bool = False) -> Parameter:
        """The entry as one that holds an arm's value."""
        if self.is_logged:
            return grid.logged(parameter)
        return replace(parameter, low=self.lowest, high=self.highest, closed=not strictly)

    def informative_prior(self, settings: Settings, rows: Axes) -> Mixture:
        given = settings.priors.get("informative")
        if given is None:
            return self.external_prior(rows)
        return as_mixture(self.law(1.0, IDENTITY).record, given, len(rows["threshold"]))

    def informative_mean(self, settings: Settings, rows: Axes) -> Array:
        mean = self.law(1.0, IDENTITY).mean(self.informative_prior(settings, rows))
        return np.exp(mean) if self.is_logged else mean

    def require_possible(self, what: str, value: Array | float, remedy: str, *, strictly: bool = False) -> None:
        slack = -1e-9 if strictly else 1e-12
        is_outside = np.asarray((value < self.lowest - slack) | (value > self.highest + slack))
        if not is_outside.any():
            return
        if math.isfinite(self.highest):
            bounds = "strictly between 0 and 1" if strictly else "from 0 to 1"
        else:
            bounds = "above 0" if strictly else "0 or more"
        raise InputError(f"{what} is {checks.first(value, is_outside):.6g}, but a rate must be {bounds}. {remedy}")
