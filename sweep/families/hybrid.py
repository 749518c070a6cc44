"""What hybrid-controlled designs share, whatever their outcome: section 4 of Murasaki et al."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from sweep.errors import InputError, warn
from sweep.families import checks, registry
from sweep.families.declaration import Array, Axes, Parameter, Role, Settings, Variable
from sweep.families.model import Data, Evidence, Model, Results, Sampling
from sweep.families.outcomes import Components
from sweep.stats.comparators import restricted_control_rate
from sweep.stats.maximum import maximise
from sweep.stats.mixture import Parts, normalised, parts

DESIGN = "hybrid"
PRIORS = ("informative", "vague", "treatment", "null", "alternative")
TARGET_EFFECT = Parameter("target_effect", "centre of the alternative sampling prior", optional=True)
N_CONTROL = registry.patients("n_control", "concurrent controls")
N_TREATED = replace(registry.patients("n_treated", "treated patients"), optional=True)
ALLOCATION = Parameter("allocation", "treated patients per control", Role.SIZE, optional=True, low=0, closed=False)
WEIGHT = replace(registry.WEIGHT, words={registry.ESS_RULE: registry.ESS_RULE})
DRIFT = Parameter("drift", "true control mean minus the informative prior's mean", Role.TRUTH, default=0.0)
THETA = replace(registry.THETA, long_name="true effect (treated minus control)")

NO_ROOM = (
    'weight = "ess" lets the prior make up the controls that the trial has fewer than treated patients. With '
    "n_treated no larger than n_control there is nothing to make up, so the weight is 0 or next to it. Allocate "
    "more to treatment, or give the weight as a number."
)
_RULE_WEIGHTS = np.arange(1001) / 1000


def _variables() -> tuple[Variable, ...]:
    treated = {"n_treated", "allocation"}
    shared = registry.variables(decision={"cutoff", "threshold"}, sizes={"n_control", *treated})
    kept, ess = shared["posterior_weight"], shared["prior_ess"]
    shared["posterior_weight"] = replace(kept, ignores=kept.ignores | treated | {"theta"})
    return (*shared.values(), replace(ess, name="weight", long_name=WEIGHT.long_name, may_be_missing=False))


VARIABLES = _variables()


class Hybrid(Model):
    cost_names = (
        "frequentist_type1_error",
        "worst_drift",
        "drift_min",
        "drift_max",
        "prior_ess",
        "n_control_frequentist",
        "n_treated_frequentist",
        "n_frequentist",
    )

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        super().__init__(settings, rows, weight)
        self.effect_origin = np.zeros(self.count)

    @staticmethod
    def sizes(rows: Axes) -> Results:
        control = rows["n_control"]
        # 1.1 × 50 is a hair above 55 in floating point, and must not round up to 56.
        treated = rows["n_treated"] if "n_treated" in rows else np.ceil(rows["allocation"] * control * (1 - 1e-14))
        return {"n_control": control, "n_treated": treated, "n_total": control + treated}

    @cached_property
    def setting(self) -> Array:
        """(R, 5): n_control, n_treated, the threshold, the cutoff and its normal quantile."""
        control, treated, _ = self.sizes(self.rows).values()
        return np.stack([control, treated, self.threshold, self.rows["cutoff"], special.ndtri(self.rows["cutoff"])], 1)

    @cached_property
    def centre(self) -> Array:
        """The informative prior's mean."""
        return self.outcome.standard(self.informative_mean)

    @cached_property
    def treatment(self) -> Array:
        given = self.given("treatment")
        return self.default_treatment() if given is None else given

    def weight_by_rule(self) -> Array:
        """The largest weight in steps of 0.001 whose ESS is below n_treated − n_control + 1, or else 0."""
        distinct, which = np.unique(self.prior, axis=0, return_inverse=True)
        limit = self.setting[:, 1] - self.setting[:, 0] + 1
        result = np.zeros((self.count, 1))
        for index, prior in enumerate(distinct):
            ess = self.outcome.ess(prior[None].copy(), self.split, _RULE_WEIGHTS[None].copy())[0]
            rows = which.ravel() == index
            least_from_here = np.minimum.accumulate(ess[::-1])[::-1]
            below = np.searchsorted(least_from_here, limit[rows] * (1 - 1e-12))  # an ESS at the limit is not below it
            result[rows, 0] = _RULE_WEIGHTS[np.maximum(below - 1, 0)]
        return result

    def sampling_mixture(self, key: str, given: Components | None, lower: Array, upper: Array) -> Sampling:
        if given is not None:
            return self.given_sampling(given, lower, upper)
        if key == "null":
            return Sampling(None, self._null_for_treated(), lower, upper, of_treated=True)
        return Sampling(None, self.outcome.shifted(self.informative, self.centre + self.target()), lower, upper, True)

    def _null_for_treated(self) -> Array:
        """The informative prior, moved to the border where the null is centred there."""
        moves = {"no-difference": np.zeros(self.count, bool), "border": self.threshold != 0, "auto": self.threshold > 0}
        on_border = moves[self.settings.null_centre]
        moved = self.informative.copy()
        moved[:, 1:] = self.outcome.shifted(self.informative, self.centre + np.where(on_border, self.threshold, 0))[
            :, 1:
        ]
        return np.where(on_border[:, None, None], moved, self.informative)

    def prior_probability(self) -> Array:
        before = type(self)(self.settings, self.rows, self.weight)
        before.setting[:, :2] = 0 if self.outcome.discrete else 1e-20  # no patients
        nothing = (np.zeros(1), np.zeros(1))
        parts = np.array([before.evidence(r, nothing, self.threshold[r]).probability[:, 0] for r in range(self.count)])
        return self.weight * parts[:, :1] + (1 - self.weight) * parts[:, 1:]

    @staticmethod
    def treated_mean(control: Array, effect: Array) -> Array:
        return control + effect

    def target(self) -> Array:
        if "alternative" not in self.settings.priors:
            return self.standard_effect(self.rows["target_effect"][:, None])[:, 0]
        prior = self.sampling("alternative")
        share, first, second = np.moveaxis(prior.mixture, 1, 0)
        mean = (share * self.outcome.means(first, second)).sum(axis=1) - prior.of_treated * self.centre
        return mean if prior.point is None else prior.point

    def rates(self, control: Array, effect: Array) -> Array:
        shape = (*self.weight.shape, effect.shape[1])
        return self.rates_by_design(*(np.broadcast_to(x[:, None], shape).copy() for x in (control, effect)))

    def moments(self, theta: Array, drift: Array) -> Array:
        """The arms are independent, so the effect's error is the difference of theirs."""
        control, effect = self.truth(theta, drift)
        n_control = self.setting[:, 0].copy()
        n_treated = self.setting[:, 1].copy()
        own = self.outcome.moments(
            self.prior, self.split, n_control, self.weight, self.outcome.possible(control[:, :: len(theta)])
        )
        bias_c, mse_c, kept = np.repeat(own, len(theta), axis=-1)
        twice = np.concatenate([self.treatment] * 2, axis=2)
        whole = np.ones((self.count, 1))
        bias_t, mse_t, _ = self.outcome.moments(
            twice, twice.shape[2] // 2, n_treated, whole, self.outcome.possible(control + effect)
        )
        return np.stack([bias_t - bias_c, mse_t + mse_c - 2 * bias_t * bias_c, kept])

    def frequentist_error(self, drift_range: tuple[float, float] | None) -> Results:
        span = self.outcome.unit * self.outcome.spread(self.centre)
        ends = np.stack([-span, span]) if drift_range is None else np.array(drift_range)[:, None]
        border = self.threshold
        asked = np.sort(self.outcome.standard(self.informative_mean + ends), axis=0)
        low, high = self.outcome.possible(self.outcome.possible(self.outcome.possible(asked) + border) - border)
        if drift_range is not None and ((high < asked[0] - 1e-9) | (low > asked[1] + 1e-9)).any():
            raise InputError(
                f"drift_range = {drift_range} holds no drift at which both true rates lie in [0, 1] at the null's "
                "border. Give differences of rates, such as -0.2 and 0.2."
            )

        def rate(control: Array) -> Array:
            return self.rates_by_design(control, np.broadcast_to(border[:, None, None], control.shape).copy())

        def drift(control: Array) -> Array:
            return np.round(self.sign * (control.T - self.centre).T, 12) * self.outcome.unit[:, None] + 0.0

        # The rate is smooth on the scale of one standard error of all patients together.
        steps = 2 * (high - low) * np.sqrt(self.setting[:, :2].sum(axis=1)) / self.outcome.spread(np.full(1, 0.1))
        where, worst = maximise(rate, low, high, self.weight.shape[1], int(steps.max()) + 8)
        limits = np.broadcast_to(np.sort(drift(np.stack([low, high], axis=1))).T[..., None], (2, *worst.shape))
        return {
            "frequentist_type1_error": worst,
            "worst_drift": drift(where),
            "drift_min": limits[0],
            "drift_max": limits[1],
        }

    def without_borrowing(self, alpha: float, power: float) -> Results:
        """The z-test with the design's allocation, or with its number of treated patients if that is what is given."""
        target, spread = self.target(), self.outcome.spread
        control = self.centre

        def has_power(n_control: Array) -> Array:
            n_treated = self.sizes({**self.rows, "n_control": n_control})["n_treated"]

            def error(control: Array, effect: Array) -> Array:
                return np.sqrt(spread(control) ** 2 / n_control + spread(control + effect) ** 2 / n_treated)

            pooled = control  # a normal outcome's sd does not depend on it
            if self.outcome.discrete:
                pooled = restricted_control_rate(control, control + target, n_treated / n_control, self.threshold)
            needed = special.ndtri(power) * error(control, target) - special.ndtri(alpha) * error(
                pooled, self.threshold
            )
            return (target < self.threshold) & (needed <= self.threshold - target)

        too_few = np.zeros(self.count)
        enough = np.full(self.count, 2.0**40)
        for _ in range(40):
            middle = (too_few + enough) / 2
            works = has_power(middle)
            too_few = np.where(works, too_few, middle)
            enough = np.where(works, middle, enough)
        sizes = self.sizes({**self.rows, "n_control": enough})
        names = "n_control_frequentist", "n_treated_frequentist", "n_frequentist"
        return {
            name: np.where(has_power(enough), size, np.nan) for name, size in zip(names, sizes.values(), strict=True)
        }

    def draw_data(self, r: int, control: Array, effect: Array, rng: np.random.Generator) -> Data:
        truths = self.outcome.possible(control), self.outcome.possible(control + effect)
        return tuple(self.outcome.draw(truth, n, rng) for truth, n in zip(truths, self.setting[r], strict=False))

    def posteriors(self, r: int, data: Data) -> tuple[Parts, Array, Array]:
        """The control posterior's parts and its components (2, M, K); the treated's shares and components (3, M, J)."""
        log_mass, *control = self.outcome.update(self.prior[r], self.setting[r, 0], data[0])
        log_treated, *treated = self.outcome.update(self.treatment[r], self.setting[r, 1], data[1])
        return (parts(log_mass, self.split), np.stack(control), np.stack([normalised(log_treated)[1], *treated]))

    def evidence(self, r: int, data: Data, threshold: float) -> Evidence:
        posterior, control, treated = self.posteriors(r, data)
        treated_mean = (treated[0] * self.outcome.means(*treated[1:])).sum(axis=1)
        probability = posterior.average(self.probabilities(r, data, threshold, control, treated))
        return Evidence(
            posterior.log_factor, probability, treated_mean - posterior.average(self.outcome.means(*control))
        )

    @abstractmethod
    def default_treatment(self) -> Array: ...

    @abstractmethod
    def given_sampling(self, given: Components, lower: Array, upper: Array) -> Sampling: ...

    @abstractmethod
    def rates_by_design(self, control: Array, effect: Array) -> Array:
        """Rejection rates at truths (R, W, P)."""

    @abstractmethod
    def probabilities(self, r: int, data: Data, threshold: float, control: Array, treated: Array) -> Array:
        """P(δ ≤ threshold) as (M, K) under each control component, given the results of `posteriors`."""


def check(settings: Settings, axes: Axes, *, largest_arm: int) -> None:
    if ("allocation" in axes) == ("n_treated" in axes):
        problem = "are both given" if "allocation" in axes else "are both missing"
        raise InputError(f"grid.allocation and grid.n_treated {problem}. Give one, such as allocation = 2.")
    ends = checks.corners(axes)
    control, treated, _ = Hybrid.sizes(ends).values()
    if treated.max() > largest_arm:
        raise InputError(
            f"grid.allocation = {axes['allocation'].max():g} gives {treated.max():,.0f} treated patients, but the "
            f"limit is {largest_arm:,}. Lower allocation or n_control."
        )
    if "alternative" not in settings.priors:
        if "target_effect" not in axes:
            raise InputError("grid.target_effect is missing. Give the effect (treated minus control) to power for.")
        checks.warn_if_reversed(settings, "target_effect", ends["target_effect"], ends["threshold"])
    elif "target_effect" in axes:
        warn("grid.target_effect is not used, because priors.alternative replaces it.")
    if registry.is_rule(axes["weight"]) and np.any(treated <= control):
        warn(NO_ROOM)
