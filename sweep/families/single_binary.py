"""A single arm with a binary outcome."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from sweep.families import checks, registry, single_arm
from sweep.families.declaration import Array, Axes, Family, Settings
from sweep.families.model import SIDES, Data, Results, Sampling
from sweep.families.outcomes import Binary
from sweep.stats import beta, draws, single_binary
from sweep.stats.beta_hpd import mixture_hulls
from sweep.stats.mixture import parts


class SingleBinary(single_arm.SingleArm):
    kind = Binary
    outcome: Binary

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        super().__init__(settings, rows, weight)
        self.outcome = Binary(self.sign, self.count)
        self.effect_origin = self.outcome.origin

    def default_vague(self) -> Array:
        return self.outcome.flat()

    @cached_property
    def critical(self) -> Array:
        rows = zip(self.prior, self.n, self.weight, self.threshold, self.rows["cutoff"], strict=True)
        return np.array([single_binary.critical_counts(prior, self.split, *rest) for prior, *rest in rows])

    def critical_value(self) -> Array:
        return self.critical if self.sign > 0 else self.n[:, None] - self.critical

    def average(self, key: str, prior: Sampling) -> Array:
        rows = zip(self.critical, self.n, prior.mixture, self.threshold, strict=True)
        return np.array([single_binary.average_rates(*row, SIDES[key]) for row in rows])

    def rates(self, control: Array, effect: Array) -> Array:
        result = np.empty((*self.weight.shape, effect.shape[1]))
        for r in range(self.count):
            counts, which = np.unique(self.critical[r], return_inverse=True)
            result[r] = single_binary.binomial_cdf(counts[:, None], self.n[r], effect[r])[which]
        return result

    def _hulls(self, r: int, weights: Array, counts: Array) -> Array:
        """(2, W, M) after each count."""
        log_mass, a, b = beta.update(self.prior[r], self.n[r], counts)
        shares = np.stack([parts(log_mass, self.split).mixed(w) for w in weights], axis=1)
        return np.stack([mixture_hulls(*posterior) for posterior in zip(shares, a, b, strict=True)], axis=-1)

    def expected_hulls(self, control: Array, effect: Array) -> Array:
        result = np.empty((3, *self.weight.shape, effect.shape[1]))
        for r in range(self.count):
            counts, chance = single_binary.likely_counts(self.n[r], effect[r], 1e-10)
            lower, upper = hulls = self._hulls(r, self.weight[r], counts)
            result[:2, r] = hulls @ chance
            for p, rate in enumerate(effect[r]):
                result[2, r, :, p] = np.minimum(((lower <= rate) & (rate <= upper)) @ chance[:, p], 1.0)
        return result

    def without_borrowing(self, alpha: float, power: float) -> Results:
        pairs, which = np.unique(np.stack([self.threshold, self.target()], axis=1), axis=0, return_inverse=True)
        sizes = np.array([single_binary.exact_test_size(border, target, alpha, power) for border, target in pairs])
        return {"n_frequentist": sizes[which.ravel()]}

    def draw_truth(self, r: int, key: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        share, a, b = self.sampling(key).mixture[r][..., None]
        bounds = (self.threshold[r], 0.0) if SIDES[key] > 0 else (0.0, 1 - self.threshold[r])
        nodes = beta.on_interval(beta.unit_nodes((a + b).max(), min(a.min(), b.min()), finer=40), *bounds)
        density = special.logsumexp(np.log(share) + beta.log_density(a, b, nodes), axis=0)
        effect = draws.draw_tabulated(nodes, density, count, rng)
        return effect, effect

    def hull(self, r: int, i: int, data: Data) -> Array:
        counts, which = np.unique(data[0], return_inverse=True)
        return self._hulls(r, self.weight[r, i : i + 1], counts)[:, 0, which]


def _check(settings: Settings, axes: Axes) -> None:
    for key, point in checks.points(settings).items():
        checks.check_rate(f"priors.{key}.point", point, "Give the true response rate as a fraction.")
    ends = checks.corners(axes)
    if "external_mean" in axes:
        checks.warn_if_reversed(settings, "external_mean", ends["external_mean"], ends["threshold"])
    else:
        mean = Binary.informative_mean(settings, ends)
        checks.warn_if_reversed(settings, "The mean of priors.informative", mean, ends["threshold"])


def _seconds(method: str, axes: Axes) -> tuple[float, float]:
    n = float(axes["n_current"].max())
    return {"intervals": (1e-3 * n, 2e-6 * n), "ess": (3e-4, 2e-6)}.get(method, (1e-3 + 2e-6 * n, 1e-7))


FAMILY = Family(
    design=single_arm.DESIGN,
    endpoint="binary",
    parameters=(
        single_arm.METHOD,
        registry.EXTERNAL_RATE,
        registry.N_EXTERNAL,
        replace(registry.THRESHOLD, default=None, low=0, high=1, closed=False),
        registry.CUTOFF,
        replace(single_arm.N_CURRENT, high=1_000_000),
        registry.WEIGHT,
        replace(registry.THETA, long_name="true response rate", low=0, high=1),
    ),
    variables=single_arm.variables(
        "number of responders at which the trial just rejects", decision={"cutoff", "threshold"}
    ),
    priors=single_arm.PRIORS,
    checks=(_check, checks.check_cutoff, checks.check_points, checks.check_beta_ess),
    seconds=_seconds,
    size_limit=3_000,
    model=SingleBinary,
)
