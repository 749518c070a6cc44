"""What single-arm designs share, whatever their outcome."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from sweep.families import registry
from sweep.families.declaration import Array, Axes, Parameter, Variable
from sweep.families.model import Data, Evidence, Model, Results, Sampling
from sweep.families.outcomes import Components
from sweep.stats.mixture import parts

DESIGN = "single-arm"
PRIORS = ("informative", "vague", "null", "alternative")
N_CURRENT = registry.patients("n_current", "sample size")
METHOD = Parameter("method", "method", default="modified", words={"modified": "modified"}, numeric=False)


def variables(critical_value: str, *, decision: set[str]) -> tuple[Variable, ...]:
    shared = registry.variables(decision=decision, sizes={"n_current"})
    ignores = shared["power"].ignores | {"truncation_ratio"}
    critical = replace(shared["power"], name="critical_value", long_name=critical_value, ignores=ignores)
    return (*shared.values(), replace(critical, exact_only=True))


class SingleArm(Model):
    cost_names = ("frequentist_type1_error", "critical_value", "prior_ess", "n_frequentist")

    @property
    def n(self) -> Array:
        return self.rows["n_current"]

    @staticmethod
    def sizes(rows: Axes) -> Results:
        return {"n_current": rows["n_current"]}

    @abstractmethod
    def critical_value(self) -> Array:
        """(R, W), in the outcome's units."""

    @abstractmethod
    def average(self, key: str, prior: Sampling) -> Array: ...

    def sampling_mixture(self, key: str, given: Components | None, lower: Array, upper: Array) -> Sampling:
        if given is not None:
            return Sampling(None, self.outcome.mixture(given), lower, upper)
        mixture = self.outcome.shifted(self.informative, self.threshold) if key == "null" else self.informative
        return Sampling(None, mixture, lower, upper)

    @staticmethod
    def treated_mean(control: Array, effect: Array) -> Array:
        return effect

    def target(self) -> Array:
        if "alternative" not in self.settings.priors and "external_mean" in self.rows:
            return self.outcome.standard(self.rows["external_mean"])
        prior = self.sampling("alternative")
        share, first, second = np.moveaxis(prior.mixture, 1, 0)
        return (share * self.outcome.means(first, second)).sum(axis=1) if prior.point is None else prior.point

    def operating(self, theta: Array, drift: Array) -> Results:
        return {**super().operating(theta, drift), "critical_value": self.critical_value()}

    def costs(self, drift_range: tuple[float, float] | None) -> Results:
        return {**super().costs(drift_range), "critical_value": self.critical_value()}

    def prior_probability(self) -> Array:
        share, first, second = np.moveaxis(self.prior, 1, 0)
        each = share * self.outcome.cdf(first, second, self.threshold[:, None])
        informative = each[:, : self.split].sum(axis=1, keepdims=True)
        vague = each[:, self.split :].sum(axis=1, keepdims=True)
        return self.weight * informative + (1 - self.weight) * vague

    def averages(self, priors: dict[str, Sampling]) -> Results:
        return {key: self.average(key, prior) for key, prior in priors.items()}

    def moments(self, theta: Array, drift: Array) -> Array:
        return self.outcome.moments(self.prior, self.split, self.n, self.weight, self.truth(theta, drift)[1])

    def frequentist_error(self, drift_range: tuple[float, float] | None) -> Results:
        border = self.threshold[:, None].copy()
        return {"frequentist_type1_error": self.rates(border, border)[..., 0]}

    def draw_data(self, r: int, control: Array, effect: Array, rng: np.random.Generator) -> Data:
        return (self.outcome.draw(effect, self.n[r], rng),)

    def evidence(self, r: int, data: Data, threshold: float) -> Evidence:
        values, which = np.unique(data[0], return_inverse=True) if self.outcome.discrete else (data[0], slice(None))
        log_mass, first, second = self.outcome.update(self.prior[r], self.n[r], values)
        posterior = parts(log_mass, self.split)
        probability = posterior.average(self.outcome.cdf(first, second, threshold))
        mean = posterior.average(self.outcome.means(first, second))
        return Evidence(posterior.log_factor[which], probability[:, which], mean[:, which])

    def effect_log_density(self, key: str, effect: Array) -> Array:
        return self.outcome.log_density(self.sampling(key).mixture[0], effect)
