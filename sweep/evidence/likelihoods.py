"""What each study says about its own effect θ, on the scale on which the effects are normal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from sweep.arrays import Array

_TAIL = 0.025


@dataclass(frozen=True)
class Estimates:
    """Estimates of θ that are normal, with known standard errors."""

    estimate: Array
    error: Array

    def approximation(self) -> "Estimates":
        return self

    def confidence_intervals(self) -> tuple[Array, Array, Array]:
        """Each study's estimate and 95% limits."""
        lower = self.estimate + special.ndtri(_TAIL) * self.error
        upper = self.estimate + special.ndtri(1 - _TAIL) * self.error
        return self.estimate, lower, upper


@dataclass(frozen=True)
class Binomial:
    """Responders among n patients, with θ the logit of the response rate. The arrays may hold one study or many."""

    responders: Array
    n: Array

    spline_depth: ClassVar[float] = math.inf
    """How far below its top a spline can follow the log likelihood. This one's tails are straight lines."""

    def each(self) -> list["Binomial"]:
        return [Binomial(responders, n) for responders, n in zip(self.responders, self.n, strict=True)]

    def approximation(self) -> Estimates:
        estimate = special.logit((self.responders + 0.5) / (self.n + 1))
        variance = 1 / (self.responders + 0.5) + 1 / (self.n - self.responders + 0.5)
        return Estimates(estimate, np.sqrt(variance))

    def log_likelihood(self, theta: Array) -> Array:
        return self.responders * theta - self.n * np.logaddexp(0, theta)

    def score(self, theta: Array) -> Array:
        return self.responders - self.n * special.expit(theta)

    def information(self, theta: Array) -> Array:
        rate = special.expit(theta)
        return self.n * rate * (1 - rate)

    def shift_bounds(self, mu: Array, tau: Array) -> tuple[Array, Array]:
        """Bounds on the shift s that solves s = τ² score(μ + s)."""
        return (self.responders - self.n) * tau**2, self.responders * tau**2

    def confidence_intervals(self) -> tuple[Array, Array, Array]:
        """Each study's rate and Clopper-Pearson limits, which hold with no responders or all."""
        others = self.n - self.responders
        lower = special.betaincinv(np.maximum(self.responders, 1), others + 1, _TAIL)
        upper = special.betaincinv(self.responders + 1, np.maximum(others, 1), 1 - _TAIL)
        return self.responders / self.n, np.where(self.responders > 0, lower, 0.0), np.where(others > 0, upper, 1.0)


@dataclass(frozen=True)
class Poisson:
    """Events in a total exposure, with θ the log of the event rate. The arrays may hold one study or many."""

    events: Array
    exposure: Array

    spline_depth: ClassVar[float] = 200.0
    """This log likelihood falls exponentially, and its far values would make a spline ring."""

    def each(self) -> list["Poisson"]:
        return [Poisson(events, exposure) for events, exposure in zip(self.events, self.exposure, strict=True)]

    def approximation(self) -> Estimates:
        return Estimates(np.log((self.events + 0.5) / self.exposure), (self.events + 0.5) ** -0.5)

    def log_likelihood(self, theta: Array) -> Array:
        return self.events * (theta - self.approximation().estimate) - self.information(theta)

    def score(self, theta: Array) -> Array:
        return self.events - self.information(theta)

    def information(self, theta: Array) -> Array:
        """It is also the expected count. Past e^200 the likelihood is 0 in any case."""
        return np.exp(np.minimum(theta + np.log(self.exposure), 200))

    def shift_bounds(self, mu: Array, tau: Array) -> tuple[Array, Array]:
        """Bounds on the shift s that solves s = τ² score(μ + s). It cannot pass the study's own estimate."""
        lowest = -np.logaddexp(0, mu + np.log(self.exposure * tau**2))
        highest = np.clip(self.approximation().estimate - mu, 0, self.events * tau**2)
        return lowest, highest

    def confidence_intervals(self) -> tuple[Array, Array, Array]:
        """Each study's rate and Garwood's exact limits."""
        lower = np.where(self.events > 0, special.gammaincinv(np.maximum(self.events, 1), _TAIL), 0.0)
        upper = special.gammaincinv(self.events + 1, 1 - _TAIL)
        return self.events / self.exposure, lower / self.exposure, upper / self.exposure


Counts = Binomial | Poisson
Likelihood = Estimates | Counts
