"""A hybrid-controlled trial with a binary outcome. The effect is the difference of the rates."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from sweep.errors import InputError
from sweep.families import checks, hybrid, registry
from sweep.families.declaration import Array, Axes, Family, Parameter, Settings
from sweep.families.model import SIDES, Data, Results, Sampling
from sweep.families.outcomes import Binary, Components
from sweep.stats import beta, beta_hpd, draws, hybrid_binary
from sweep.stats.single_binary import likely_counts

LARGEST_ARM = 100_000
MOST_OUTCOMES = 250_000
"""The most pairs of counts, (n_control + 1)(n_treated + 1), for which intervals are computed."""


class HybridBinary(hybrid.Hybrid):
    kind = Binary
    outcome: Binary

    def __init__(self, settings: Settings, rows: Axes, weight: Array | None) -> None:
        super().__init__(settings, rows, weight)
        self.outcome = Binary(self.sign, self.count)

    def default_vague(self) -> Array:
        return self.outcome.flat()

    def default_treatment(self) -> Array:
        return self.outcome.flat()

    def given_sampling(self, given: Components, lower: Array, upper: Array) -> Sampling:
        return Sampling(None, self.outcome.mixture(given), lower, upper, of_treated=True)

    @cached_property
    def boundaries(self) -> list[Array]:
        rows = zip(self.prior, self.treatment, self.setting, self.weight, strict=True)
        return [hybrid_binary.boundaries(prior, self.split, *rest) for prior, *rest in rows]

    def averages(self, priors: dict[str, Sampling]) -> Results:
        result = {}
        for key, prior in priors.items():
            rows = zip(self.boundaries, self.setting, self.informative, prior.mixture, strict=True)
            result[key] = np.array([hybrid_binary.average_rates(*row, SIDES[key]) for row in rows])
            if np.isnan(result[key]).any():
                threshold = self.rows["threshold"][np.isnan(result[key]).any(axis=1)][0]
                raise InputError(
                    f"The {key} sampling prior has less than 1e-100 of its mass on its own side of threshold = "
                    f"{threshold:g}. Check `better` and the threshold, or give priors.{key} as a point."
                )
        return result

    def rates_by_design(self, control: Array, effect: Array) -> Array:
        rows = zip(
            self.boundaries,
            self.setting,
            self.outcome.possible(control),
            self.outcome.possible(control + effect),
            strict=True,
        )
        return np.array([hybrid_binary.rejection_rates(*row) for row in rows])

    def expected_hulls(self, control: Array, effect: Array) -> Array:
        result = np.empty((3, *self.weight.shape, effect.shape[1]))
        for r, (n_control, n_treated) in enumerate(self.setting[:, :2]):
            _check_outcomes(n_control, n_treated)
            counts_c, chance_c = likely_counts(n_control, self.outcome.possible(control[r]), 1e-9)
            counts_t, chance_t = likely_counts(n_treated, self.outcome.possible(control[r] + effect[r]), 1e-9)
            c, t = np.nonzero(chance_c @ chance_t.T > 1e-9)
            for i in range(self.weight.shape[1]):
                lower, upper = self.hull(r, i, (counts_c[c], counts_t[t]))
                for p, true in enumerate(effect[r]):
                    chance = chance_c[c, p] * chance_t[t, p]
                    covers = (lower <= true) & (true <= upper)
                    result[:, r, i, p] = [np.average(values, weights=chance) for values in (lower, upper, covers)]
        return result

    def draw_truth(self, r: int, key: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        side, rows = (SIDES[key], [0, 1, 2] if SIDES[key] > 0 else [0, 2, 1])  # the alternative is drawn mirrored
        control = self.informative[r, rows]
        treated = self.sampling(key).mixture[r, rows]
        threshold = side * self.threshold[r]
        rule = hybrid_binary.overlap(control, treated, 0, threshold, finer=40)
        share_c, a_c, b_c = control[..., None]
        share_t, a_t, b_t = treated[..., None]
        with np.errstate(divide="ignore"):
            own = special.logsumexp(np.log(share_c) + beta.log_density(a_c, b_c, rule.control), axis=0)
            kept = np.log((share_t * beta.upper_tail(a_t, b_t, rule.treated)).sum(axis=0))
        x = draws.draw_tabulated(rule.control, own + kept, count, rng)
        tails = special.betainc(b_t, a_t, self.outcome.possible(1 - x - threshold))
        cumulative = (share_t * tails).cumsum(axis=0)
        j = (rng.random(count) * cumulative[-1] > cumulative).sum(axis=0)
        y = 1 - special.betaincinv(treated[2, j], treated[1, j], tails[j, np.arange(count)] * rng.random(count))
        return x if side > 0 else 1 - x, side * (y - x)

    def probabilities(self, r: int, data: Data, threshold: float, control: Array, treated: Array) -> Array:
        setting = np.array([*self.setting[r, :2], threshold])
        return 1 - hybrid_binary.null_probabilities(self.prior[r], self.treatment[r], setting, *data)

    def hull(self, r: int, i: int, data: Data) -> Array:
        pairs, which = np.unique(np.stack(data), axis=1, return_inverse=True)
        (counts_c, c), (counts_t, t) = (np.unique(counts, return_inverse=True) for counts in pairs)
        posterior, control, treated = self.posteriors(r, (counts_c, counts_t))
        control = np.stack([posterior.mixed(self.weight[r, i]), *control])
        return beta_hpd.difference_hulls(control, treated, c, t, self.setting[r, :2].max())[:, which.ravel()]

    def effect_log_density(self, key: str, effect: Array) -> Array:
        x = (np.arange(4000) + 0.5) / 4000
        treated = self.outcome.log_density(self.sampling(key).mixture[0], x + effect[:, None])
        return special.logsumexp(self.outcome.log_density(self.informative[0], x) + treated, axis=1)


def _check_outcomes(n_control: float, n_treated: float) -> None:
    if (n_control + 1) * (n_treated + 1) > MOST_OUTCOMES:
        raise InputError(
            f'outputs: "intervals" takes a binary hybrid trial with at most {MOST_OUTCOMES:,} possible outcomes, '
            f"and {n_control:.0f} controls with {n_treated:.0f} treated have more. Leave the intervals out."
        )


def _check(settings: Settings, axes: Axes) -> None:
    ends = checks.corners(axes)
    mean = Binary.informative_mean(settings, ends)
    control = mean + ends["drift"]
    prior = "the informative prior's mean"
    checks.check_rate(f"grid.drift: the true control rate ({prior} + drift)", control, "Narrow drift.")
    if "theta" in axes:
        what = f"grid.theta: the true treated rate ({prior} + drift + theta)"
        checks.check_rate(what, control + ends["theta"], "Narrow theta or drift.")
    if "alternative" not in settings.priors:
        what = f"grid.target_effect: the target rate ({prior} + target_effect)"
        checks.check_rate(what, mean + ends["target_effect"], "Give a smaller difference of rates.", strict=True)
    if settings.null_centre != "no-difference":
        sign = 1 if settings.better == "lower" else -1
        is_centred = (sign * ends["threshold"] > 0) | (settings.null_centre == "border")
        what = f"grid.threshold: the treated rate on the null's border ({prior} + threshold)"
        border = mean + np.where(is_centred, ends["threshold"], 0)
        checks.check_rate(what, border, "Give a smaller margin, or a null sampling prior as priors.null.", strict=True)
    for key, point in checks.points(settings).items():
        checks.check_rate(
            f"priors.{key}.point: the true treated rate ({prior} + point)", mean + point, "Give a difference of rates."
        )
    if "intervals" in settings.outputs:
        control, treated, _ = HybridBinary.sizes(ends).values()
        _check_outcomes(control.max(), treated.max())
    # With every shape above 1, ELIR is continuous and never negative, so the rule meets no missing value.
    if registry.is_rule(axes["weight"]) and (least := checks.least_shape(settings, axes)) <= 1:
        raise InputError(
            'grid.weight = "ess" needs the prior\'s effective sample size, which is undefined for a beta shape below 1 '
            f"and far too low at 1 (as when external_mean is 0 or 1), and the prior has {least:.3g}. Give the weight "
            "as a number, or search it under a cap on the type I error (--max-type1)."
        )


def _seconds(method: str, axes: Axes) -> tuple[float, float]:
    control, treated, n = (float(size.max()) for size in HybridBinary.sizes(checks.corners(axes)).values())
    curve = axes["drift"].size * (axes["theta"].size if "theta" in axes else 1)
    cell = {"operating": 3e-8 * n**1.5, "rejection": 5e-9 * n, "intervals": 1e-4 * control * treated / curve}
    return 2e-3 + 3e-7 * n**1.5, cell.get(method, 2e-6)


def _difference(parameter: Parameter) -> Parameter:
    return replace(parameter, low=-1, high=1)


FAMILY = Family(
    design=hybrid.DESIGN,
    endpoint="binary",
    parameters=(
        registry.EXTERNAL_RATE,
        registry.N_EXTERNAL,
        replace(_difference(registry.THRESHOLD), closed=False),
        registry.CUTOFF,
        _difference(hybrid.TARGET_EFFECT),
        hybrid.ALLOCATION,
        replace(hybrid.N_TREATED, high=LARGEST_ARM),
        replace(hybrid.N_CONTROL, high=LARGEST_ARM),
        hybrid.WEIGHT,
        replace(_difference(hybrid.DRIFT), long_name="true control rate minus the informative prior's mean"),
        _difference(hybrid.THETA),
    ),
    variables=hybrid.VARIABLES,
    priors=hybrid.PRIORS,
    checks=(
        partial(hybrid.check, largest_arm=LARGEST_ARM),
        _check,
        checks.check_cutoff,
        checks.check_points,
        checks.check_beta_ess,
    ),
    seconds=_seconds,
    size_limit=1_000,
    model=HybridBinary,
)
