"""The hull of the 95% highest-density set of a normal mixture that moves with the data, on lanes.

Families are as in `modes`. The stationary points cut the log density g into monotone branches, each of which
crosses a level h at most once, and h is found so that the set g ≥ h has mass 0.95.
"""

import numpy as np

from sweep.arrays import Array
from sweep.stats.modes import (
    BEND,
    CROSS,
    F_Y,
    G_Y,
    HEIGHT,
    HINT,
    HINTS,
    MEAN,
    POINT,
    SCORE,
    SHARE,
    SLOPE,
    find_inflections,
    knots_by_lane,
    place,
    present,
    stationary_points,
    workspace,
)
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, larger, load, put, smaller, splat, sqrt, store, where
from sweep.stats.numerics.special import LOG_ZERO, exp, log, normal_tails
from sweep.stats.roots import MAX_STEPS, newton_step

LEVEL = 0.95


@inlined
def _density(family: Array, work: Array, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The density f and the distribution function F at x, then ∂f/∂x, ∂f/∂y and ∂F/∂y."""
    f = cumulative = f_x = f_y = cumulative_y = splat(0.0)
    for k in range(len(family)):
        scale = 1 / family[k, 5]
        share = get(work[SHARE], k)
        score = get(work[SCORE], k)
        z = (x - get(work[MEAN], k)) * scale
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
    top, bottom = get(work[POINT], mode), get(work[POINT], foot)
    drop, lift = get(work[HEIGHT], mode) - level, level - get(work[HEIGHT], foot)
    crosses, gap = (drop > 0.0) & (lift > 0.0), smaller(drop, lift)
    low, high = smaller(top, bottom), larger(top, bottom)
    x = get(work[CROSS], branch) + moved / get(work[SLOPE], branch)
    warm = (x > low) & (x < high) & (abs(moved) < gap)
    if any_of(crosses & ~warm):  # start on the parabola at the nearer end
        reach = sqrt(abs(2.0 * gap / where(drop < lift, get(work[BEND], mode), get(work[BEND], foot))))
        parabola = where(drop < lift, top - sign * reach, bottom + sign * reach)
        x = where(warm, x, where((parabola > low) & (parabola < high), parabola, 0.5 * (low + high)))
    x = where(crosses, x, where(drop > 0.0, bottom, top))
    last = high - low
    searching = crosses & live
    open_lanes = live
    result = splat(0.0)
    for _ in range(MAX_STEPS):
        at, (f, cumulative, f_x, f_y, cumulative_y) = x, _density(family, work, x)
        inverse = 1.0 / larger(f, 1e-200)
        slope = f_x * inverse
        # A miss must be small beside the gap to the nearer end, and beside the slope: a shoulder is flat for long.
        close = 5e-3 * larger(smaller(smaller(gap, 1.0), 0.03 * abs(slope) * inverse), 1e-7)
        x, low, high, last, searching = newton_step(
            x, sign * (log(f) - level), sign * slope, low, high, last, searching, close, 1e-13
        )
        result = where(open_lanes, cumulative + (f + 0.5 * f_x * (x - at)) * (x - at), result)
        put(work[CROSS], branch, where(open_lanes, x, get(work[CROSS], branch)))
        put(work[SLOPE], branch, where(open_lanes, where(crosses, slope, 0.0), get(work[SLOPE], branch)))
        put(work[G_Y], branch, where(open_lanes, f_y * inverse, get(work[G_Y], branch)))
        put(work[F_Y], branch, where(open_lanes, cumulative_y, get(work[F_Y], branch)))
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
    f = exp(level)
    rate = splat(0.0)
    gap = splat(np.inf)
    side = splat(1.0)
    own = splat(0.0)
    bend = splat(1.0)
    earlier = splat(0.0)
    for branch in range(branches):
        slope = abs(get(work[SLOPE], branch))
        spread = where(slope > 0.0, f / slope, 0.0)
        rate += spread
        kind = 1.0 if branch % 2 else -1.0  # the point between this branch and the last: a mode or a dip
        inside = kind * (get(work[HEIGHT], branch) - level)
        nearer = abs(inside) < abs(gap)
        gap, side = where(nearer, inside, gap), where(nearer, kind, side)
        own = where(nearer, spread + earlier, own)
        bend = where(nearer, get(work[BEND], branch), bend)
        earlier = spread
    excess = log(outside * (1 / (1 - LEVEL)))
    step = -excess * outside / rate
    near = (abs(gap) < 0.25) & ((gap <= 0.0) | (own < rate))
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
    place(family, work, y)
    branches, high = stationary_points(family, work, knots), splat(LOG_ZERO)
    for branch in range(branches):
        high = larger(high, get(work[HEIGHT], branch))
        put(work[CROSS], branch, get(work[HINT], 1 + branch) if branch < 4 else splat(np.nan))
        put(work[SLOPE], branch, splat(np.inf))
    low = log((1 - LEVEL) / 2 / (get(work[POINT], branches) - get(work[POINT], 0)))
    hint, moved = (get(work[HINT], 0), splat(0.01))  # so that beside a mode or a dip the parabola beats the hint
    level = where((hint > low) & (hint < high), hint, larger(high - 1.9207, 0.5 * (low + high)))  # a normal's
    last, searching = high - low, high > LOG_ZERO
    for _ in range(MAX_STEPS):
        outside = splat(1.0)
        for branch in range(branches):
            outside += _ends(branch)[2] * _cross(family, work, branch, level, moved, searching)
        before = level
        live = searching
        excess, step = _level_step(work, branches, level, larger(outside, 1e-12))
        slope = where(abs(step) > 0.0, -excess / step, 1.0)
        level, low, high, last, searching = newton_step(level, excess, slope, low, high, last, searching, 2e-3, 1e-11)
        moved = where(live, level - before, moved)
        if not any_of(searching):
            break
    put(work[HINT], 0, level)
    for row in range(4):
        put(work[HINT], 1 + row, get(work[CROSS], row) if row < branches else splat(np.nan))
    for row in range(3):
        put(work[HINT], 5 + row, get(work[POINT], 1 + row) if 1 + row < branches else splat(np.nan))
    # The mass stays at 0.95 as y moves; that gives the level's slope, and from it each crossing's.
    f, push, resistance = exp(level), splat(0.0), splat(0.0)
    for branch in range(branches):
        slope, sign = get(work[SLOPE], branch), _ends(branch)[2]
        stretch = where(abs(slope) > 0.0, sign * f / slope, 0.0)
        push += stretch * get(work[G_Y], branch) - sign * get(work[F_Y], branch)
        resistance += stretch
    lower = splat(np.inf)
    upper = splat(-np.inf)
    lower_y = splat(0.0)
    upper_y = splat(0.0)
    ends = splat(0.0)
    for branch in range(branches):
        (mode, foot, _), slope = _ends(branch), get(work[SLOPE], branch)
        crosses = (level < get(work[HEIGHT], mode)) & (level > get(work[HEIGHT], foot))
        inverse = where(abs(slope) > 0.0, 1.0 / slope, 0.0)
        x = get(work[CROSS], branch) + moved * inverse
        x_y = (push / resistance - get(work[G_Y], branch)) * inverse
        x = smaller(larger(x, get(work[POINT], branch)), get(work[POINT], branch + 1))
        first, final = crosses & (x < lower), crosses & (x > upper)
        lower, lower_y = where(first, x, lower), where(first, x_y, lower_y)
        upper, upper_y = where(final, x, upper), where(final, x_y, upper_y)
        ends += where(crosses, 1.0, 0.0)
    return lower, upper, lower_y, upper_y, ends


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
