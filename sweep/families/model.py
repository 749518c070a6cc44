"""What every family's model does: R rows of grid values, each at W weights, on plain arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sweep.families.declaration import Array, Axes, Settings
from sweep.families.outcomes import Components, Outcome
from sweep.stats.mixture import posterior_weight

Results = dict[str, Array]
Data = tuple[Array, ...]
"""M trials' results in standard units: one array for each arm, the control arm first."""

SIDES = {"null": 1, "alternative": -1}
"""In standard units, a hypothesis is side (effect − threshold) ≥ 0."""


@dataclass(frozen=True)
class Sampling:
    """A sampling prior in standard units: a point (R,), or a mixture with its effect kept within bounds (R,)."""

    point: Array | None
    mixture: Array
    lower: Array
    upper: Array
    of_treated: bool = False
    """Whether the mixture is that of the treated arm's mean, and not of the effect."""


class Evidence(NamedTuple):
    """After each of M trials: the log Bayes factor (M,) of informative against vague; and under each of the
    two parts (2, M), the posterior probability of the alternative and the posterior mean of the effect."""

    log_factor: Array
    probability: Array
    mean: Array

    def mixed(self, weight: float) -> Array:
        """The posterior probability (M,) of the alternative under the whole prior."""
        share = posterior_weight(weight, self.log_factor)
        return share * self.probability[0] + (1 - share) * self.probability[1]


class Model(ABC):
    """The methods that variables name take `theta` (T,) and `drift` (D,) in the outcome's units, and give
    arrays (R, W) or (R, W, D × T) in those units. Everything else is in standard units (see `Outcome`)."""

    kind: ClassVar[type[Outcome]]
    cost_names: ClassVar[tuple[str, ...]]
    """What `costs` and `without_borrowing` give."""
    outcome: Outcome
    effect_origin: Array

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        """`rows` holds arrays (R,). `weight` is (W,) or (R, W), or None for the family's rule."""
        self.settings = settings
        self.rows = {k: v if v.dtype.kind in "UO" else np.array(v, float) for k, v in rows.items()}
        self.count = len(self.rows["cutoff"])
        self.sign = 1.0 if settings.better == "lower" else -1.0
        self._given_weight = weight

    # Units

    def standard_effect(self, effect: Array) -> Array:
        """(R, P) from effects (P,) or (R, P)."""
        return self.sign * (effect - self.effect_origin[:, None]) / self.outcome.unit[:, None]

    def natural_effect(self, effect: Array) -> Array:
        """The reverse, for an array whose first axis is R."""
        result = self.sign * self.outcome.unit * effect.T
        result += self.effect_origin
        return result.T

    @cached_property
    def threshold(self) -> Array:
        return self.standard_effect(self.rows["threshold"][:, None])[:, 0]

    @cached_property
    def informative_mean(self) -> Array:
        """In the outcome's units."""
        return np.broadcast_to(self.kind.informative_mean(self.settings, self.rows), self.count).copy()

    # Priors

    def given(self, key: str) -> Array | None:
        components = self.settings.priors.get(key)
        return None if components is None else self.outcome.mixture(components)

    @cached_property
    def informative(self) -> Array:
        given = self.given("informative")
        return self.outcome.external(self.rows["external_mean"], self.rows["n_external"]) if given is None else given

    @cached_property
    def prior(self) -> Array:
        """The informative components, then from `split` on the vague ones."""
        given = self.given("vague")
        return np.concatenate([self.informative, self.default_vague() if given is None else given], axis=2)

    @property
    def split(self) -> int:
        return self.informative.shape[2]

    @cached_property
    def weight(self) -> Array:
        if self._given_weight is None:
            return self.weight_by_rule()
        return np.broadcast_to(self._given_weight, (self.count, self._given_weight.shape[-1])).astype(float, order="C")

    def sampling(self, key: str) -> Sampling:
        given = self.settings.priors.get(key)
        far = np.full(self.count, np.inf)
        bounds = (self.threshold, far) if SIDES[key] > 0 else (-far, self.threshold)
        if isinstance(given, dict):
            return Sampling(self.standard_effect(np.array([given["point"]]))[:, 0], self.informative, *bounds)
        return self.sampling_mixture(key, given, *bounds)

    # Variables

    def ess(self, theta: Array, drift: Array) -> Results:
        return {"prior_ess": self.outcome.ess(self.prior, self.split, self.weight), "weight": self.weight}

    def operating(self, theta: Array, drift: Array) -> Results:
        priors = {key: self.sampling(key) for key in SIDES}
        rates = self.averages({key: prior for key, prior in priors.items() if prior.point is None})
        for key, prior in priors.items():
            if prior.point is not None:
                rates[key] = self.rates(self.truth(np.zeros(1), np.zeros(1))[0], prior.point[:, None])[..., 0]
        return {"type1_error": rates["null"], "power": rates["alternative"]}

    def rejection(self, theta: Array, drift: Array) -> Results:
        return {"rejection_rate": self.rates(*self.truth(theta, drift))}

    def estimation(self, theta: Array, drift: Array) -> Results:
        bias, mse, kept = self.moments(theta, drift)
        unit = self.outcome.unit[:, None, None]
        bias *= self.sign * unit
        mse *= unit**2
        return {"posterior_mean": bias + np.tile(theta, len(drift)), "bias": bias, "mse": mse, "posterior_weight": kept}

    def intervals(self, theta: Array, drift: Array) -> Results:
        lower, upper, coverage = self.expected_hulls(*self.truth(theta, drift))
        lower, upper = (lower, upper) if self.sign > 0 else (upper, lower)
        return {"hpd_lower": self.natural_effect(lower), "hpd_upper": self.natural_effect(upper), "coverage": coverage}

    def costs(self, drift_range: tuple[float, float] | None) -> Results:
        """What is shown (R, W) wherever a design is."""
        return {
            **self.frequentist_error(drift_range),
            "prior_ess": self.outcome.ess(self.prior, self.split, self.weight),
        }

    def power_at_target(self) -> Array:
        """The rejection rate (R, W) at the target effect, with no drift."""
        control = self.truth(np.zeros(1), np.zeros(1))[0]
        return self.rates(control, self.target()[:, None].copy())[..., 0]

    def truth(self, theta: Array, drift: Array) -> tuple[Array, Array]:
        """The true control mean and effect, each (R, D × T). One arm has no use for the former."""
        control = self.outcome.standard(self.informative_mean + np.repeat(drift, len(theta))[:, None]).T
        return np.ascontiguousarray(control), self.standard_effect(np.tile(theta, len(drift)))

    def can_be_true(self, theta: Array, drift: Array) -> Array:
        """Which of the first row's effects (T,) are possible at every drift."""
        means = self.treated_mean(*self.truth(theta, drift))[0].reshape(len(drift), -1)
        return (np.abs(self.outcome.possible(means) - means) < 1e-12).all(axis=0)

    # What a family supplies

    def weight_by_rule(self) -> Array:
        raise NotImplementedError("this family has no rule for the weight")

    @staticmethod
    @abstractmethod
    def sizes(rows: Axes) -> Results:
        """The sample sizes by name; the last is the number of patients in all."""

    @staticmethod
    @abstractmethod
    def treated_mean(control: Array, effect: Array) -> Array: ...

    @abstractmethod
    def target(self) -> Array:
        """The effect (R,) that the trial is powered for: the alternative's mean before truncation."""

    @abstractmethod
    def prior_probability(self) -> Array:
        """The probability (R, W) that the analysis prior alone gives the alternative."""

    @abstractmethod
    def default_vague(self) -> Array: ...

    @abstractmethod
    def sampling_mixture(self, key: str, given: Components | None, lower: Array, upper: Array) -> Sampling: ...

    @abstractmethod
    def averages(self, priors: dict[str, Sampling]) -> Results:
        """The rejection rate (R, W) under each sampling prior."""

    @abstractmethod
    def rates(self, control: Array, effect: Array) -> Array:
        """Rejection rates (R, W, P) at truths (R, P)."""

    @abstractmethod
    def moments(self, theta: Array, drift: Array) -> Array:
        """The effect's bias and MSE in standard units, and the posterior weight, as (3, R, W, D × T)."""

    @abstractmethod
    def expected_hulls(self, control: Array, effect: Array) -> Array:
        """The HPD hull's expected ends and its coverage (3, R, W, P) at truths (R, P)."""

    @abstractmethod
    def frequentist_error(self, drift_range: tuple[float, float] | None) -> Results:
        """The rejection rate (R, W) at the null's border, at its worst where there is drift."""

    @abstractmethod
    def without_borrowing(self, alpha: float, power: float) -> Results:
        """The sample sizes (R,) of the usual test; NaN where the target effect is not in the alternative."""

    @abstractmethod
    def draw_truth(self, r: int, key: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Control means and effects from row r's truncated sampling mixture."""

    @abstractmethod
    def draw_data(self, r: int, control: Array, effect: Array, rng: np.random.Generator) -> Data: ...

    @abstractmethod
    def evidence(self, r: int, data: Data, threshold: float) -> Evidence: ...

    @abstractmethod
    def hull(self, r: int, i: int, data: Data) -> Array:
        """The HPD hull's ends (2, M) under row r's weight i."""

    @abstractmethod
    def effect_log_density(self, key: str, effect: Array) -> Array:
        """The first row's sampling density of the effect, up to a factor and before truncation."""
