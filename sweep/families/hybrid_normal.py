"""A hybrid-controlled trial with a normal outcome."""

from functools import partial

import numpy as np
from scipy import special

from sweep.families import checks, hybrid, registry
from sweep.families.declaration import Array, Axes, Family, Settings
from sweep.families.model import SIDES, Data, Results, Sampling
from sweep.families.outcomes import Components, Normal, component
from sweep.stats import draws, hybrid_normal
from sweep.stats.difference_hpd import difference_hulls_at, expected_difference_hulls
from sweep.stats.mixture import normal_families


class HybridNormal(hybrid.Hybrid):
    kind = Normal

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        super().__init__(settings, rows, weight)
        self.outcome = Normal(self.sign, self.informative_mean, self.rows["sd"])

    def default_vague(self) -> Array:
        return component(0.0, 1.0, self.count)

    def default_treatment(self) -> Array:
        return component(0.0, 100.0, self.count)

    def given_sampling(self, given: Components, lower: Array, upper: Array) -> Sampling:
        return Sampling(None, Normal(self.sign, self.effect_origin, self.outcome.unit).mixture(given), lower, upper)

    def _joint(self, prior: Sampling) -> Array:
        """(R, 6, K): weights, the means of θ_C and δ, their variances and their covariance."""
        share, mean, sd = np.moveaxis(self.informative, 1, 0)[..., None]
        own_share, own_mean, own_sd = np.moveaxis(prior.mixture, 1, 0)[:, :, None]
        tied = float(prior.of_treated)  # then δ is the mixture's variable less θ_C
        fields = (share * own_share, mean, own_mean - tied * mean, sd**2, own_sd**2 + tied * sd**2, -tied * sd**2)
        return np.stack(np.broadcast_arrays(*fields), axis=1).reshape(self.count, 6, -1)

    def averages(self, priors: dict[str, Sampling]) -> Results:
        if not priors:
            return {}
        joints = (self._joint(priors.get(key) or self.sampling(key)) for key in SIDES)
        rates = hybrid_normal.hybrid_averages(
            self.prior, self.split, self.treatment, self.setting, self.weight, *joints
        )
        return {key: rate for key, rate in zip(SIDES, rates, strict=True) if key in priors}

    def rates_by_design(self, control: Array, effect: Array) -> Array:
        return hybrid_normal.hybrid_rates(
            self.prior, self.split, self.treatment, self.setting, self.weight, control, effect
        )

    def _families(self) -> tuple[Array, Array]:
        control = normal_families(self.prior, self.split, self.setting[:, 0], self.weight)
        whole = np.ones((self.count, 1))
        return control, normal_families(self.treatment, self.treatment.shape[2], self.setting[:, 1], whole)[:, 0]

    def expected_hulls(self, control: Array, effect: Array) -> Array:
        return expected_difference_hulls(*self._families(), self.setting[:, :2] ** -0.5, control, effect)

    def draw_truth(self, r: int, key: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        prior = self.sampling(key)
        share, control, effect, v_control, v_effect, covariance = self._joint(prior)[r]
        sd = np.sqrt(v_effect)
        a = (prior.lower[r] - effect) / sd
        b = (prior.upper[r] - effect) / sd
        k = draws.draw_index(np.log(share) + draws.log_mass_between(a, b), count, rng)
        z = draws.draw_between(a[k], b[k], rng)
        own = np.sqrt(v_control - covariance**2 / v_effect)
        return control[k] + (covariance / sd)[k] * z + own[k] * rng.standard_normal(count), effect[k] + sd[k] * z

    def probabilities(self, r: int, data: Data, threshold: float, control: Array, treated: Array) -> Array:
        mean_c, sd_c = control[..., None]
        share, mean_t, sd_t = treated[:, :, None]
        return (share * special.ndtr((threshold + mean_c - mean_t) / np.hypot(sd_c[:1], sd_t[:1]))).sum(axis=-1)

    def hull(self, r: int, i: int, data: Data) -> Array:
        control, treated = self._families()
        return difference_hulls_at(control[r, i], treated[r], *data)

    def effect_log_density(self, key: str, effect: Array) -> Array:
        share, _, mean, _, variance, _ = self._joint(self.sampling(key))[0]
        return self.outcome.log_density(np.stack([share, mean, np.sqrt(variance)]), effect)


def _seconds(method: str, axes: Axes) -> tuple[float, float]:
    curve = axes["drift"].size * (axes["theta"].size if "theta" in axes else 1)
    cell = {"operating": 8e-6, "rejection": 8e-6 / curve + 4e-7, "intervals": 1e-3 / curve + 5e-6}
    return 1e-5 + 1e-6 * curve * (method == "estimation"), cell.get(method, 1e-7)


FAMILY = Family(
    design=hybrid.DESIGN,
    endpoint="normal",
    parameters=(
        registry.EXTERNAL_MEAN,
        registry.N_EXTERNAL,
        registry.SD,
        registry.THRESHOLD,
        registry.CUTOFF,
        hybrid.TARGET_EFFECT,
        hybrid.ALLOCATION,
        hybrid.N_TREATED,
        hybrid.N_CONTROL,
        hybrid.WEIGHT,
        hybrid.DRIFT,
        hybrid.THETA,
    ),
    variables=hybrid.VARIABLES,
    priors=hybrid.PRIORS,
    checks=(
        partial(checks.check_scale, levels=("external_mean", "informative", "vague", "treatment")),
        partial(hybrid.check, largest_arm=registry.MAX_PATIENTS),
        checks.check_cutoff,
        checks.check_points,
    ),
    seconds=_seconds,
    size_limit=10_000,
    model=HybridNormal,
)
