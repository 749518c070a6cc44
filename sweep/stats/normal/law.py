"""A mean of n outcomes whose sd is 1, with a normal mixture for its prior."""

from typing import Any

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.estimates import Hull
from sweep.stats.law import ArmData, Law, Update
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal import truncated
from sweep.stats.normal.ess import normal_ess
from sweep.stats.normal.intervals import one_arm


class NormalLaw(Law):
    record = NormalMixture

    def update(self, prior: NormalMixture, data: ArmData) -> Update:
        n = np.reshape(data.n, (-1, 1))
        observed = data.value[:, None]
        marginal_variance = prior.sd**2 + 1 / n
        precision = 1 / prior.sd**2 + n
        misfit = (observed - prior.mean) ** 2 / (2 * marginal_variance)
        log_mass = np.log(prior.weight / np.sqrt(marginal_variance)) - misfit
        mean = (prior.mean / prior.sd**2 + n * observed) / precision
        return Update(log_mass, NormalMixture(prior.weight, mean, precision**-0.5))

    def log_likelihood(self, data: ArmData, value: float) -> Array:
        return data.n * value * (data.value - value / 2)

    def discounted_data(self, components: NormalMixture, power: Array) -> ArmData:
        return ArmData(components.mean, np.maximum(power / components.sd**2, 1e-30))  # `update` divides by it

    def tempered(self, mixture: NormalMixture, factor: float) -> NormalMixture:
        return mixture._replace(sd=mixture.sd / factor**0.5)

    def means(self, components: NormalMixture) -> Array:
        return components.mean

    def cdf(self, components: NormalMixture, x: Array | float) -> Array:
        return special.ndtr((x - components.mean) / components.sd)

    def log_density(self, mixture: NormalMixture, x: Array) -> Array:
        z = (x[..., None] - mixture.mean) / mixture.sd
        return special.logsumexp(np.log(mixture.weight / mixture.sd) - z**2 / 2, axis=-1)

    def shifted(self, mixtures: NormalMixture, mean: Array) -> NormalMixture:
        """A mixture shifts as a whole."""
        deviations = mixtures.mean - self.mean(mixtures)[:, None]
        return mixtures._replace(mean=deviations + mean[:, None])

    def ess(self, priors: RobustPrior, weight: Array) -> Array:
        return normal_ess(priors, weight)

    def hulls(self, prior: RobustPrior, weights: Array, data: ArmData) -> Hull:
        by_weight = [one_arm.hulls(prior, data.n, weight, data.value) for weight in weights]
        return Hull(np.stack([hull.lower for hull in by_weight]), np.stack([hull.upper for hull in by_weight]))

    def draw(self, truth: Array, n: Any, rng: np.random.Generator) -> ArmData:
        return ArmData(truth + rng.standard_normal(len(truth)) / np.sqrt(n), n)

    def draw_truncated(
        self, mixture: NormalMixture, lower: float, upper: float, count: int, rng: np.random.Generator
    ) -> Array:
        component, z = truncated.draw(mixture, lower, upper, count, rng)
        return mixture.mean[component] + mixture.sd[component] * z
