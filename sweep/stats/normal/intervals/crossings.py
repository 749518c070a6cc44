"""Where a monotone branch of the log density g crosses a level, on lanes."""

from typing import NamedTuple

from sweep.arrays import Array
from sweep.stats.normal.intervals.workspace import Workspace
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import Lanes, Mask, any_of, larger, smaller, splat, sqrt, where
from sweep.stats.numerics.roots import MAX_STEPS, Search, newton_step
from sweep.stats.numerics.special import log, normal_tails


class Course(NamedTuple):
    """A branch: which turns are its upper and its lower end, and +1 if it rises or −1 if it falls."""

    mode: int
    foot: int
    sign: float


class _Law(NamedTuple):
    """f and F at a point, and their partial derivatives."""

    density: Lanes
    density_by_x: Lanes
    density_by_y: Lanes
    cumulative: Lanes
    cumulative_by_y: Lanes


@inlined
def course_of(branch: int) -> Course:
    if branch % 2:
        return Course(mode=branch, foot=branch + 1, sign=-1.0)
    return Course(mode=branch + 1, foot=branch, sign=1.0)


@inlined
def _law(posterior: Array, placed: Array, x: Lanes) -> _Law:
    density = density_by_x = density_by_y = cumulative = cumulative_by_y = splat(0.0)
    for k in range(len(posterior)):
        inverse_sd = posterior[k].inverse_sd
        slope = posterior[k].slope
        weight = placed[k].weight
        score = placed[k].score
        z = (x - placed[k].mean) * inverse_sd
        tails = normal_tails(z)
        own_density = weight * tails.density * inverse_sd
        density += own_density
        density_by_x -= own_density * z * inverse_sd
        density_by_y += own_density * (score + z * (inverse_sd * slope))
        cumulative += weight * tails.below
        cumulative_by_y += weight * tails.below * score - own_density * slope
    return _Law(density, density_by_x, density_by_y, cumulative, cumulative_by_y)


@inlined
def cross(posterior: Array, work: Workspace, branch: int, level: Lanes, level_change: Lanes, active: Mask) -> Lanes:
    """Move a branch's crossing to the level, which has just changed, and return F there.

    A branch that does not cross ends at its mode or its foot, where its neighbour's F cancels its own.
    """
    course = course_of(branch)
    mode = work.turns[course.mode]
    foot = work.turns[course.foot]
    crossing = work.crossings[branch]
    below_mode = mode.height - level
    above_foot = level - foot.height
    crosses = (below_mode > 0.0) & (above_foot > 0.0)
    clearance = smaller(below_mode, above_foot)
    low = smaller(mode.x, foot.x)
    high = larger(mode.x, foot.x)

    guess = crossing.x + level_change / crossing.slope
    plausible = (guess > low) & (guess < high) & (abs(level_change) < clearance)
    if any_of(crosses & ~plausible):  # start on the parabola at the nearer end
        near_mode = below_mode < above_foot
        reach = sqrt(abs(2.0 * clearance / where(near_mode, mode.bend, foot.bend)))
        on_parabola = where(near_mode, mode.x - course.sign * reach, foot.x + course.sign * reach)
        fresh = where((on_parabola > low) & (on_parabola < high), on_parabola, 0.5 * (low + high))
        guess = where(plausible, guess, fresh)
    guess = where(crosses, guess, where(below_mode > 0.0, foot.x, mode.x))

    search = Search(guess, low, high, high - low, crosses & active)
    unsettled = active
    cumulative = splat(0.0)
    for _ in range(MAX_STEPS):
        x = search.x
        law = _law(posterior, work.placed, x)
        inverse_density = 1.0 / larger(law.density, 1e-200)
        slope = law.density_by_x * inverse_density
        # A miss must be small beside the clearance, and beside the slope: a shoulder is flat for long.
        close = 5e-3 * larger(smaller(smaller(clearance, 1.0), 0.03 * abs(slope) * inverse_density), 1e-7)
        search = newton_step(search, course.sign * (log(law.density) - level), course.sign * slope, close, 1e-13)
        step = search.x - x
        mass_of_step = (law.density + 0.5 * law.density_by_x * step) * step
        cumulative = where(unsettled, law.cumulative + mass_of_step, cumulative)
        crossing.x = where(unsettled, search.x, crossing.x)
        crossing.slope = where(unsettled, where(crosses, slope, 0.0), crossing.slope)
        crossing.height_by_y = where(unsettled, law.density_by_y * inverse_density, crossing.height_by_y)
        crossing.cumulative_by_y = where(unsettled, law.cumulative_by_y, crossing.cumulative_by_y)
        unsettled = search.active
        if not any_of(unsettled):
            break
    return cumulative
