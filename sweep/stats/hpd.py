"""The hull of the 95% highest-density set of a normal mixture that moves with the data, on lanes.

A family is a table with a row t for each component, as from `normal_moments.posterior_terms`: at data y the
component has log mass t0 − t2 (y − t1)² and is N(t3 + t4 y, t5²).

The log density g has at most one stationary point between two inflections. Those points cut it into monotone
branches, each of which crosses a level h at most once, and h is found so that the set g ≥ h has mass 0.95.
"""

import math

import numpy as np

from sweep.stats.jit import Array, inlined, kernel, part
from sweep.stats.lanes import (
    WIDTH,
    Lanes,
    any_of,
    get,
    larger,
    load,
    put,
    smaller,
    splat,
    sqrt,
    store,
    where,
)
from sweep.stats.normal_moments import log_mass
from sweep.stats.roots import MAX_STEPS, newton_step
from sweep.stats.special import INV_ROOT_2PI, LOG_ZERO, exp, log, normal_tails

LEVEL = 0.95

# g can be convex only where two components compete: look where their log ratio takes these values,
_RATIOS = np.array([0.0, *(s * x for x in (1, 2, 3.5, 5, 7, 10, 14, 20, 28, 45) for s in (-1, 1))])
# and this many of its own standard deviations from its turning point.
_OFFSETS = np.array([0.0, -1.0, 1.0, -1.7, 1.7, -2.5, 2.5])

# The workspace is a stack of tables. A row of the first four is a component, of the rest a knot or a branch.
_SHARE, _LOG_PEAK, _MEAN, _SCORE, _KNOT, _POINT, _HEIGHT, _BEND, _CROSS, _SLOPE, _G_Y, _F_Y, HINT = range(13)
HINTS = 8
"""`work[HINT]` holds the level, four crossings and three stationary points. A search starts from them if they
are plausible, and leaves its own behind. NaN is no hint."""


@part
def workspace(components: int) -> Array:
    return np.empty((13, 2 * components * components + HINTS, WIDTH))


@inlined
def _is_convex(family: Array, y: float, x: float) -> bool:
    top = -np.inf
    for k in range(len(family)):
        z = (x - family[k, 3] - family[k, 4] * y) / family[k, 5]
        top = max(top, log_mass(family, k, y) - z * z / 2)
    mass = first = second = 0.0
    for k in range(len(family)):
        z = (x - family[k, 3] - family[k, 4] * y) / family[k, 5]
        share = math.exp(log_mass(family, k, y) - z * z / 2 - top) / family[k, 5]
        mass += share
        first += share * z / family[k, 5]
        second += share * (z * z - 1) / family[k, 5] ** 2
    return second * mass > first * first


@part
def _probes(family: Array, y: float) -> Array:
    """Sorted points, among which every convex stretch of g has one."""
    found, count = np.empty(len(family) ** 2 * (len(_RATIOS) + len(_OFFSETS))), 0
    for j in range(len(family)):
        for k in range(j):
            origin, v_j, v_k = family[j, 3] + family[j, 4] * y, family[j, 5] ** 2, family[k, 5] ** 2
            gap = family[k, 3] + family[k, 4] * y - origin
            a, b = 0.5 / v_k - 0.5 / v_j, -gap / v_k  # the log ratio is a u² + b u + c at origin + u
            c = log_mass(family, j, y) - log_mass(family, k, y) + math.log(v_k / v_j) / 2 + gap**2 / 2 / v_k
            for ratio in _RATIOS:
                discriminant = b * b - 4 * a * (c - ratio)
                half = -(b + math.copysign(math.sqrt(max(discriminant, 0.0)), b)) / 2
                if discriminant > 0:
                    found[count], found[count + 1] = origin + (c - ratio) / half, origin + half / a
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
    convex = len(probes) > 0 and _is_convex(family, y, probes[0])
    for i in range(1, len(probes)):
        if _is_convex(family, y, probes[i]) != convex and count < len(knots) - 3:
            low, high = probes[i - 1], probes[i]
            for _ in range(11):
                middle = (low + high) / 2
                low, high = (middle, high) if _is_convex(family, y, middle) == convex else (low, middle)
            knots[count, first_lane], count, convex = (low + high) / 2, count + 1, not convex
    for row in range(len(knots)):
        for lane in range(first_lane, stop_lane):
            knots[row, lane] = knots[row, first_lane] if row < count else np.inf
    return count


@inlined
def _shape(family: Array, work: Array, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """g as top + log(mass), then g′ and g″. It is safe in valleys where the density underflows."""
    top = splat(LOG_ZERO)
    for k in range(len(family)):
        z = (x - get(work[_MEAN], k)) * (1 / family[k, 5])
        top = larger(top, get(work[_LOG_PEAK], k) - 0.5 * z * z)
    mass = first = second = splat(0.0)
    for k in range(len(family)):
        scale = 1 / family[k, 5]
        z = (x - get(work[_MEAN], k)) * scale
        share = exp(get(work[_LOG_PEAK], k) - 0.5 * z * z - top)
        mass += share
        first -= share * z * scale
        second += share * (z * z - 1.0) * (scale * scale)
    inverse = 1.0 / mass
    return top, mass, first * inverse, (second - first * first * inverse) * inverse


@inlined
def _place(family: Array, work: Array, y: Lanes) -> None:
    """The components at y: weight, log peak density, mean, and the slope of the log weight in y."""
    top, mass, drift = splat(LOG_ZERO), splat(0.0), splat(0.0)
    for k in range(len(family)):
        top = larger(top, log_mass(family, k, y))
    for k in range(len(family)):
        share, score = exp(log_mass(family, k, y) - top), -2 * family[k, 2] * (y - family[k, 1])
        put(work[_SHARE], k, share)
        put(work[_SCORE], k, score)
        mass += share
        drift += share * score
    inverse, scale = 1.0 / mass, top + log(mass)
    for k in range(len(family)):
        put(work[_SHARE], k, get(work[_SHARE], k) * inverse)
        put(work[_SCORE], k, get(work[_SCORE], k) - drift * inverse)
        put(work[_LOG_PEAK], k, log_mass(family, k, y) - scale + math.log(INV_ROOT_2PI / family[k, 5]))
        put(work[_MEAN], k, family[k, 3] + family[k, 4] * y)


@inlined
def _stationary_points(family: Array, work: Array, knots: int) -> int:
    """Fill the points with a far left end, modes and dips in turn, then far right ends; count the branches."""
    left, right, narrowest, widest = splat(np.inf), splat(-np.inf), np.inf, 0.0
    for k in range(len(family)):
        left, right = smaller(left, get(work[_MEAN], k)), larger(right, get(work[_MEAN], k))
        narrowest, widest = min(narrowest, family[k, 5]), max(widest, family[k, 5])
    left, right = left - 0.01 * narrowest, right + 0.01 * narrowest
    for slot in range(knots + 3):
        put(work[_POINT], slot, right + 9 * widest if slot else left - 9 * widest)
        put(work[_HEIGHT], slot, splat(LOG_ZERO))
        put(work[_BEND], slot, splat(-1.0))
    start, rising, found, height, most = left, left < right, splat(0.0), splat(LOG_ZERO), 0
    for segment in range(knots + 1):
        stop = right if segment == knots else smaller(larger(get(work[_KNOT], segment), left), right)
        rises = stop <= left
        if any_of((stop > left) & (stop < right)):
            rises = rises | ((stop < right) & (_shape(family, work, stop)[2] > 0.0))
        turns = (rising & ~rises) | (~rising & rises)
        if any_of(turns):
            x, sign, best = 0.5 * (start + stop), where(rising, -1.0, 1.0), splat(LOG_ZERO)
            for k in range(len(family)):  # a mode is usually beside the tallest component's mean
                mean, peak = get(work[_MEAN], k), get(work[_LOG_PEAK], k)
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
                unit = sign / (
                    abs(new_bend) * narrowest + 1e-30
                )  # judge by the step: a shoulder is flat for long
                x, low, high, last, searching = newton_step(
                    x, unit * slope, unit * new_bend, low, high, last, searching, 0.01, 1e-6 * narrowest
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
                put(work[_POINT], slot, where(here, x, get(work[_POINT], slot)))
                put(work[_HEIGHT], slot, where(here, height, get(work[_HEIGHT], slot)))
                put(work[_BEND], slot, where(here, bend, get(work[_BEND], slot)))
        start, rising = stop, rises
    return most + 1


@inlined
def _density(family: Array, work: Array, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The density f and the distribution function F at x, then ∂f/∂x, ∂f/∂y and ∂F/∂y."""
    f = cumulative = f_x = f_y = cumulative_y = splat(0.0)
    for k in range(len(family)):
        scale, share, score = 1 / family[k, 5], get(work[_SHARE], k), get(work[_SCORE], k)
        z = (x - get(work[_MEAN], k)) * scale
        below, _, bell = normal_tails(z)
        own = share * bell * scale
        f += own
        cumulative += share * below
        f_x -= own * z * scale
        f_y += own * (score + z * (scale * family[k, 4]))
        cumulative_y += share * below * score - own * family[k, 4]
    return f, cumulative, f_x, f_y, cumulative_y


@inlined
def _ends(branch: int) -> tuple[int, int, float]:
    """The slots of a branch's mode and foot, and +1 if it rises or −1 if it falls."""
    return (branch, branch + 1, -1.0) if branch % 2 else (branch + 1, branch, 1.0)


@inlined
def _cross(family: Array, work: Array, branch: int, level: Lanes, moved: Lanes, live: Lanes) -> Lanes:
    """Move a branch's crossing to the level, which has just `moved`, and return F there.

    A branch that does not cross ends at its mode or its foot, where its neighbour's F cancels its own.
    """
    mode, foot, sign = _ends(branch)
    top, bottom = get(work[_POINT], mode), get(work[_POINT], foot)
    drop, lift = get(work[_HEIGHT], mode) - level, level - get(work[_HEIGHT], foot)
    crosses, gap = (drop > 0.0) & (lift > 0.0), smaller(drop, lift)
    low, high = smaller(top, bottom), larger(top, bottom)
    x = get(work[_CROSS], branch) + moved / get(work[_SLOPE], branch)
    warm = (x > low) & (x < high) & (abs(moved) < gap)
    if any_of(crosses & ~warm):  # start on the parabola at the nearer end
        reach = sqrt(abs(2.0 * gap / where(drop < lift, get(work[_BEND], mode), get(work[_BEND], foot))))
        parabola = where(drop < lift, top - sign * reach, bottom + sign * reach)
        x = where(warm, x, where((parabola > low) & (parabola < high), parabola, 0.5 * (low + high)))
    x = where(crosses, x, where(drop > 0.0, bottom, top))
    last, searching, open_lanes, result = high - low, crosses & live, live, splat(0.0)
    for _ in range(MAX_STEPS):
        at, (f, cumulative, f_x, f_y, cumulative_y) = x, _density(family, work, x)
        inverse = 1.0 / larger(f, 1e-200)
        slope = f_x * inverse
        # A miss must be small beside the gap to the nearer end, and beside the slope: a shoulder is flat for long.
        unit = sign / larger(smaller(smaller(gap, 1.0), 0.03 * abs(slope) * inverse), 1e-7)
        x, low, high, last, searching = newton_step(
            x, unit * (log(f) - level), unit * slope, low, high, last, searching, 5e-3, 1e-13
        )
        result = where(open_lanes, cumulative + (f + 0.5 * f_x * (x - at)) * (x - at), result)
        put(work[_CROSS], branch, where(open_lanes, x, get(work[_CROSS], branch)))
        put(work[_SLOPE], branch, where(open_lanes, where(crosses, slope, 0.0), get(work[_SLOPE], branch)))
        put(work[_G_Y], branch, where(open_lanes, f_y * inverse, get(work[_G_Y], branch)))
        put(work[_F_Y], branch, where(open_lanes, cumulative_y, get(work[_F_Y], branch)))
        open_lanes = searching
        if not any_of(searching):
            break
    return result


@inlined
def _level_step(work: Array, branches: int, level: Lanes, outside: Lanes) -> tuple[Lanes, Lanes]:
    """How far the mass outside the set is from 5%, and the step in the level that should bring it there.

    Just below a mode at height H the set has a small piece of mass A √(H − h), and just above a dip a gap of
    that form. Newton's method stalls on the root, so near such a point the step solves for it.
    """
    f, rate, gap, side, own, bend, earlier = (
        exp(level),
        splat(0.0),
        splat(np.inf),
        splat(1.0),
        splat(0.0),
        splat(1.0),
        splat(0.0),
    )
    for branch in range(branches):
        slope = abs(get(work[_SLOPE], branch))
        spread = where(slope > 0.0, f / slope, 0.0)
        rate += spread
        kind = 1.0 if branch % 2 else -1.0  # the point between this branch and the last: a mode or a dip
        inside = kind * (get(work[_HEIGHT], branch) - level)
        nearer = abs(inside) < abs(gap)
        gap, side = where(nearer, inside, gap), where(nearer, kind, side)
        own, bend, earlier = (
            where(nearer, spread + earlier, own),
            where(nearer, get(work[_BEND], branch), bend),
            spread,
        )
    excess = log(outside * (1 / (1 - LEVEL)))
    step, near = -excess * outside / rate, (abs(gap) < 0.25) & ((gap <= 0.0) | (own < rate))
    if not any_of(near):
        return excess, step
    root, rest = sqrt(larger(gap, 0.0)), where(gap > 0.0, rate - own, rate)
    size = where(gap > 0.0, 2.0 * root * own, 2.0 * f * sqrt(abs(2.0 / bend)))
    without = (-excess * outside - side * size * root) / rest  # the step if there were no such piece
    depth = larger(gap - side * without, 0.0) * rest
    new_root = 2.0 * depth / (size + sqrt(size * size + 4.0 * rest * depth))
    exact = where(depth > 0.0, side * (gap - new_root * new_root), without)
    return where(near, excess / larger(sqrt(abs(gap)), 0.05), excess), where(near, exact, step)


@inlined
def solve_hull(family: Array, work: Array, knots: int, y: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The hull's lower and upper end, their slopes in y, and the number of ends that the set itself has."""
    _place(family, work, y)
    branches, high = _stationary_points(family, work, knots), splat(LOG_ZERO)
    for branch in range(branches):
        high = larger(high, get(work[_HEIGHT], branch))
        put(work[_CROSS], branch, get(work[HINT], 1 + branch) if branch < 4 else splat(np.nan))
        put(work[_SLOPE], branch, splat(np.inf))
    low = log((1 - LEVEL) / 2 / (get(work[_POINT], branches) - get(work[_POINT], 0)))
    hint, moved = (
        get(work[HINT], 0),
        splat(0.01),
    )  # so that beside a mode or a dip the parabola beats the hint
    level = where((hint > low) & (hint < high), hint, larger(high - 1.9207, 0.5 * (low + high)))  # a normal's
    last, searching = high - low, high > LOG_ZERO
    for _ in range(MAX_STEPS):
        outside = splat(1.0)
        for branch in range(branches):
            outside += _ends(branch)[2] * _cross(family, work, branch, level, moved, searching)
        before, live, (excess, step) = (
            level,
            searching,
            _level_step(work, branches, level, larger(outside, 1e-12)),
        )
        slope = where(abs(step) > 0.0, -excess / step, 1.0)
        level, low, high, last, searching = newton_step(
            level, excess, slope, low, high, last, searching, 2e-3, 1e-11
        )
        moved = where(live, level - before, moved)
        if not any_of(searching):
            break
    put(work[HINT], 0, level)
    for row in range(4):
        put(work[HINT], 1 + row, get(work[_CROSS], row) if row < branches else splat(np.nan))
    for row in range(3):
        put(work[HINT], 5 + row, get(work[_POINT], 1 + row) if 1 + row < branches else splat(np.nan))
    # The mass stays at 0.95 as y moves; that gives the level's slope, and from it each crossing's.
    f, push, resistance = exp(level), splat(0.0), splat(0.0)
    for branch in range(branches):
        slope, sign = get(work[_SLOPE], branch), _ends(branch)[2]
        stretch = where(abs(slope) > 0.0, sign * f / slope, 0.0)
        push += stretch * get(work[_G_Y], branch) - sign * get(work[_F_Y], branch)
        resistance += stretch
    lower, upper, lower_y, upper_y, ends = splat(np.inf), splat(-np.inf), splat(0.0), splat(0.0), splat(0.0)
    for branch in range(branches):
        (mode, foot, _), slope = _ends(branch), get(work[_SLOPE], branch)
        crosses = (level < get(work[_HEIGHT], mode)) & (level > get(work[_HEIGHT], foot))
        inverse = where(abs(slope) > 0.0, 1.0 / slope, 0.0)
        x, x_y = (
            get(work[_CROSS], branch) + moved * inverse,
            (push / resistance - get(work[_G_Y], branch)) * inverse,
        )
        x = smaller(larger(x, get(work[_POINT], branch)), get(work[_POINT], branch + 1))
        first, final = crosses & (x < lower), crosses & (x > upper)
        lower, lower_y = where(first, x, lower), where(first, x_y, lower_y)
        upper, upper_y = where(final, x, upper), where(final, x_y, upper_y)
        ends += where(crosses, 1.0, 0.0)
    return lower, upper, lower_y, upper_y, ends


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
            most = max(
                most, find_inflections(family, y[first + lane], work, lane, lane + 1 if lane else WIDTH)
            )
    return most


@kernel
def hulls_at(families: Array, tilted: bool, y: Array) -> Array:
    """The hull's ends (2, N, M) for families (N, K, 6) at data (N, M).

    A posterior is `tilted`: y only adds a straight line to g, so its inflections stay where they are.
    """
    result, work = np.empty((2, *y.shape)), workspace(families.shape[1])
    for i in range(len(families)):
        family = present(families[i])
        knots = find_inflections(family, y[i, 0], work, 0, WIDTH) if tilted else 0
        for first in range(0, y.shape[1], WIDTH):
            knots = knots if tilted else knots_by_lane(family, work, y[i], first)
            for row in range(HINTS):
                put(work[HINT], row, splat(np.nan))
            hull = solve_hull(family, work, knots, load(y[i], first))
            store(result[0, i], first, hull[0])
            store(result[1, i], first, hull[1])
    return result
