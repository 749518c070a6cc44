"""A sampling prior for two arms of counts: independent mixtures, truncated jointly. Its draws and its density."""

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.discrete.unit_rule import draw_tabulated
from sweep.stats.law import ArmData
from sweep.stats.mixtures import Mixture, take

_NO_DATA = ArmData(np.zeros(1), 0.0)


def draw(
    law: CountLaw, control: Mixture, treated: Mixture, threshold: float, side: int, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The control and the treated arm's true values, given side × (effect − threshold) ≥ 0, both by inversion."""
    if side < 0:
        reverse = law.reversed()
        x, y = draw(reverse, law.mirror(control), law.mirror(treated), -threshold, 1, count, rng)
        return law.flip(reverse.flip(x)), law.flip(reverse.flip(y))
    # The control's law is its own density, times the chance that the treated value lies beyond the border.
    rule = law.border_rule(control, treated, (_NO_DATA, _NO_DATA), threshold, finer=40)
    with np.errstate(divide="ignore"):
        log_kept = np.log(treated.weight @ law.tail(treated, rule.treated))
    log_mass = law.log_density_at(control, rule.control) + log_kept + rule.log_weight
    x = draw_tabulated(law.values(rule.control), log_mass, count, rng)
    border = law.within_bounds(law.treated(x, np.asarray(threshold)))
    tails = law.tail(treated, law.points(border))
    cumulative = (treated.weight[:, None] * tails).cumsum(axis=0)
    component = (rng.random(count) * cumulative[-1] > cumulative).sum(axis=0)
    tail = tails[component, np.arange(count)] * rng.random(count)
    return x, law.upper_quantile(take(treated, component), tail)


def effect_log_density(law: CountLaw, control: Mixture, treated: Mixture, effect: Array) -> Array:
    """Before truncation, and up to a constant. It is for plots, so a plain grid serves."""
    low = law.linked(law.lower_quantile(control, 1e-6)).min()
    high = law.linked(law.upper_quantile(control, 1e-6)).max()
    linked_control = np.linspace(low, high, 4001)[1:-1]
    control_part = _linked_log_density(law, control, linked_control)
    treated_part = _linked_log_density(law, treated, linked_control + effect[:, None])
    return special.logsumexp(control_part + treated_part, axis=1)


def _linked_log_density(law: CountLaw, mixture: Mixture, linked: Array) -> Array:
    value = law.unlinked(linked)
    with np.errstate(divide="ignore"):
        log_slope = np.log(np.abs(law.link.slope(law.flip(value))))
    return law.log_density(mixture, value) - log_slope
