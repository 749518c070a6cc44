"""What a layout knows: the sizes, what the effect is, the sampling priors and the comparator.

A `Layout` declares these for one outcome and scale. Its `Arms` are those of R designs, in standard units.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sweep.arrays import Array
from sweep.grid import Parameter, Role
from sweep.stats.law import ArmData, Law
from sweep.stats.mixtures import Mixture
from sweep.trials.description import Description, Sizes
from sweep.trials.outcomes.base import Arm, Outcome, Summary
from sweep.trials.sampling import EffectPrior, PointPrior, SamplingPrior, Truth
from sweep.trials.scales import Scale
from sweep.trials.settings import ALTERNATIVE, SIDES, Axes, Components, Results, Settings
from sweep.trials.units import Units, as_mixture
from sweep.trials.variables import Variable

Data = tuple[ArmData, ...]
"""What the analysis sees of M trials: one result, or the control arm's and the treated arm's."""


@dataclass(frozen=True)
class Layout(ABC):
    outcome: Outcome
    scale: Scale

    design: ClassVar[str]
    prior_keys: ClassVar[tuple[str, ...]] = ("informative", "vague", "null", "alternative")

    @classmethod
    def takes(cls, outcome: Outcome) -> bool:
        return cls.design in outcome.scales

    @classmethod
    def scales_of(cls, outcome: Outcome) -> tuple[Scale, ...]:
        """The first is the default."""
        return outcome.scales[cls.design]

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Its grid entries, in the order of the dimensions. `size` scans the last of role `SIZE`."""

    @property
    @abstractmethod
    def variables(self) -> tuple[Variable, ...]: ...

    @property
    @abstractmethod
    def description(self) -> Description: ...

    @property
    @abstractmethod
    def on_drift(self) -> str:
        """For a report: what a difference between the earlier patients and the new ones does to this trial."""

    @abstractmethod
    def sizes(self, rows: Axes) -> Sizes: ...

    @abstractmethod
    def check(self, settings: Settings, axes: Axes) -> None:
        """Refuse, or warn of, entries that are each valid alone."""

    @abstractmethod
    def arms(self, settings: Settings, rows: Axes) -> "Arms": ...

    @property
    def variance_follows_truth(self) -> bool:
        return self.outcome.variance_follows_truth

    def names(self, *roles: Role) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.role in roles]

    def parameter(self, name: str) -> Parameter:
        return next(parameter for parameter in self.parameters if parameter.name == name)

    def prior_form(self, key: str) -> tuple[str, str]:
        """The law of a prior's components, and what it is about."""
        return self.outcome.component_law, self.outcome.prior_subject

    def effect_form(self) -> tuple[str, str]:
        """Likewise, for a design prior's effect."""
        return self.prior_form("informative")

    @property
    def observation(self) -> str:
        """The result on which the boundary is stated."""
        return self.outcome.observation

    def assumption(self, values: Mapping[str, str]) -> str:
        """What the design takes as known of the data, given its entries as they are printed."""
        return self.outcome.assumption(values)

    def further_sizes(self, axes: Axes) -> dict[str, str]:
        """The columns, with their headings, that count in patients or events what the sizes count in the other."""
        return {"expected_events": "Events expected at the target effect"} if self.outcome.sized_by_events else {}


class Arms(ABC):
    law: Law
    """Of what the robust prior is about."""
    units: Units
    """Likewise."""
    effect_units: Units
    informative: Mixture
    target_entry: ClassVar[str]
    """The entry that holds the effect to power for."""

    def __init__(self, layout: Layout, settings: Settings, rows: Axes) -> None:
        self.layout = layout
        self.outcome = layout.outcome
        self.settings = settings
        self.rows = rows
        self.count = len(rows["threshold"])
        self.sizes = layout.sizes(rows)

    @cached_property
    def threshold(self) -> Array:
        return self.effect_units.standard(self.rows["threshold"])

    @property
    def variance_follows_truth(self) -> bool:
        return self.layout.variance_follows_truth

    # Priors

    @abstractmethod
    def default_vague(self) -> Mixture: ...

    def given(self, key: str) -> Mixture | None:
        """The spec's own prior, if it has one."""
        components = self.settings.priors.get(key)
        return None if components is None else self.standard_mixture(components)

    def standard_mixture(self, components: Components) -> Mixture:
        return self.units.standard_mixture(as_mixture(self.law.record, components, self.count))

    @property
    def ess_unit(self) -> Array:
        """The patients or events (R,) that one unit of the law's n is worth."""
        return np.ones(self.count)

    def sampling_prior(self, key: str) -> SamplingPrior:
        if key in self.settings.points:
            return PointPrior(self.effect_units.standard(np.full(self.count, self.settings.points[key])))
        far = np.full(self.count, np.inf)
        if SIDES[key] > 0:
            return self.truncated_prior(key, self.threshold, far)
        return self.truncated_prior(key, -far, self.threshold)

    def truncated_prior(self, key: str, lower: Array, upper: Array) -> SamplingPrior:
        """The paper's modified method: the informative prior, and for the null that prior shifted to the border."""
        mixture = self.given(key)
        if mixture is None:
            mixture = self.informative if key == ALTERNATIVE else self.law.shifted(self.informative, self.threshold)
        return EffectPrior(SIDES[key], lower, upper, self.law, mixture)

    @cached_property
    def target(self) -> Array:
        """The effect (R,) that the trial is powered for: as it was typed, else the alternative's mean."""
        if ALTERNATIVE not in self.settings.priors and self.target_entry in self.rows:
            return self.effect_units.standard(self.rows[self.target_entry])
        return self.sampling_prior(ALTERNATIVE).mean_effect()

    # The truth and the data

    def truth(self, along: Axes) -> Truth:
        """(R, P), over every combination of the entries that curves run along; theta runs fastest."""
        effect = self.effect_units.standard(np.tile(along["theta"], (self.count, 1)))
        return self.without_drift(effect)

    def exposures_at(self, fraction: float, truth: Truth) -> tuple[Array, ...]:
        """Those of a look. Only the sizes differ, so no prior is built again."""
        look = copy.copy(self)
        look.rows = {**self.rows, **self.sizes.at_fraction(fraction)}
        look.sizes = self.layout.sizes(look.rows)
        return look.exposures(truth)

    def without_drift(self, effect: Array) -> Truth:
        return Truth(np.zeros_like(effect), effect)

    @abstractmethod
    def arm_values(self, truth: Truth) -> tuple[Array, ...]:
        """Each arm's true value in the outcome's own units, the control arm first."""

    @abstractmethod
    def exposures(self, truth: Truth) -> tuple[Array, ...]:
        """The law's n for each of the data, at true values (R, ...). They broadcast with those."""

    def possible_effects(self) -> tuple[Array, Array]:
        """The least and the greatest (R,), in standard units."""
        return np.full(self.count, self.law.lowest), np.full(self.count, self.law.highest)

    def effect_precision(self, effect: Array) -> Array:
        """How sharply one design's data depend on the true effect, with no drift."""
        *_, n = self.exposures(self.without_drift(effect))
        return self.law.precision(n, effect)

    def draw(self, truth: Truth, rng: np.random.Generator) -> Data:
        """The first row's data at M truths."""
        (n,) = self.exposures(truth)
        return (self.law.draw(truth.effect, n, rng),)

    @abstractmethod
    def observed(self, summaries: Mapping[Arm, Summary]) -> Data:
        """A finished trial's data, from each arm's summary."""

    # Beside a design

    @abstractmethod
    def usual_sizes(self, alpha: float, power: float) -> Sizes: ...

    def patients(self) -> list[Array]:
        """In each arm."""
        return list(self.sizes.arms.values())

    def expected_events(self, truth: Truth) -> list[Array]:
        """In each arm, at truths (R,); none if no approximation rests on them."""
        rates = [self.outcome.events_per_patient(self.rows, value) for value in self.arm_values(truth)]
        return [n * rate for n, rate in zip(self.patients(), rates, strict=True) if rate is not None]

    def further_sizes(self) -> Results:
        if not self.layout.further_sizes(self.rows):
            return {}
        return {"expected_events": np.sum(self.expected_events(self.without_drift(self.target)), axis=0)}
