"""The modes and dips of the log density g, on lanes."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.intervals.workspace import FIRST_TURN_HINT, HINTED_TURNS, Workspace
from sweep.stats.normal.posterior import log_mass_at, score_at
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import Lanes, Mask, any_of, clip, everywhere, get, larger, smaller, splat, where
from sweep.stats.numerics.roots import MAX_STEPS, Search, newton_step
from sweep.stats.numerics.special import INV_ROOT_2PI, LOG_ZERO, exp, log


class _Shape(NamedTuple):
    """g = log_scale + log(scaled_density), which is safe in valleys where f underflows; then g′ and g″."""

    log_scale: Lanes
    scaled_density: Lanes
    slope: Lanes
    bend: Lanes


@inlined
def place(posterior: Array, placed: Array, y: Lanes) -> None:
    """Fill `placed` with the components at y."""
    top = splat(LOG_ZERO)
    for k in range(len(posterior)):
        top = larger(top, log_mass_at(posterior[k], y))
    whole = score_moment = splat(0.0)
    for k in range(len(posterior)):
        mass = exp(log_mass_at(posterior[k], y) - top)
        placed[k].weight = mass
        whole += mass
        score_moment += mass * score_at(posterior[k], y)
    inverse_whole = 1.0 / whole
    log_whole = top + log(whole)
    for k in range(len(posterior)):
        component = posterior[k]
        placed[k].weight *= inverse_whole
        placed[k].mean = component.mean + component.slope * y
        placed[k].log_peak = log_mass_at(component, y) - log_whole + math.log(INV_ROOT_2PI * component.inverse_sd)
        placed[k].score = score_at(component, y) - score_moment * inverse_whole


@inlined
def _shape(posterior: Array, placed: Array, x: Lanes) -> _Shape:
    top = splat(LOG_ZERO)
    for k in range(len(posterior)):
        z = (x - placed[k].mean) * posterior[k].inverse_sd
        top = larger(top, placed[k].log_peak - 0.5 * z * z)
    density = first = second = splat(0.0)
    for k in range(len(posterior)):
        inverse_sd = posterior[k].inverse_sd
        z = (x - placed[k].mean) * inverse_sd
        own_density = exp(placed[k].log_peak - 0.5 * z * z - top)
        density += own_density
        first -= own_density * z * inverse_sd
        second += own_density * (z * z - 1.0) * (inverse_sd * inverse_sd)
    inverse = 1.0 / density
    return _Shape(top, density, first * inverse, (second - first * first * inverse) * inverse)


@inlined
def _guess(placed: Array, hints: Array, start: Lanes, stop: Lanes, is_mode: Mask) -> Lanes:
    """Where to look first between start and stop. Without a hint, a mode is usually beside the tallest component."""
    x = 0.5 * (start + stop)
    tallest = splat(LOG_ZERO)
    for k in range(len(placed)):
        component = placed[k]
        taller = is_mode & (component.mean > start) & (component.mean < stop) & (component.log_peak > tallest)
        x = where(taller, component.mean, x)
        tallest = where(taller, component.log_peak, tallest)
    for row in range(len(hints)):
        hint = get(hints, row)
        x = where((hint > start) & (hint < stop), hint, x)
    return x


@inlined
def find_turns(posterior: Array, work: Workspace, inflection_count: int) -> int:
    """Fill `work.turns` for the placed components, and return the most branches that any lane has."""
    placed = work.placed[: len(posterior)]
    turns = work.turns
    left = splat(np.inf)
    right = splat(-np.inf)
    narrowest = np.inf
    widest = 0.0
    for k in range(len(posterior)):
        left = smaller(left, placed[k].mean)
        right = larger(right, placed[k].mean)
        narrowest = min(narrowest, posterior[k].sd)
        widest = max(widest, posterior[k].sd)
    left -= 0.01 * narrowest
    right += 0.01 * narrowest
    for slot in range(inflection_count + 3):
        turns[slot].x = left - 9 * widest if slot == 0 else right + 9 * widest
        turns[slot].height = splat(LOG_ZERO)
        turns[slot].bend = splat(-1.0)

    # Walk from left to right. A segment between inflections has a turn if g′ changes its sign there.
    start = left
    rises_at_start = everywhere()
    turn_count = splat(0.0)
    last_height = splat(LOG_ZERO)
    most_turns = 0
    for segment in range(inflection_count + 1):
        stop = right if segment == inflection_count else clip(get(work.inflections, segment), left, right)
        rises_at_stop = stop <= left
        if any_of((stop > left) & (stop < right)):
            rises_at_stop = rises_at_stop | ((stop < right) & (_shape(posterior, placed, stop).slope > 0.0))
        has_turn = (rises_at_start & ~rises_at_stop) | (~rises_at_start & rises_at_stop)
        if any_of(has_turn):
            is_mode = rises_at_start
            sign = where(is_mode, -1.0, 1.0)
            hints = work.hints[FIRST_TURN_HINT : FIRST_TURN_HINT + min(segment + 1, HINTED_TURNS)]
            search = Search(_guess(placed, hints, start, stop, is_mode), start, stop, stop - start, has_turn)
            log_scale = scaled_density = bend = last_gain = splat(1.0)
            for _ in range(MAX_STEPS):
                before = search
                shape = _shape(posterior, placed, before.x)
                close = 0.01 * (abs(shape.bend) * narrowest + 1e-30)  # judge by the step: a shoulder is flat for long
                search = newton_step(before, sign * shape.slope, sign * shape.bend, close, 1e-6 * narrowest)
                log_scale = where(before.active, shape.log_scale, log_scale)
                scaled_density = where(before.active, shape.scaled_density, scaled_density)
                bend = where(before.active, shape.bend, bend)
                last_gain = where(before.active, 0.5 * shape.slope * (search.x - before.x), last_gain)
                if not any_of(search.active):
                    break
            height = log_scale + log(scaled_density) + last_gain
            # On a shoulder, rounding must not put a dip above the mode beside it.
            height = where(is_mode, larger(height, last_height), smaller(height, last_height))
            last_height = where(has_turn, height, last_height)
            turn_count = where(has_turn, turn_count + 1.0, turn_count)
            for slot in range(1, segment + 2):
                here = has_turn & (abs(turn_count - slot) < 0.5)
                if any_of(here):
                    most_turns = max(most_turns, slot)
                turn = turns[slot]
                turn.x = where(here, search.x, turn.x)
                turn.height = where(here, height, turn.height)
                turn.bend = where(here, bend, turn.bend)
        start = stop
        rises_at_start = rises_at_stop
    return most_turns + 1
