"""The hull between two solved values of y, as a cubic for each end, and whether that is accurate enough."""

from typing import Annotated, NamedTuple

from sweep.arrays import Array
from sweep.stats.normal.intervals.workspace import HINT_COUNT
from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import WIDTH, any_of, larger, load, where
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import exp

# A field with a value for each end of the hull is indexed by these.
LOWER, UPPER = ENDS = range(2)
END_COUNT = len(ENDS)
ByEnd = Annotated[Array, END_COUNT]

_TOLERANCE = 1e-5


class Truths(NamedTuple):
    """P laws. The data y are N(centre, error²), and the value to cover is N(target, smear²), independent of them."""

    centre: Array
    """In ascending order."""
    error: float
    target: Array
    smear: float


@record
class Point:
    """The hull at y: its ends and their slopes in y, how many ends the set itself has, and the solver's hints."""

    y: float
    value: ByEnd
    slope: ByEnd
    end_count: float
    hints: Annotated[Array, HINT_COUNT]


@record
class Piece:
    """At y = start + t width, an end is first + linear t + square t² + cube t³. At t = 1 it is exactly `last`."""

    start: float
    width: float
    first: ByEnd
    linear: ByEnd
    square: ByEnd
    cube: ByEnd
    last: ByEnd


@inlined
def end_at(piece: Piece, end: int, t: float) -> float:
    return piece.first[end] + t * (piece.linear[end] + t * (piece.square[end] + t * piece.cube[end]))


@inlined
def _misfit(left: Point, right: Point, end: int) -> float:
    """How far the rise between two points is from what their slopes say: a twelfth of width³ × third derivative."""
    rise = right.value[end] - left.value[end]
    return abs(rise - (left.slope[end] + right.slope[end]) * (right.y - left.y) / 2)


@inlined
def _rescaling(left: Point, right: Point, width: float) -> float:
    """What scales the misfit between two points to another width; 0 across a jump or a kink."""
    if left.end_count != right.end_count:
        return 0.0
    ratio = width / max(right.y - left.y, 1e-6 * width)
    return ratio * ratio * ratio


@inlined
def _skipped_sd(posterior: Array, y: float, first: float, rise: float) -> float:
    """The sd of a narrow component that an end steps over, or 0. Its bump would not show at either point."""
    for k in range(len(posterior)):
        component = posterior[k]
        from_middle = component.mean + component.slope * y - first - rise / 2
        if abs(rise) > 3 * component.sd and abs(from_middle) < abs(rise) / 2 + component.sd:
            return component.sd
    return 0.0


@inlined
def _tolerable(piece: Piece, end: int, error: float, truths: Truths) -> bool:
    """Whether such an error in one end of the piece is harmless under every truth.

    It moves an expected end by itself, and the coverage of a target that the end passes by itself over the rise.
    """
    rise = piece.last[end] - piece.first[end]
    strict_tolerance = _TOLERANCE * min(max(abs(rise), truths.smear, error), 1.0)
    inverse_error = 1 / truths.error
    most_mass = piece.width * inverse_error
    if most_mass * error > strict_tolerance:
        middle_y = piece.start + piece.width / 2
        middle_value = piece.first[end] + rise / 2
        for p in range(0, len(truths.centre), WIDTH):
            z = larger(abs(load(truths.centre, p) - middle_y) - piece.width / 2, 0.0) * inverse_error
            mass = exp(-0.5 * z * z) * most_mass
            passes = abs(load(truths.target, p) - middle_value) < abs(rise) / 2 + 6 * error + 5 * truths.smear
            if any_of(mass * error > where(passes, strict_tolerance, _TOLERANCE)):
                return False
    return True


@inlined
def fit(piece: Piece, posterior: Array, before: Point, left: Point, right: Point, after: Point, truths: Truths) -> bool:
    """Set the piece between `left` and `right`, and say whether it is good enough for every truth."""
    width = right.y - left.y
    piece.start = left.y
    piece.width = width
    rescaling_before = _rescaling(before, left, width)
    rescaling_after = _rescaling(right, after, width)
    fits = True
    for end in range(END_COUNT):
        rise = right.value[end] - left.value[end]
        left_tangent = left.slope[end] * width
        right_tangent = right.slope[end] * width
        turning = right_tangent - left_tangent
        scale = max(abs(rise), abs(left_tangent), abs(right_tangent), 1e-300)
        inverse_scale = 1 / scale
        own = _misfit(left, right, end)
        # A piece's own misfit can vanish by chance; its neighbours' then do not, or else it has a sharp corner.
        beside = max(rescaling_before * _misfit(before, left, end), rescaling_after * _misfit(right, after, end))
        third_order = max(own, min(beside / 2, 0.05 * scale), 0.02 * turning**2 * inverse_scale)
        error = third_order * (0.02 + 5 * third_order * inverse_scale)  # the cubic's own is of the fourth order
        if (own >= 0.03 * scale) | (abs(turning) >= scale) | (left.end_count != right.end_count):
            # A line cannot overshoot. Even across a jump its error is then at most 1.6 times the tolerance.
            error = max(abs(rise - left_tangent), abs(rise - right_tangent)) / 8
            left_tangent = right_tangent = rise
        error = max(error, _skipped_sd(posterior, left.y + width / 2, left.value[end], rise) / 8)
        piece.first[end] = left.value[end]
        piece.linear[end] = left_tangent
        piece.square[end] = 3 * rise - 2 * left_tangent - right_tangent
        piece.cube[end] = left_tangent + right_tangent - 2 * rise
        piece.last[end] = right.value[end]
        fits = fits and _tolerable(piece, end, error, truths)
    return fits or width < 1e-9 * truths.error
