"""The hull of the 95% highest-density set of a density that is given as a table."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import LEVEL, Hull
from sweep.stats.numerics.jit import inlined, kernel

_OUTSIDE = 1e-7  # the mass at each end that the search passes over


@inlined
def _set_above(x: Array, density: Array, cumulative: Array, level: float) -> tuple[float, float, float]:
    """The mass, the lower end and the upper end of the set density ≥ level. The density is straight between nodes."""
    mass = 0.0
    lower = x[0]
    upper = x[-1]
    is_inside = density[0] >= level
    has_begun = is_inside
    for i in range(1, len(x)):
        if (density[i] >= level) == is_inside:
            continue
        along = (level - density[i - 1]) / (density[i] - density[i - 1])
        share_before = along * (density[i - 1] + level) / (density[i - 1] + density[i])  # of this cell's mass
        crossing = x[i - 1] + along * (x[i] - x[i - 1])
        below = cumulative[i - 1] + share_before * (cumulative[i] - cumulative[i - 1])
        if is_inside:
            mass += below
            upper = crossing
        else:
            mass -= below
            if not has_begun:
                lower = crossing
            has_begun = True
        is_inside = not is_inside
    if is_inside:
        return mass + 1.0, lower, x[-1]
    return mass, lower, upper


@kernel
def tabulated_hulls(x: Array, density: Array, cumulative: Array) -> Hull:
    """The ends (M,) for M densities and distribution functions at ascending nodes x, by bisecting the level."""
    hull = Hull(np.empty(len(density)), np.empty(len(density)))
    # A level this low leaves less than 5% outside.
    least_level = (1 - LEVEL) / (2 * max(x[-1] - x[0], 2.0))
    for m in range(len(density)):
        start = 0
        stop = len(x)
        while start + 1 < stop and cumulative[m, start + 1] < _OUTSIDE:
            start += 1
        while stop - 2 > start and cumulative[m, stop - 2] > 1 - _OUTSIDE:
            stop -= 1
        low = math.log(least_level)
        high = math.log(1e30)
        for _ in range(30):
            middle = (low + high) / 2
            mass, lower, upper = _set_above(
                x[start:stop], density[m, start:stop], cumulative[m, start:stop], math.exp(middle)
            )
            if mass >= LEVEL:
                low = middle
                # A set that reaches an end of the search reaches that of the table, such as a rate of 0.
                hull.lower[m] = x[0] if lower == x[start] else lower
                hull.upper[m] = x[-1] if upper == x[stop - 1] else upper
            else:
                high = middle
    return hull
