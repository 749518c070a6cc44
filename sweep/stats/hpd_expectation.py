"""The expected ends and the coverage of the HPD hull, over normal data.

The hull is traced once as piecewise cubics in y, from its values and slopes. A piece is cut in four until it
is smooth or negligibly narrow, which pins down the jumps where a part of the HPD set appears. The same pieces
then serve every true value.
"""

import math

import numpy as np

from sweep.stats.hpd import find_inflections, knots_by_lane, present, solve_hull, workspace
from sweep.stats.jit import Array, inlined, kernel, part
from sweep.stats.lanes import WIDTH, any_of, load, splat, store
from sweep.stats.special import exp, gauss_legendre, ndtr, scalar_ndtr

_REACH, _WIDEST = 5.3, 0.7  # in standard errors
_TOLERANCE = 1e-4
_NODES, _WEIGHTS = gauss_legendre(3)
# Rows of the table of points. A piece is a row of `pieces`: its start, its width, then two cubics on [0, 1].
_Y, _LOWER, _UPPER, _LOWER_Y, _UPPER_Y, _ENDS = range(6)


@part
def _with_room(table: Array, rows: int) -> Array:
    if rows <= len(table):
        return table
    bigger = np.empty((2 * rows, table.shape[1]))
    for row in range(len(table)):
        for field in range(table.shape[1]):
            bigger[row, field] = table[row, field]
    return bigger


@part
def _solve(family: Array, work: Array, knots: int, points: Array, start: int, stop: int) -> None:
    """Fill in points whose y is set. With `knots` −1, each point finds its own."""
    buffer = np.empty((6, WIDTH))
    for first in range(start, stop, WIDTH):
        count = min(WIDTH, stop - first)
        for lane in range(count):
            buffer[_Y, lane] = points[first + lane, _Y]
        y = buffer[_Y][:count]
        hull = solve_hull(
            family, work, knots if knots >= 0 else knots_by_lane(family, work, y, 0), load(y, 0)
        )
        for field in range(5):
            store(buffer[field + 1], 0, hull[field])
            for lane in range(count):
                points[first + lane, field + 1] = buffer[field + 1, lane]


@inlined
def _fit(piece: Array, a: Array, b: Array, error: float) -> bool:
    """Set the piece between two points, and say whether it is good enough."""
    width = b[_Y] - a[_Y]
    piece[0], piece[1], span, good = a[_Y], width, width / error, True
    for end in range(2):
        rise = b[_LOWER + end] - a[_LOWER + end]
        first, second = a[_LOWER_Y + end] * width, b[_LOWER_Y + end] * width
        misfit = abs(rise - (first + second) / 2) + abs(second - first) ** 3 / (50 * rise * rise + 1e-300)
        smooth = misfit < 0.02 * abs(rise) and a[_ENDS] == b[_ENDS]
        if not smooth:  # a straight line cannot overshoot
            misfit, first, second = max(abs(rise - first), abs(rise - second)), rise, rise
        # An error in the end moves the expectation by itself, and the coverage by itself over the slope.
        allowed = _TOLERANCE * min(max(abs(rise), 1e-3 * width), 1.0) * (10 if smooth else 1)
        good = good and (misfit * span <= allowed or span * max(abs(rise), 1.0) < _TOLERANCE or span < 1e-9)
        piece[2 + 4 * end], piece[3 + 4 * end] = a[_LOWER + end], first
        piece[4 + 4 * end], piece[5 + 4 * end] = 3 * rise - 2 * first - second, first + second - 2 * rise
    return good


@part
def _trace(family: Array, tilted: bool, work: Array, centres: Array, error: float) -> Array:
    """Pieces that cover every centre's reach, in no order. Ascending centres are assumed."""
    knots = find_inflections(family, centres[0], work, 0, WIDTH) if tilted else -1
    step, points, count, done = _WIDEST * error, np.empty((256, 6)), 0, -(2**62)
    for centre in centres:
        first, last = (
            math.floor(centre / step - _REACH / _WIDEST),
            math.ceil(centre / step + _REACH / _WIDEST),
        )
        points = _with_room(points, count + last - first + 1)
        for index in range(max(first, done + 1), last + 1):
            points[count, _Y], count, done = index * step, count + 1, index
    _solve(family, work, knots, points, 0, count)
    pending, pieces, accepted = [(i, i + 1) for i in range(count - 1)], np.empty((256, 10)), 0
    while pending:
        solved, following = count, pending[:0]
        points, pieces = (
            _with_room(points, count + 3 * len(pending)),
            _with_room(pieces, accepted + len(pending)),
        )
        for a, b in pending:
            width = points[b, _Y] - points[a, _Y]
            if _fit(pieces[accepted], points[a], points[b], error) or width > 1.5 * step:  # out of all reach
                accepted += 1
                continue
            for cut in range(3):
                points[count + cut, _Y] = points[a, _Y] + (cut + 1) * width / 4
                following.append((count + cut - 1 if cut else a, count + cut))
            following.append((count + 2, b))
            count += 3
        _solve(family, work, knots, points, solved, count)
        pending = following
    return pieces[:accepted]


@inlined
def _end(piece: Array, end: int, t: float) -> float:
    return piece[2 + 4 * end] + t * (piece[3 + 4 * end] + t * (piece[4 + 4 * end] + t * piece[5 + 4 * end]))


@part
def _expect(out: Array, pieces: Array, centres: Array, error: float, targets: Array, smear: float) -> None:
    """The expected ends; and, with a smear, the coverage of a target that is N(target, smear²)."""
    for first in range(0, len(centres), WIDTH):
        centre, target = load(centres, first), load(targets, first)
        mass = lower = upper = covered = splat(0.0)
        for piece in pieces:
            if piece[1] > 1.5 * _WIDEST * error or not any_of(abs(centre - piece[0]) < (_REACH + 1) * error):
                continue
            rise = max(abs(_end(piece, 0, 1.0) - piece[2]), abs(_end(piece, 1, 1.0) - piece[6]))
            parts = 1 if smear == 0 else min(int(rise / smear) + 1, int(piece[1] / error / 1e-4) + 1)
            for sub in range(parts):
                for i in range(len(_NODES)):
                    t = (sub + _NODES[i]) / parts
                    z = (piece[0] + t * piece[1] - centre) * (1 / error)
                    share = exp(-0.5 * z * z) * (_WEIGHTS[i] * piece[1] / parts)
                    low, high = _end(piece, 0, t), _end(piece, 1, t)
                    mass += share
                    lower += share * low
                    upper += share * high
                    if smear > 0:
                        covered += share * (ndtr((high - target) / smear) - ndtr((low - target) / smear))
        store(out[0], first, lower / mass)
        store(out[1], first, upper / mass)
        store(out[2], first, covered / mass)


@part
def _cover(coverage: Array, pieces: Array, centres: Array, error: float, targets: Array) -> None:
    """Coverage of fixed targets, from the data at which an end of the hull passes them."""
    rightmost = 0
    for i in range(len(pieces)):
        rightmost = i if pieces[i, 0] > pieces[rightmost, 0] else rightmost
    for p in range(len(targets)):
        coverage[p] = _end(pieces[rightmost], 0, 1.0) <= targets[p] <= _end(pieces[rightmost], 1, 1.0)
    for piece in pieces:
        for end in range(2):
            slack = abs(piece[3 + 4 * end]) + abs(piece[4 + 4 * end]) + abs(piece[5 + 4 * end])
            for first in range(0, len(targets), WIDTH):
                if not any_of(abs(load(targets, first) - piece[2 + 4 * end]) <= 1.01 * slack):
                    continue
                for p in range(first, min(first + WIDTH, len(targets))):
                    if abs(targets[p] - piece[2 + 4 * end]) <= 1.01 * slack:
                        coverage[p] += _passes(piece, end, targets[p], centres[p], error)
    for p in range(len(targets)):
        coverage[p] = min(max(coverage[p], 0.0), 1.0)


@inlined
def _passes(piece: Array, end: int, target: float, centre: float, error: float) -> float:
    """Σ ±Φ over the data in this piece at which the target leaves (+) or enters (−) the hull by this end."""
    low, high = 0.0, 1.0
    above = piece[2 + 4 * end] > target
    if (_end(piece, end, 1.0) > target) == above:  # a piece that is good enough is monotone, or all but flat
        return 0.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if (_end(piece, end, middle) > target) == above else (low, middle)
    leaves = above == (end == 1)
    return (1 if leaves else -1) * scalar_ndtr((piece[0] + (low + high) / 2 * piece[1] - centre) / error)


@kernel
def _expected(
    families: Array, tilted: bool, error: Array, centres: Array, targets: Array, smear: Array
) -> Array:
    result, work = np.empty((3, *families.shape[:2], centres.shape[1])), workspace(families.shape[2])
    out = np.empty((3, centres.shape[1]))
    for r in range(len(families)):
        for i in range(families.shape[1]):
            pieces = _trace(present(families[r, i]), tilted, work, centres[r], error[r])
            _expect(out, pieces, centres[r], error[r], targets[r], smear[r])
            if smear[r] == 0:
                _cover(out[2], pieces, centres[r], error[r], targets[r])
            for field in range(3):
                for p in range(centres.shape[1]):
                    result[field, r, i, p] = out[field, p]
    return result


def expected_hulls(
    families: Array, tilted: bool, error: Array, centres: Array, targets: Array, smear: Array
) -> Array:
    """Expected lower end, upper end and coverage as (3, R, W, P), for families (R, W, K, 6) as in `hpd`.

    The data are N(centre, error²), and the value to cover is N(target, smear²), independent of them. Centres and
    targets are (R, P), with every row of centres in one order; error and smear are (R,).
    """
    order = np.argsort(centres[0], kind="stable")
    ordered = (np.ascontiguousarray(values[:, order]) for values in (centres, targets))
    return _expected(np.ascontiguousarray(families), tilted, error, *ordered, smear)[..., np.argsort(order)]
