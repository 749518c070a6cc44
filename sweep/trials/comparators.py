"""The sizes of the usual frequentist tests. Each is NaN where the target effect is not in the alternative."""

from collections.abc import Callable

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.trials.description import Sizes
from sweep.trials.outcomes.base import Arm, Outcome
from sweep.trials.scales import Scale
from sweep.trials.settings import Axes

_SIZES_AT_ONCE = 256
_HALVINGS = 40


def z_test_size(gap: Array, precision: Array, alpha: float, power: float) -> Array:
    """For one estimate that gains this precision with each patient or event. `gap` is border − target."""
    z = max(special.ndtri(power) - special.ndtri(alpha), 0.0)
    return np.maximum(np.ceil((z / np.where(gap > 0, gap, np.nan)) ** 2 / precision), 1)


def exact_test_size(
    law: CountLaw, threshold: float, target: float, exposure: float, alpha: float, power: float
) -> float:
    """The fewest patients, each with this exposure, at which the exact test of one count has the power."""
    if target >= threshold:
        return np.nan
    gap = (threshold - target) * exposure
    null_sd, target_sd = law.spread(np.array([threshold, target])) * np.sqrt(exposure)
    guess = (max(special.ndtri(power) * target_sd - special.ndtri(alpha) * null_sd, 0.0) / gap) ** 2
    # The normal approximation is off by a few times 1 / gap, which for a large trial is little.
    start = max(1.0, np.floor(guess - 100 / gap))
    while True:
        patients = start + np.arange(_SIZES_AT_ONCE)
        n = patients * exposure
        has_power = law.at_most(_critical_count(law, threshold, n, alpha), n, np.asarray(target)) >= power
        if has_power.any():
            return float(patients[has_power][0])
        start = max(patients[-1] + 1, np.floor(start * (1 + 1e-5)))


def _critical_count(law: CountLaw, threshold: float, n: Array, alpha: float) -> Array:
    """The highest count whose lower tail on the border is at most alpha."""
    reach = 40 * law.spread(np.asarray(threshold)) * np.sqrt(n) + 200
    rejects_at = np.floor(n * threshold - reach)
    fails_at = np.ceil(n * threshold + reach)
    while (fails_at - rejects_at).max() > 1:
        middle = (rejects_at + fails_at) // 2
        rejects = law.at_most(middle, n, np.asarray(threshold)) <= alpha
        rejects_at = np.where(rejects, middle, rejects_at)
        fails_at = np.where(rejects, fails_at, middle)
    return rejects_at


def two_arm_sizes(
    outcome: Outcome,
    scale: Scale,
    rows: Axes,
    sizes_with: Callable[[Array], Sizes],
    control: Array,
    target: Array,
    gap: Array,
    alpha: float,
    power: float,
) -> Sizes:
    """The z-test of the effect, at the true control value and the target effect, both as people type them.

    `sizes_with` gives the arms that go with a number of controls. `gap` is how far the target lies in the alternative,
    on the scale of the analysis. For counts of responders or events, the null's variance is at the restricted rates.
    """
    treated = scale.treated(control, target)

    def standard_error(control: Array, treated: Array, sizes: Sizes) -> Array:
        control_variance = outcome.variance(rows, control, Arm.CONTROL, scale.link) / sizes.arms["n_control"]
        treated_variance = outcome.variance(rows, treated, Arm.TREATED, scale.link) / sizes.arms["n_treated"]
        return np.sqrt(control_variance + treated_variance)

    def has_power(sizes: Sizes) -> Array:
        error = standard_error(control, treated, sizes)
        null_error = error
        law = outcome.law(1.0, scale.link)
        if isinstance(law, CountLaw):
            allocation = sizes.arms["n_treated"] / sizes.arms["n_control"]
            restricted = restricted_rates(law, control, treated, allocation, scale.linked(rows["threshold"]))
            null_error = standard_error(*restricted, sizes)
        return (gap > 0) & (special.ndtri(power) * error - special.ndtri(alpha) * null_error <= gap)

    too_few = np.zeros(len(gap))
    enough = np.full(len(gap), 2.0**_HALVINGS)
    for _ in range(_HALVINGS):
        middle = (too_few + enough) / 2
        works = has_power(sizes_with(middle))
        too_few = np.where(works, too_few, middle)
        enough = np.where(works, middle, enough)
    sizes = sizes_with(enough)
    is_found = has_power(sizes)
    arms = {name: np.where(is_found, size, np.nan) for name, size in sizes.arms.items()}
    return Sizes(arms, sizes.total_name, np.where(is_found, sizes.total, np.nan))


def restricted_rates(
    law: CountLaw, control: Array, treated: Array, allocation: Array, border: Array
) -> tuple[Array, Array]:
    """The control and the treated rate on the null's border that make the true rates likeliest.

    This is the restriction of Farrington and Manning (1990), on any link. The control rate lies between the true one
    and the one that the true treated rate implies, and the score falls as it rises, so it is found by bisection.
    """

    def score(observed: Array, rate: Array) -> Array:
        """Of one patient, for the linked rate."""
        return (observed - rate) / (law.spread(rate) ** 2 * law.link.slope(rate))

    lowest, highest = law.possible_controls(border)
    implied = law.treated(treated, -border)
    low = np.clip(np.minimum(control, implied), lowest, highest)
    high = np.clip(np.maximum(control, implied), lowest, highest)
    with np.errstate(divide="ignore", invalid="ignore"):  # where the bracket is a single rate at an end
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_rising = score(control, middle) + allocation * score(treated, law.treated(middle, border)) > 0
            low = np.where(is_rising, middle, low)
            high = np.where(is_rising, high, middle)
    return middle, law.within_bounds(law.treated(middle, border))
