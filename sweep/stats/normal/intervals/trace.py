"""The hull as a function of y, traced once for all the truths.

A piece is cut until it is smooth or carries too little mass to matter, which pins down the jumps where a part of the
highest-density set appears.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.intervals.hull import solve_hull
from sweep.stats.normal.intervals.inflections import find_inflections
from sweep.stats.normal.intervals.pieces import LOWER, UPPER, Piece, Point, Truths, fit
from sweep.stats.normal.intervals.workspace import HINT_COUNT, Workspace
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, in_lane, load
from sweep.stats.numerics.tables import with_room

REACH = 4.9  # on each side of a centre, in standard errors
_SPACING = 0.5  # of the first points, likewise


class _Span(NamedTuple):
    """Two neighbouring points, by their indices."""

    left: int
    right: int


@inlined
def is_gap(piece: Piece, truths: Truths) -> bool:
    """Whether the piece only bridges the reaches of two centres."""
    return piece.width > 1.5 * _SPACING * truths.error


@part
def _first_points(truths: Truths) -> Array:
    """The multiples of the spacing within reach of a centre, unsolved and with no hints."""
    spacing = _SPACING * truths.error
    points = np.empty(64, Point)
    count = 0
    next_multiple = -(2**62)
    for centre in truths.centre:
        first = max(math.floor(centre / spacing - REACH / _SPACING), next_multiple)
        next_multiple = math.ceil(centre / spacing + REACH / _SPACING) + 1
        points = with_room(points, count + next_multiple - first)
        for multiple in range(first, next_multiple):
            points[count].y = multiple * spacing
            for row in range(HINT_COUNT):
                points[count].hints[row] = np.nan
            count += 1
    return points[:count]


@part
def _solve(points: Array, posterior: Array, tilted: bool, work: Workspace, inflection_count: int) -> None:
    """Fill in points whose y and hints are set. If the posterior is tilted, the workspace has its inflections."""
    y = np.empty(WIDTH)
    for first in range(0, len(points), WIDTH):
        count = min(WIDTH, len(points) - first)
        for lane in range(WIDTH):
            point = points[first + lane if lane < count else first]
            y[lane] = point.y
            for row in range(HINT_COUNT):
                work.hints[row, lane] = point.hints[row]
        if not tilted:
            inflection_count = find_inflections(posterior, y[:count], work.inflections)
        hull = solve_hull(posterior, work, inflection_count, load(y, 0))
        for lane in range(count):
            point = points[first + lane]
            point.value[LOWER] = in_lane(hull.lower, lane)
            point.value[UPPER] = in_lane(hull.upper, lane)
            point.slope[LOWER] = in_lane(hull.lower_slope, lane)
            point.slope[UPPER] = in_lane(hull.upper_slope, lane)
            point.end_count = in_lane(hull.end_count, lane)
            for row in range(HINT_COUNT):
                point.hints[row] = work.hints[row, lane]


@inlined
def _interpolate(point: Point, left: Point, right: Point, along: float) -> None:
    """Set the y and the hints of a new point."""
    point.y = left.y + along * (right.y - left.y)
    for row in range(HINT_COUNT):
        point.hints[row] = left.hints[row] + along * (right.hints[row] - left.hints[row])


@part
def trace_hull(posterior: Array, tilted: bool, work: Workspace, truths: Truths) -> Array:
    """Pieces that cover the reach of every centre, in no order. `tilted` is as in `hull.hulls_at`."""
    inflection_count = find_inflections(posterior, truths.centre[:1], work.inflections) if tilted else 0
    points = _first_points(truths)
    point_count = len(points)
    solved_count = 0
    pending = [_Span(i, i + 1) for i in range(point_count - 1)]
    pieces = np.empty(256, Piece)
    piece_count = 0
    while True:
        _solve(points[solved_count:point_count], posterior, tilted, work, inflection_count)
        solved_count = point_count
        pieces = with_room(pieces, piece_count + len(pending))
        rough = pending[:0]
        for i, span in enumerate(pending):
            previous = pending[max(i - 1, 0)]
            following = pending[min(i + 1, len(pending) - 1)]
            before = points[previous.left if previous.right == span.left else span.left]
            after = points[following.right if following.left == span.right else span.right]
            piece = pieces[piece_count]
            fits = fit(piece, posterior, before, points[span.left], points[span.right], after, truths)
            if fits or is_gap(piece, truths):
                piece_count += 1
            else:
                rough.append(span)
        if not rough:
            return pieces[:piece_count]

        new_count = math.ceil(len(rough) / WIDTH) * WIDTH  # lanes cost the same full or empty
        points = with_room(points, point_count + new_count)
        pending = pending[:0]
        for i, span in enumerate(rough):
            cuts = (new_count + i) // len(rough)
            left = span.left
            for cut in range(cuts):
                _interpolate(points[point_count], points[span.left], points[span.right], (cut + 1) / (cuts + 1))
                pending.append(_Span(left, point_count))
                left = point_count
                point_count += 1
            pending.append(_Span(left, span.right))
