"""What differs between a normal and a binary outcome, whatever the design.

An outcome also holds the standard units in which the kernels work: x′ = sign (x − origin) / unit, so that lower
is better. Mixtures are arrays (R, 3, K): weights, then means and sds, or the shapes a and b.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from sweep.families.declaration import Array, Axes, Settings
from sweep.stats import beta, elir
from sweep.stats.mixture import update_normal
from sweep.stats.normal_moments import normal_moments
from sweep.stats.single_binary import binary_moments

Components = Sequence[Mapping[str, float]]


def component(first: Array | float, second: Array | float, rows: int) -> Array:
    """A mixture of one component."""
    result = np.ones((rows, 3, 1))
    result[:, 1, 0], result[:, 2, 0] = first, second
    return result


class Outcome(ABC):
    fields: tuple[str, str]
    """The names of a component's two numbers."""
    discrete: bool

    def __init__(self, sign: float, origin: Array, unit: Array) -> None:
        self.sign, self.origin, self.unit = sign, origin, unit
        self.rows = len(unit)

    def standard(self, x: Array) -> Array:
        return self.sign * (x - self.origin) / self.unit

    def _table(self, components: Components) -> Array:
        used = [[part[key] for key in ("weight", *self.fields)] for part in components if part["weight"] > 0]
        table = np.array(used, float).T
        table[0] /= table[0].sum()
        return np.tile(table, (self.rows, 1, 1))

    @classmethod
    @abstractmethod
    def informative_mean(cls, settings: Settings, values: Axes) -> Array:
        """The informative prior's mean in the outcome's own units, broadcast over the values."""

    @abstractmethod
    def external(self, mean: Array, size: Array) -> Array:
        """The posterior of the external data."""

    @abstractmethod
    def mixture(self, components: Components) -> Array:
        """A user's prior in standard units."""

    @abstractmethod
    def components(self, mixture: Array) -> Components:
        """The first row of a mixture, as a user would write it."""

    @abstractmethod
    def shifted(self, mixture: Array, mean: Array) -> Array:
        """The prior moved to this mean, in standard units."""

    @staticmethod
    @abstractmethod
    def update(prior: Array, n: float, data: Array) -> tuple[Array, Array, Array]:
        """One prior's log masses and posterior components, each (M, K), after M data sets."""

    @staticmethod
    @abstractmethod
    def spread(mean: Array) -> Array:
        """The sd of one outcome with this true mean."""

    @staticmethod
    @abstractmethod
    def possible(mean: Array) -> Array:
        """The nearest true mean that an arm can have, as a new array."""

    @staticmethod
    @abstractmethod
    def means(first: Array, second: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def cdf(first: Array, second: Array, x: Array | float) -> Array: ...

    @staticmethod
    @abstractmethod
    def log_density(mixture: Array, x: Array) -> Array:
        """Of one mixture (3, K)."""

    @staticmethod
    @abstractmethod
    def draw(truth: Array, n: float, rng: np.random.Generator) -> Array:
        """An arm's data: its mean, or its number of responders."""

    @abstractmethod
    def standard_data(self, observed: float, n: float) -> Array:
        """The first row's observed mean or number of responders, in standard units."""

    @abstractmethod
    def natural_data(self, data: Array, n: float) -> Array:
        """The reverse."""

    @staticmethod
    @abstractmethod
    def ess(prior: Array, split: int, weight: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def moments(prior: Array, split: int, n: Array, weight: Array, truth: Array) -> Array:
        """Bias, MSE and mean posterior weight (3, R, W, P)."""


class Normal(Outcome):
    fields = ("mean", "sd")
    discrete = False
    update = staticmethod(update_normal)
    ess = staticmethod(elir.normal_ess)
    moments = staticmethod(normal_moments)

    @classmethod
    def informative_mean(cls, settings: Settings, values: Axes) -> Array:
        if "informative" not in settings.priors:
            return values["external_mean"]
        parts = settings.priors["informative"]
        return np.average([part["mean"] for part in parts], weights=[part["weight"] for part in parts])

    def external(self, mean: Array, size: Array) -> Array:
        return component(self.standard(mean), size**-0.5, self.rows)

    def mixture(self, components: Components) -> Array:
        result = self._table(components)
        result[:, 1] = self.standard(result[:, 1].T).T
        result[:, 2] /= self.unit[:, None]
        return result

    def components(self, mixture: Array) -> Components:
        origin, unit = self.origin[0], self.unit[0]
        return [{"weight": w, "mean": origin + self.sign * unit * m, "sd": unit * s} for w, m, s in mixture[0].T]

    def shifted(self, mixture: Array, mean: Array) -> Array:
        result = mixture.copy()
        result[:, 1] -= (mixture[:, 0] * mixture[:, 1]).sum(axis=1, keepdims=True)
        result[:, 1] += mean[:, None]
        return result

    @staticmethod
    def spread(mean: Array) -> Array:
        return np.ones_like(mean)

    @staticmethod
    def possible(mean: Array) -> Array:
        return mean.copy()

    @staticmethod
    def means(first: Array, second: Array) -> Array:
        return first

    @staticmethod
    def cdf(first: Array, second: Array, x: Array | float) -> Array:
        return special.ndtr((x - first) / second)

    @staticmethod
    def log_density(mixture: Array, x: Array) -> Array:
        share, mean, sd = mixture
        return special.logsumexp(np.log(share / sd) - ((x[..., None] - mean) / sd) ** 2 / 2, axis=-1)

    @staticmethod
    def draw(truth: Array, n: float, rng: np.random.Generator) -> Array:
        return truth + rng.standard_normal(len(truth)) / np.sqrt(n)

    def standard_data(self, observed: float, n: float) -> Array:
        return self.standard(np.array([observed]))[:1]

    def natural_data(self, data: Array, n: float) -> Array:
        return self.origin[0] + self.sign * self.unit[0] * data


class Binary(Outcome):
    """When higher is better, the kernels count non-responders."""

    fields = ("a", "b")
    discrete = True
    update = staticmethod(beta.update)
    ess = staticmethod(elir.beta_ess)
    moments = staticmethod(binary_moments)

    def __init__(self, sign: float, rows: int) -> None:
        super().__init__(sign, np.full(rows, float(sign < 0)), np.ones(rows))

    def _mirrored(self, mixture: Array) -> Array:
        return np.ascontiguousarray(mixture[:, [0, 2, 1]]) if self.sign < 0 else mixture

    @classmethod
    def informative_mean(cls, settings: Settings, values: Axes) -> Array:
        if "informative" not in settings.priors:
            return (1 + values["external_mean"] * values["n_external"]) / (2 + values["n_external"])
        return beta.moments(cls(1.0, 1).mixture(settings.priors["informative"]))[0][0]

    def external(self, mean: Array, size: Array) -> Array:
        return self._mirrored(component(1 + mean * size, 1 + (1 - mean) * size, self.rows))

    def flat(self) -> Array:
        return component(1.0, 1.0, self.rows)

    def mixture(self, components: Components) -> Array:
        return self._mirrored(self._table(components))

    def components(self, mixture: Array) -> Components:
        return [{"weight": w, "a": a, "b": b} for w, a, b in self._mirrored(mixture)[0].T]

    def shifted(self, mixture: Array, mean: Array) -> Array:
        size = beta.moments(mixture)[1]
        return component(mean * size, (1 - mean) * size, self.rows)

    @staticmethod
    def spread(mean: Array) -> Array:
        return np.sqrt(np.maximum(mean * (1 - mean), 0.0))

    @staticmethod
    def possible(mean: Array) -> Array:
        return np.clip(mean, 0.0, 1.0, order="C")

    @staticmethod
    def means(first: Array, second: Array) -> Array:
        return first / (first + second)

    @staticmethod
    def cdf(first: Array, second: Array, x: Array | float) -> Array:
        return special.betainc(first, second, x)

    @staticmethod
    def log_density(mixture: Array, x: Array) -> Array:
        share, a, b = mixture
        inner = np.clip(x, 1e-12, 1 - 1e-12)[..., None]
        each = np.log(share) + beta.log_density(a, b, beta.Nodes(np.log(inner), np.log1p(-inner), inner))
        return np.where((x >= 0) & (x <= 1), special.logsumexp(each, axis=-1), -np.inf)

    @staticmethod
    def draw(truth: Array, n: float, rng: np.random.Generator) -> Array:
        return rng.binomial(int(n), truth).astype(float)

    def standard_data(self, observed: float, n: float) -> Array:
        return np.array([n - observed if self.sign < 0 else observed], float)

    def natural_data(self, data: Array, n: float) -> Array:
        return n - data if self.sign < 0 else data
