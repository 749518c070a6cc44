"""A single arm with a normal outcome: sections 2 and 3 of Murasaki et al."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from sweep.errors import InputError, warn
from sweep.families import checks, registry, single_arm
from sweep.families.declaration import Array, Axes, Family, Parameter, Settings
from sweep.families.model import Data, Results, Sampling
from sweep.families.outcomes import Components, Normal, component
from sweep.stats import draws, single_normal
from sweep.stats.hpd import hulls_at
from sweep.stats.hpd_expectation import expected_hulls
from sweep.stats.mixture import normal_families
from sweep.stats.truncated_average import average_rates

EXISTING = "psioda-ibrahim"


class SingleNormal(single_arm.SingleArm):
    kind = Normal

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        super().__init__(settings, rows, weight)
        self.effect_origin = self.rows["threshold"]
        self.outcome = Normal(self.sign, self.effect_origin, self.rows["sd"])
        self.existing = self.rows["method"] == EXISTING

    def default_vague(self) -> Array:
        narrow = self.informative[:, 2, 0] * np.sqrt(self.rows["variance_factor"])
        return component(0.0, np.where(self.existing, narrow, 1.0), self.count)

    def sampling_mixture(self, key: str, given: Components | None, lower: Array, upper: Array) -> Sampling:
        modified = super().sampling_mixture(key, given, lower, upper)
        if given is not None or not self.existing.any():
            return modified
        # Psioda and Ibrahim keep the external posterior where its density is within 1/K of its top in the hypothesis.
        mean = self.informative[:, 1, 0]
        sd = self.informative[:, 2, 0]
        top = np.clip(mean, lower, upper)
        room = 2 * sd**2 * np.log(self.rows["truncation_ratio"])
        gap = np.abs(top - mean)
        reach = room / (gap + np.sqrt(gap**2 + room))
        return Sampling(
            None,
            np.where(self.existing[:, None, None], self.informative, modified.mixture),
            np.where(self.existing, np.maximum(lower, top - reach), lower),
            np.where(self.existing, np.minimum(upper, top + reach), upper),
        )

    @cached_property
    def critical(self) -> Array:
        cutoff = self.rows["cutoff"]
        return single_normal.critical_values(self.prior, self.split, self.n, self.weight, cutoff, special.ndtri(cutoff))

    def critical_value(self) -> Array:
        return self.natural_effect(self.critical)

    def average(self, key: str, prior: Sampling) -> Array:
        return average_rates(self.critical, self.n, prior.mixture, prior.lower, prior.upper)

    def rates(self, control: Array, effect: Array) -> Array:
        return single_normal.rejection_rates(self.critical, self.n, effect)

    def expected_hulls(self, control: Array, effect: Array) -> Array:
        families = normal_families(self.prior, self.split, self.n, self.weight)
        return expected_hulls(families, True, self.n**-0.5, effect, effect, np.zeros(self.count))

    def without_borrowing(self, alpha: float, power: float) -> Results:
        gap = np.where(self.target() < 0, self.target(), np.nan)
        z = max(special.ndtri(power) - special.ndtri(alpha), 0.0)
        return {"n_frequentist": np.maximum(np.ceil((z / gap) ** 2), 1)}

    def draw_truth(self, r: int, key: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        prior = self.sampling(key)
        share, mean, sd = prior.mixture[r]
        a = (prior.lower[r] - mean) / sd
        b = (prior.upper[r] - mean) / sd
        k = draws.draw_index(np.log(share) + draws.log_mass_between(a, b), count, rng)
        effect = mean[k] + sd[k] * draws.draw_between(a[k], b[k], rng)
        return effect, effect

    def hull(self, r: int, i: int, data: Data) -> Array:
        row = slice(r, r + 1)
        family = normal_families(self.prior[row], self.split, self.n[row], self.weight[row, i : i + 1])
        return hulls_at(family[0], True, data[0][None].copy())[:, 0]


def _check(settings: Settings, axes: Axes) -> None:
    count = sum(part["weight"] > 0 for part in settings.priors.get("informative", []))
    if count > 1 and (axes["method"] == EXISTING).any():
        raise InputError(
            f'grid.method = "{EXISTING}" is defined for one external study, but priors.informative has {count} '
            'components. Use method = "modified".'
        )
    for name in ("variance_factor", "truncation_ratio"):
        if axes[name].size > 1 and not (axes["method"] == EXISTING).any():
            warn(f'{name} matters only to method = "{EXISTING}", so its values all give the same results here.')
    ends = checks.corners(axes)
    name = "external_mean" if "external_mean" in axes else "The mean of priors.informative"
    checks.warn_if_reversed(settings, name, Normal.informative_mean(settings, ends), ends["threshold"])


def _seconds(method: str, axes: Axes) -> tuple[float, float]:
    costs = (
        {"estimation": (1e-6 * axes["theta"].size, 8e-8), "intervals": (0, 1e-4 / axes["theta"].size + 5e-7)}
        if "theta" in axes
        else {}
    )
    return {"operating": (2e-6, 8e-8), "rejection": (5e-6, 1e-8), "ess": (5e-6, 3e-7), **costs}[method]


FAMILY = Family(
    design=single_arm.DESIGN,
    endpoint="normal",
    parameters=(
        replace(single_arm.METHOD, words={"modified": "modified", EXISTING: EXISTING, "existing": EXISTING}),
        registry.EXTERNAL_MEAN,
        registry.N_EXTERNAL,
        registry.SD,
        registry.THRESHOLD,
        registry.CUTOFF,
        Parameter(
            "variance_factor", "variance factor k of psioda-ibrahim", default=1.0, low=0, high=1e12, closed=False
        ),
        Parameter("truncation_ratio", "truncation ratio K of psioda-ibrahim", default=2.0, low=1, closed=False),
        single_arm.N_CURRENT,
        registry.WEIGHT,
        registry.THETA,
    ),
    variables=single_arm.variables("observed mean at which the trial just rejects", decision={"cutoff"}),
    priors=single_arm.PRIORS,
    checks=(
        partial(checks.check_scale, levels=("threshold", "external_mean", "theta", *single_arm.PRIORS)),
        _check,
        checks.check_cutoff,
        checks.check_points,
    ),
    seconds=_seconds,
    size_limit=100_000,
    model=SingleNormal,
)
