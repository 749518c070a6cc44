"""Between an outcome's own units and the standard ones, in which lower is better and the kernels work.

Values have the R rows as their first axis. Mixtures are (R, K).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.mixtures import Mixture, NormalMixture
from sweep.trials.settings import Components, by_row


@dataclass(frozen=True)
class LinearUnits:
    """standard = sign × (g(value) − origin) / unit, where g is the log or nothing. Normal mixtures are on g's scale."""

    sign: float
    origin: Array
    unit: Array
    is_logged: bool = False

    def standard(self, value: Array) -> Array:
        return self.scaled(np.log(value) if self.is_logged else value)

    def natural(self, standard: Array) -> Array:
        value = self.unscaled(standard)
        return np.exp(value) if self.is_logged else value

    def finite(self, standard: Array) -> Array:
        """As `natural`. A ratio beyond floating point stands at 1e±300, which no trial reaches."""
        with np.errstate(over="ignore"):
            value = self.natural(standard)
        return np.clip(value, 1e-300, 1e300, out=value) if self.is_logged else value

    def standard_mixture(self, mixture: NormalMixture) -> NormalMixture:
        return NormalMixture(mixture.weight, self.scaled(mixture.mean), mixture.sd / self.unit[:, None])

    def natural_mixture(self, mixture: NormalMixture) -> NormalMixture:
        return NormalMixture(mixture.weight, self.unscaled(mixture.mean), mixture.sd * self.unit[:, None])

    def scaled(self, value: Array) -> Array:
        """In standard units, from the scale of g."""
        return self.sign * (value - by_row(self.origin, value)) / by_row(self.unit, value)

    def unscaled(self, standard: Array) -> Array:
        value = by_row(self.sign * self.unit, standard) * standard
        value += by_row(self.origin, standard)
        return value


@dataclass(frozen=True)
class CountUnits:
    """A rate keeps its unit, and is only reversed where higher is better."""

    law: CountLaw
    unit: Array
    is_logged: bool = False

    @property
    def sign(self) -> float:
        return self.law.sign

    def standard(self, value: Array) -> Array:
        return self.law.flip(value)

    def natural(self, standard: Array) -> Array:
        return self.law.flip(standard)

    finite = natural

    def standard_mixture(self, mixture: Mixture) -> Mixture:
        return mixture if self.sign > 0 else self.law.mirror(mixture)

    def natural_mixture(self, mixture: Mixture) -> Mixture:
        return self.standard_mixture(mixture)


Units = LinearUnits | CountUnits


def as_mixture(record: Any, components: Components, rows: int) -> Mixture:
    """A spec's components in each of R rows. Those of weight 0 are left out."""
    used = [part for part in components if part["weight"] > 0]
    fields = {name: np.array([part[name] for part in used], float) for name in record._fields}
    fields["weight"] /= fields["weight"].sum()
    return record(**{name: np.tile(values, (rows, 1)) for name, values in fields.items()})


def as_components(mixture: Mixture) -> Components:
    """The first row, as a spec would write it."""
    first_row = (field[0].tolist() for field in mixture)
    return [dict(zip(mixture._fields, part, strict=True)) for part in zip(*first_row, strict=True)]
