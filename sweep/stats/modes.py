"""Where a normal mixture's density rises and falls, on lanes, for `hpd`.

A family is a table with a row t for each component, as from `posterior.posterior_terms`: at data y the component
has log mass t0 − t2 (y − t1)² and is N(t3 + t4 y, t5²). Its log density g has at most one stationary point
between two inflections, so finding those brackets every mode and dip.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, larger, load, put, ramp, smaller, splat, store, where
from sweep.stats.numerics.special import INV_ROOT_2PI, LOG_ZERO, exp, log
from sweep.stats.posterior import log_mass
from sweep.stats.roots import MAX_STEPS, newton_step

# g can be convex only where two components compete: look where their log ratio takes these values,
_RATIOS = np.array([0.0, *(s * x for x in (1, 2, 3.5, 5, 7, 10, 14, 20, 28, 45) for s in (-1, 1))])
# and this many of its own standard deviations from its turning point.
_OFFSETS = np.array([0.0, -1.0, 1.0, -1.7, 1.7, -2.5, 2.5])

# The workspace is a stack of tables. A row of the first four is a component, of the rest a knot or a branch.
SHARE, _LOG_PEAK, MEAN, SCORE, _KNOT, POINT, HEIGHT, BEND, CROSS, SLOPE, G_Y, F_Y, HINT = range(13)
HINTS = 8
"""`work[HINT]` holds the level, four crossings and three stationary points. A search starts from them if they
are plausible, and leaves its own behind. NaN is no hint."""


@part
def workspace(components: int) -> Array:
    return np.empty((13, 2 * components * components + HINTS, WIDTH))


@inlined
def _convexity(family: Array, y: float, x: Lanes) -> Lanes:
    """1 where g is convex, and else 0."""
    top = splat(LOG_ZERO)
    for k in range(len(family)):
        z = (x - family[k, 3] - family[k, 4] * y) * (1 / family[k, 5])
        top = larger(top, log_mass(family, k, y) - 0.5 * z * z)
    mass = first = second = splat(0.0)
    for k in range(len(family)):
        scale = 1 / family[k, 5]
        z = (x - family[k, 3] - family[k, 4] * y) * scale
        share = exp(log_mass(family, k, y) - 0.5 * z * z - top) * scale
        mass += share
        first += share * z * scale
        second += share * (z * z - 1.0) * (scale * scale)
    return where(second * mass > first * first, 1.0, 0.0)


@part
def _probes(family: Array, y: float) -> Array:
    """Sorted points, among which every convex stretch of g has one."""
    found, count = np.empty(len(family) ** 2 * (len(_RATIOS) + len(_OFFSETS))), 0
    for j in range(len(family)):
        for k in range(j):
            origin = family[j, 3] + family[j, 4] * y
            v_j = family[j, 5] ** 2
            v_k = family[k, 5] ** 2
            gap = family[k, 3] + family[k, 4] * y - origin
            a, b = 0.5 / v_k - 0.5 / v_j, -gap / v_k  # the log ratio is a u² + b u + c at origin + u
            c = log_mass(family, j, y) - log_mass(family, k, y) + math.log(v_k / v_j) / 2 + gap**2 / 2 / v_k
            for ratio in _RATIOS:
                discriminant = b * b - 4 * a * (c - ratio)
                half = -(b + math.copysign(math.sqrt(max(discriminant, 0.0)), b)) / 2
                if discriminant > 0:
                    found[count] = origin + (c - ratio) / half
                    found[count + 1] = origin + half / a
                    count += 2 if a != 0 else 1
            if a != 0:
                for offset in _OFFSETS:
                    found[count] = origin - b / (2 * a) + offset / math.sqrt(2 * abs(a))
                    count += 1
    for i in range(1, count):  # an insertion sort compiles in a fraction of the time of NumPy's
        x, j = found[i], i
        while j and found[j - 1] > x:
            found[j], j = found[j - 1], j - 1
        found[j] = x
    return found[:count]


@part
def find_inflections(family: Array, y: float, work: Array, first_lane: int, stop_lane: int) -> int:
    """Write the inflections of g at y into these lanes' knots, padded with infinity, and count them."""
    probes, knots, count = _probes(family, y), work[_KNOT], 0
    convex, finer = np.empty(len(probes)), np.empty(WIDTH)
    for first in range(0, len(probes), WIDTH):
        store(convex, first, _convexity(family, y, load(probes, first)))
    for i in range(1, len(probes)):
        if convex[i] != convex[i - 1] and count < len(knots) - 3:
            low, step = probes[i - 1], probes[i] - probes[i - 1]
            for _ in range(3):
                step, lane = step / (WIDTH + 1), 0
                store(finer, 0, _convexity(family, y, low + step * (ramp() + 1.0)))
                while lane < WIDTH and finer[lane] == convex[i - 1]:
                    lane += 1
                low += lane * step
            knots[count, first_lane] = low + step / 2
            count = count + 1
    for row in range(len(knots)):
        for lane in range(first_lane, stop_lane):
            knots[row, lane] = knots[row, first_lane] if row < count else np.inf
    return count


@inlined
def _shape(family: Array, work: Array, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """g as top + log(mass), then g′ and g″. It is safe in valleys where the density underflows."""
    top = splat(LOG_ZERO)
    for k in range(len(family)):
        z = (x - get(work[MEAN], k)) * (1 / family[k, 5])
        top = larger(top, get(work[_LOG_PEAK], k) - 0.5 * z * z)
    mass = first = second = splat(0.0)
    for k in range(len(family)):
        scale = 1 / family[k, 5]
        z = (x - get(work[MEAN], k)) * scale
        share = exp(get(work[_LOG_PEAK], k) - 0.5 * z * z - top)
        mass += share
        first -= share * z * scale
        second += share * (z * z - 1.0) * (scale * scale)
    inverse = 1.0 / mass
    return top, mass, first * inverse, (second - first * first * inverse) * inverse


@inlined
def place(family: Array, work: Array, y: Lanes) -> None:
    """The components at y: weight, log peak density, mean, and the slope of the log weight in y."""
    top, mass, drift = splat(LOG_ZERO), splat(0.0), splat(0.0)
    for k in range(len(family)):
        top = larger(top, log_mass(family, k, y))
    for k in range(len(family)):
        share = exp(log_mass(family, k, y) - top)
        score = -2 * family[k, 2] * (y - family[k, 1])
        put(work[SHARE], k, share)
        put(work[SCORE], k, score)
        mass += share
        drift += share * score
    inverse, scale = 1.0 / mass, top + log(mass)
    for k in range(len(family)):
        put(work[SHARE], k, get(work[SHARE], k) * inverse)
        put(work[SCORE], k, get(work[SCORE], k) - drift * inverse)
        put(work[_LOG_PEAK], k, log_mass(family, k, y) - scale + math.log(INV_ROOT_2PI / family[k, 5]))
        put(work[MEAN], k, family[k, 3] + family[k, 4] * y)


@inlined
def stationary_points(family: Array, work: Array, knots: int) -> int:
    """Fill the points with a far left end, modes and dips in turn, then far right ends; count the branches."""
    left, right, narrowest, widest = splat(np.inf), splat(-np.inf), np.inf, 0.0
    for k in range(len(family)):
        left = smaller(left, get(work[MEAN], k))
        right = larger(right, get(work[MEAN], k))
        narrowest, widest = min(narrowest, family[k, 5]), max(widest, family[k, 5])
    left, right = left - 0.01 * narrowest, right + 0.01 * narrowest
    for slot in range(knots + 3):
        put(work[POINT], slot, right + 9 * widest if slot else left - 9 * widest)
        put(work[HEIGHT], slot, splat(LOG_ZERO))
        put(work[BEND], slot, splat(-1.0))
    start = left
    rising = left < right
    found = splat(0.0)
    height = splat(LOG_ZERO)
    most = 0
    for segment in range(knots + 1):
        stop = right if segment == knots else smaller(larger(get(work[_KNOT], segment), left), right)
        rises = stop <= left
        if any_of((stop > left) & (stop < right)):
            rises = rises | ((stop < right) & (_shape(family, work, stop)[2] > 0.0))
        turns = (rising & ~rises) | (~rising & rises)
        if any_of(turns):
            x = 0.5 * (start + stop)
            sign = where(rising, -1.0, 1.0)
            best = splat(LOG_ZERO)
            for k in range(len(family)):  # a mode is usually beside the tallest component's mean
                mean, peak = get(work[MEAN], k), get(work[_LOG_PEAK], k)
                better = rising & (mean > start) & (mean < stop) & (peak > best)
                x, best = where(better, mean, x), where(better, peak, best)
            for slot in range(min(segment + 1, 3)):
                hint = get(work[HINT], 5 + slot)
                x = where((hint > start) & (hint < stop), hint, x)
            low, high, last, searching = start, stop, stop - start, turns
            top = mass = bend = lift = splat(1.0)
            for _ in range(MAX_STEPS):
                at, (new_top, new_mass, slope, new_bend) = x, _shape(family, work, x)
                top, mass = where(searching, new_top, top), where(searching, new_mass, mass)
                bend, before = where(searching, new_bend, bend), searching
                close = 0.01 * (abs(new_bend) * narrowest + 1e-30)  # judge by the step: a shoulder is flat for long
                x, low, high, last, searching = newton_step(
                    x, sign * slope, sign * new_bend, low, high, last, searching, close, 1e-6 * narrowest
                )
                lift = where(before, 0.5 * slope * (x - at), lift)
                if not any_of(searching):
                    break
            fresh, found = top + log(mass) + lift, where(turns, found + 1.0, found)
            # On a shoulder, rounding must not put a dip above the mode beside it.
            height = where(turns, where(rising, larger(fresh, height), smaller(fresh, height)), height)
            for slot in range(1, segment + 2):
                here = turns & (abs(found - slot) < 0.5)
                most = max(most, slot) if any_of(here) else most
                put(work[POINT], slot, where(here, x, get(work[POINT], slot)))
                put(work[HEIGHT], slot, where(here, height, get(work[HEIGHT], slot)))
                put(work[BEND], slot, where(here, bend, get(work[BEND], slot)))
        start, rising = stop, rises
    return most + 1


@part
def present(family: Array) -> Array:
    """The family without its components of weight 0."""
    kept, count = np.empty(family.shape), 0
    for k in range(len(family)):
        for field in range(6):
            kept[count, field] = family[k, field]
        count += family[k, 0] > LOG_ZERO / 2
    return kept[:count]


@part
def knots_by_lane(family: Array, work: Array, y: Array, first: int) -> int:
    """Find each lane's own inflections, for the lanes that `load(y, first)` gives."""
    most = 0
    for lane in range(WIDTH):
        if first + lane < len(y):
            most = max(most, find_inflections(family, y[first + lane], work, lane, lane + 1 if lane else WIDTH))
    return most
