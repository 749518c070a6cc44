"""The inflections of the log density g. Between two of them it has at most one mode or dip."""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.posterior import log_mass_at
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, larger, load, put, ramp, splat, store, where
from sweep.stats.numerics.special import LOG_ZERO, exp

# g can be convex only where two components compete: look where their log ratio takes these values,
_RATIOS = np.array([0.0, *(sign * size for size in (1, 2, 3.5, 5, 7, 10, 14, 20, 28, 45) for sign in (-1, 1))])
# and this many of its own standard deviations from its turning point.
_OFFSETS = np.array([0.0, -1.0, 1.0, -1.7, 1.7, -2.5, 2.5])
_REFINEMENTS = 3  # each narrows an inflection's bracket by a factor of WIDTH + 1


@inlined
def _convexity(posterior: Array, y: float, x: Lanes) -> Lanes:
    """1 where g is convex, which is where f″ f > f′², and else 0."""
    top = splat(LOG_ZERO)
    for k in range(len(posterior)):
        component = posterior[k]
        z = (x - component.mean - component.slope * y) * component.inverse_sd
        top = larger(top, log_mass_at(component, y) - 0.5 * z * z)
    density = first = second = splat(0.0)
    for k in range(len(posterior)):
        component = posterior[k]
        inverse_sd = component.inverse_sd
        z = (x - component.mean - component.slope * y) * inverse_sd
        own_density = exp(log_mass_at(component, y) - 0.5 * z * z - top) * inverse_sd
        density += own_density
        first -= own_density * z * inverse_sd
        second += own_density * (z * z - 1.0) * (inverse_sd * inverse_sd)
    return where(second * density > first * first, 1.0, 0.0)


@inlined
def _sort(values: Array) -> None:
    """An insertion sort, which compiles in a fraction of the time of NumPy's."""
    for i in range(1, len(values)):
        value = values[i]
        place = i
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@part
def _probes(posterior: Array, y: float) -> Array:
    """Sorted points, among which every convex stretch of g has one.

    At a distance u from one component's mean, the log ratio of its density to another's is a u² + b u + c.
    """
    probes = np.empty(len(posterior) ** 2 * (len(_RATIOS) + len(_OFFSETS)))
    count = 0
    for j in range(len(posterior)):
        for k in range(j):
            one = posterior[j]
            other = posterior[k]
            mean = one.mean + one.slope * y
            gap = other.mean + other.slope * y - mean
            variance = one.sd**2
            other_variance = other.sd**2
            log_odds = log_mass_at(one, y) - log_mass_at(other, y)
            a = 0.5 / other_variance - 0.5 / variance
            b = -gap / other_variance
            c = log_odds + math.log(other_variance / variance) / 2 + gap**2 / 2 / other_variance
            for ratio in _RATIOS:
                discriminant = b * b - 4 * a * (c - ratio)
                if discriminant > 0:
                    q = -(b + math.copysign(math.sqrt(discriminant), b)) / 2  # the form in which nothing cancels
                    probes[count] = mean + (c - ratio) / q
                    count += 1
                    if a != 0:
                        probes[count] = mean + q / a
                        count += 1
            if a != 0:
                for offset in _OFFSETS:
                    probes[count] = mean - b / (2 * a) + offset / math.sqrt(2 * abs(a))
                    count += 1
    _sort(probes[:count])
    return probes[:count]


@part
def find_inflections(posterior: Array, y: Array, inflections: Array) -> int:
    """Give each lane the inflections at its own y, and return the most that any has.

    Lanes past the end of `y` get those of the first.
    """
    for row in range(len(inflections)):
        put(inflections, row, splat(np.inf))
    finer = np.empty(WIDTH)
    most = 0
    for lane in range(len(y)):
        probes = _probes(posterior, y[lane])
        convex = np.empty(len(probes))
        for first in range(0, len(probes), WIDTH):
            store(convex, first, _convexity(posterior, y[lane], load(probes, first)))
        count = 0
        for i in range(1, len(probes)):
            if convex[i] == convex[i - 1] or count == len(inflections):
                continue
            low = probes[i - 1]
            width = probes[i] - low
            for _ in range(_REFINEMENTS):
                width /= WIDTH + 1
                store(finer, 0, _convexity(posterior, y[lane], low + width * (ramp() + 1.0)))
                unchanged = 0
                while unchanged < WIDTH and finer[unchanged] == convex[i - 1]:
                    unchanged += 1
                low += unchanged * width
            inflections[count, lane] = low + width / 2
            count += 1
        most = max(most, count)
    for row in range(most):
        for lane in range(len(y), WIDTH):
            inflections[row, lane] = inflections[row, 0]
    return most
