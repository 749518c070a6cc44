"""The level h at which the set g ≥ h has mass `LEVEL`, and the hull of that set, on lanes."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import LEVEL, Hull
from sweep.stats.normal.intervals.crossings import course_of, cross
from sweep.stats.normal.intervals.inflections import find_inflections
from sweep.stats.normal.intervals.modes import find_turns, place
from sweep.stats.normal.intervals.workspace import (
    FIRST_CROSSING_HINT,
    FIRST_TURN_HINT,
    HINT_COUNT,
    HINTED_CROSSINGS,
    HINTED_TURNS,
    LEVEL_HINT,
    Workspace,
    new_workspace,
)
from sweep.stats.normal.posterior import at_weight
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, clip, get, larger, load, put, splat, sqrt, store, where
from sweep.stats.numerics.roots import MAX_STEPS, Search, newton_step
from sweep.stats.numerics.special import LOG_ZERO, exp, log

_NORMAL_DROP = 1.9207  # how far a normal's level lies below its mode: 1.96² / 2


class MovingHull(NamedTuple):
    """The hull's ends and their slopes in y, and how many ends the set itself has."""

    lower: Lanes
    upper: Lanes
    lower_slope: Lanes
    upper_slope: Lanes
    end_count: Lanes


class _LevelStep(NamedTuple):
    """How far the mass outside the set is from 5%, and the step in the level that should bring it there."""

    miss: Lanes
    step: Lanes


@inlined
def _level_step(work: Workspace, branch_count: int, level: Lanes, outside: Lanes) -> _LevelStep:
    """Newton's step, unless the level is near the height H of a turn.

    Just below a mode the set has a small piece of mass A √(H − h), and just above a dip a gap of that form. Newton's
    method stalls on the square root, so there the step solves for it. `depth` is |H − h| while the piece or the gap
    exists, and else negative. A rate is a slope of the mass outside in h.
    """
    density = exp(level)
    rate = previous_rate = turn_rate = splat(0.0)
    depth = splat(np.inf)
    side = bend = splat(1.0)
    for branch in range(branch_count):
        steepness = abs(work.crossings[branch].slope)
        branch_rate = where(steepness > 0.0, density / steepness, 0.0)
        rate += branch_rate
        turn = work.turns[branch]  # between this branch and the previous one
        own_side = 1.0 if branch % 2 else -1.0  # a mode, or a dip
        own_depth = own_side * (turn.height - level)
        nearer = abs(own_depth) < abs(depth)
        depth = where(nearer, own_depth, depth)
        side = where(nearer, own_side, side)
        bend = where(nearer, turn.bend, bend)
        turn_rate = where(nearer, branch_rate + previous_rate, turn_rate)
        previous_rate = branch_rate
    log_excess = log(outside * (1 / (1 - LEVEL)))
    mass_change = -log_excess * outside
    newton = mass_change / rate
    near = (abs(depth) < 0.25) & ((depth <= 0.0) | (turn_rate < rate))
    if not any_of(near):
        return _LevelStep(log_excess, newton)

    root = sqrt(larger(depth, 0.0))
    other_rate = where(depth > 0.0, rate - turn_rate, rate)
    amplitude = where(depth > 0.0, 2.0 * root * turn_rate, 2.0 * density * sqrt(abs(2.0 / bend)))  # A
    step_without_piece = (mass_change - side * amplitude * root) / other_rate
    # The new root s solves other_rate s² + A s = surplus.
    surplus = larger(depth - side * step_without_piece, 0.0) * other_rate
    new_root = 2.0 * surplus / (amplitude + sqrt(amplitude * amplitude + 4.0 * other_rate * surplus))
    exact = where(surplus > 0.0, side * (depth - new_root * new_root), step_without_piece)
    strict_miss = log_excess / larger(sqrt(abs(depth)), 0.05)
    return _LevelStep(where(near, strict_miss, log_excess), where(near, exact, newton))


@inlined
def _leave_hints(work: Workspace, branch_count: int, level: Lanes) -> None:
    put(work.hints, LEVEL_HINT, level)
    for i in range(HINTED_CROSSINGS):
        put(work.hints, FIRST_CROSSING_HINT + i, work.crossings[i].x if i < branch_count else splat(np.nan))
    for i in range(HINTED_TURNS):
        put(work.hints, FIRST_TURN_HINT + i, work.turns[1 + i].x if 1 + i < branch_count else splat(np.nan))


@inlined
def _outermost(work: Workspace, branch_count: int, level: Lanes, level_change: Lanes) -> MovingHull:
    """The hull, from crossings that have yet to follow the level's last change.

    The set's mass stays as it is when y moves. That gives the level's slope in y, and from it each crossing's.
    """
    density = exp(level)
    gain_by_y = loss_by_level = splat(0.0)
    for branch in range(branch_count):
        crossing = work.crossings[branch]
        sign = course_of(branch).sign
        branch_rate = where(abs(crossing.slope) > 0.0, sign * density / crossing.slope, 0.0)
        gain_by_y += branch_rate * crossing.height_by_y - sign * crossing.cumulative_by_y
        loss_by_level += branch_rate
    level_by_y = gain_by_y / loss_by_level

    lower = splat(np.inf)
    upper = splat(-np.inf)
    lower_slope = upper_slope = end_count = splat(0.0)
    for branch in range(branch_count):
        crossing = work.crossings[branch]
        course = course_of(branch)
        crosses = (level < work.turns[course.mode].height) & (level > work.turns[course.foot].height)
        x_by_level = where(abs(crossing.slope) > 0.0, 1.0 / crossing.slope, 0.0)
        x = clip(crossing.x + level_change * x_by_level, work.turns[branch].x, work.turns[branch + 1].x)
        x_by_y = (level_by_y - crossing.height_by_y) * x_by_level
        lowest = crosses & (x < lower)
        highest = crosses & (x > upper)
        lower = where(lowest, x, lower)
        lower_slope = where(lowest, x_by_y, lower_slope)
        upper = where(highest, x, upper)
        upper_slope = where(highest, x_by_y, upper_slope)
        end_count += where(crosses, 1.0, 0.0)
    return MovingHull(lower, upper, lower_slope, upper_slope, end_count)


@inlined
def solve_hull(posterior: Array, work: Workspace, inflection_count: int, y: Lanes) -> MovingHull:
    """The hull at y. The workspace has the inflections there, and the hints."""
    place(posterior, work.placed, y)
    branch_count: int = find_turns(posterior, work, inflection_count)
    high = splat(LOG_ZERO)
    for branch in range(branch_count):
        high = larger(high, work.turns[branch].height)
        crossing = work.crossings[branch]
        crossing.x = get(work.hints, FIRST_CROSSING_HINT + branch) if branch < HINTED_CROSSINGS else splat(np.nan)
        crossing.slope = splat(np.inf)
    far_left = work.turns[0]
    far_right = work.turns[branch_count]
    low = log((1 - LEVEL) / 2 / (far_right.x - far_left.x))
    hint = get(work.hints, LEVEL_HINT)
    guess = where((hint > low) & (hint < high), hint, larger(high - _NORMAL_DROP, 0.5 * (low + high)))

    search = Search(guess, low, high, high - low, high > LOG_ZERO)
    level_change = splat(0.01)  # so that beside a mode or a dip the parabola beats a crossing's hint
    for _ in range(MAX_STEPS):
        before = search
        outside = splat(1.0)
        for branch in range(branch_count):
            outside += course_of(branch).sign * cross(posterior, work, branch, before.x, level_change, before.active)
        proposal = _level_step(work, branch_count, before.x, larger(outside, 1e-12))
        slope = where(abs(proposal.step) > 0.0, -proposal.miss / proposal.step, 1.0)
        search = newton_step(before, proposal.miss, slope, 2e-3, 1e-11)
        level_change = where(before.active, search.x - before.x, level_change)
        if not any_of(search.active):
            break
    _leave_hints(work, branch_count, search.x)
    return _outermost(work, branch_count, search.x, level_change)


@kernel
def hulls_at(posteriors: Array, w: float, tilted: bool, y: Array) -> Hull:
    """The ends (N, M) for posteriors (N, K) at the prior weight w and data (N, M).

    One arm's posterior is `tilted`: y only adds a straight line to g, so its inflections stay where they are.
    """
    result = Hull(np.empty(y.shape), np.empty(y.shape))
    work = new_workspace(posteriors.shape[1])
    for i in range(len(posteriors)):
        posterior = at_weight(posteriors[i], w)
        data = y[i]
        inflection_count = find_inflections(posterior, data[:1], work.inflections) if tilted else 0
        for first in range(0, len(data), WIDTH):
            if not tilted:
                inflection_count = find_inflections(posterior, data[first : first + WIDTH], work.inflections)
            for row in range(HINT_COUNT):
                put(work.hints, row, splat(np.nan))
            hull = solve_hull(posterior, work, inflection_count, load(data, first))
            store(result.lower[i], first, hull.lower)
            store(result.upper[i], first, hull.upper)
    return result
