"""The expected ends and the coverage of the HPD hull, over normal data.

The hull is traced once as piecewise cubics in y, from its values and slopes. A piece is cut until it is
smooth or carries too little mass to matter, which pins down the jumps where a part of the HPD set appears. The same
pieces then serve every true value.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.hpd import solve_hull
from sweep.stats.modes import HINT, HINTS, find_inflections, knots_by_lane, present, workspace
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, get, larger, load, put, smaller, splat, store, where
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr
from sweep.stats.tables import with_room

_REACH, _WIDEST = 4.9, 0.5  # in standard errors
_TOLERANCE = 1e-5
_WIDE, _NARROW = gauss_legendre(3), gauss_legendre(2)
# A point is a row: the data, the hull's ends and their slopes, how many ends the set has, and the solver's hints.
_Y, _LOWER, _UPPER, _LOWER_Y, _UPPER_Y, _ENDS, _HINT = range(7)
# A piece is a row: where it lies, then a cubic on [0, 1] and its exact last value, in pairs for the two ends.
_START, _WIDTH = range(2)
_FIRST, _LINEAR, _SQUARE, _CUBE, _LAST = range(2, 12, 2)


@part
def _solve(family: Array, work: Array, knots: int, points: Array, start: int, stop: int) -> None:
    """Fill in points whose y and hints are set. With `knots` −1, each point finds its own."""
    buffer, hints = np.empty((_HINT, WIDTH)), work[HINT]
    for first in range(start, stop, WIDTH):
        count = min(WIDTH, stop - first)
        for lane in range(WIDTH):
            point = first + min(lane, count - 1)
            buffer[_Y, lane] = points[point, _Y]
            for row in range(HINTS):
                hints[row, lane] = points[point, _HINT + row]
        own = knots if knots >= 0 else knots_by_lane(family, work, buffer[_Y], 0)
        hull = solve_hull(family, work, own, get(buffer, _Y))
        for field in range(5):
            put(buffer, _LOWER + field, hull[field])
        for lane in range(count):
            for field in range(_LOWER, _HINT):
                points[first + lane, field] = buffer[field, lane]
            for row in range(HINTS):
                points[first + lane, _HINT + row] = hints[row, lane]


@inlined
def _misfit(a: Array, b: Array, end: int) -> float:
    """How far the rise between two points is from what their slopes say: a twelfth of width³ × third derivative."""
    return abs(b[_LOWER + end] - a[_LOWER + end] - (a[_LOWER_Y + end] + b[_LOWER_Y + end]) * (b[_Y] - a[_Y]) / 2)


@inlined
def _comparable(a: Array, b: Array, width: float) -> float:
    """What scales the misfit between two points to another width; 0 across a jump or a kink."""
    ratio = width / max(b[_Y] - a[_Y], 1e-6 * width)
    return ratio * ratio * ratio * (a[_ENDS] == b[_ENDS])


@inlined
def _skipped(family: Array, y: float, start: float, rise: float) -> float:
    """The sd of a narrow component that an end steps over, or 0. Its bump would not show at either point."""
    for k in range(len(family)):
        sd = family[k, 5]
        if abs(rise) > 3 * sd and abs(family[k, 3] + family[k, 4] * y - start - rise / 2) < abs(rise) / 2 + sd:
            return sd
    return 0.0


@inlined
def _fit(
    piece: Array,
    family: Array,
    points: Array,
    around: tuple[int, ...],
    centres: Array,
    error: float,
    targets: Array,
    smear: float,
) -> bool:
    """Set the piece between the middle two of four points, and say whether it is good enough for every centre."""
    before = points[around[0]]
    a = points[around[1]]
    b = points[around[2]]
    after = points[around[3]]
    width, inverse_error, fits = b[_Y] - a[_Y], 1 / error, True
    left, right = _comparable(before, a, width), _comparable(b, after, width)
    piece[_START], piece[_WIDTH] = a[_Y], width
    for end in range(2):
        start, rise = a[_LOWER + end], b[_LOWER + end] - a[_LOWER + end]
        first, second = a[_LOWER_Y + end] * width, b[_LOWER_Y + end] * width
        scale = max(abs(rise), abs(first), abs(second), 1e-300)
        own = _misfit(a, b, end)
        # A piece's own misfit can vanish by chance; its neighbours' then do not, or else it has a sharp corner.
        beside = max(left * _misfit(before, a, end), right * _misfit(b, after, end))
        inverse_scale = 1 / scale
        misfit = max(own, min(beside / 2, 0.05 * scale), 0.02 * (second - first) ** 2 * inverse_scale)
        misfit *= 0.02 + 5 * misfit * inverse_scale  # that is the third order; the cubic's own error is of the fourth
        if (own >= 0.03 * scale) | (abs(second - first) >= scale) | (a[_ENDS] != b[_ENDS]):
            # A line cannot overshoot. Even across a jump its error is then at most 1.6 times the tolerance.
            misfit = max(abs(rise - first), abs(rise - second)) / 8
            first = rise
            second = rise
        misfit = max(misfit, _skipped(family, a[_Y] + width / 2, start, rise) / 8)
        piece[_FIRST + end] = start
        piece[_LINEAR + end] = first
        piece[_LAST + end] = b[_LOWER + end]
        piece[_SQUARE + end] = 3 * rise - 2 * first - second
        piece[_CUBE + end] = first + second - 2 * rise
        # The misfit moves an expected end by itself, and a passed target's coverage by itself over the rise.
        strict = _TOLERANCE * min(max(abs(rise), smear, misfit), 1.0)
        if fits and width * inverse_error * misfit > strict:  # else it fits even at a centre
            for p in range(0, len(centres), WIDTH):
                z = larger(abs(load(centres, p) - (a[_Y] + width / 2)) - width / 2, 0.0) * inverse_error
                mass = exp(-0.5 * z * z) * (width * inverse_error)
                passes = abs(load(targets, p) - (start + rise / 2)) < abs(rise) / 2 + 6 * misfit + 5 * smear
                fits &= not any_of(mass * misfit > where(passes, strict, _TOLERANCE))
    return fits or width < 1e-9 * error


@part
def _trace(
    family: Array, tilted: bool, work: Array, centres: Array, error: float, targets: Array, smear: float
) -> Array:
    """Pieces that cover the reach of every centre (these ascend), in no order."""
    knots = find_inflections(family, centres[0], work, 0, WIDTH) if tilted else -1
    step = _WIDEST * error
    points = np.empty((256, _HINT + HINTS))
    solved = count = len(points[:0])  # with a literal 0, Numba would compile the solver twice
    done = -(2**62)
    for centre in centres:
        first = math.floor(centre / step - _REACH / _WIDEST)
        last = math.ceil(centre / step + _REACH / _WIDEST)
        points = with_room(points, count + last - first + 1)
        for index in range(max(first, done + 1), last + 1):
            for field in range(points.shape[1]):
                points[count, field] = index * step if field == _Y else np.nan
            count, done = count + 1, index
    pending = [(i, i + 1) for i in range(count - 1)]
    pieces = np.empty((256, _LAST + 2))
    accepted = 0
    while True:
        _solve(family, work, knots, points, solved, count)
        rough, pieces = pending[:0], with_room(pieces, accepted + len(pending))
        for i, (a, b) in enumerate(pending):
            before, left = pending[max(i - 1, 0)]
            right, after = pending[min(i + 1, len(pending) - 1)]
            around = before if left == a else a, a, b, after if right == b else b
            fits = _fit(pieces[accepted], family, points, around, centres, error, targets, smear)
            if fits or pieces[accepted, _WIDTH] > 1.5 * step:  # the latter lies between the reaches of two centres
                accepted += 1
            else:
                rough.append((a, b))
        if not rough:
            return pieces[:accepted]
        spare = math.ceil(len(rough) / WIDTH) * WIDTH  # lanes cost the same full or empty
        solved = count
        pending = pending[:0]
        points = with_room(points, count + spare)
        for i, (a, b) in enumerate(rough):
            cuts = (spare + i) // len(rough)
            for cut in range(cuts):
                along = (cut + 1) / (cuts + 1)
                for field in range(points.shape[1]):
                    points[count + cut, field] = points[a, field] + along * (points[b, field] - points[a, field])
                pending.append((count + cut - 1 if cut else a, count + cut))
            count += cuts
            pending.append((count - 1, b))


@inlined
def _end(piece: Array, end: int, t: float) -> float:
    return piece[_FIRST + end] + t * (piece[_LINEAR + end] + t * (piece[_SQUARE + end] + t * piece[_CUBE + end]))


@inlined
def _expect(out: Array, pieces: Array, centres: Array, error: float, targets: Array, smear: float) -> None:
    """The expected ends; and, with a smear, the coverage of a target that is N(target, smear²)."""
    for first in range(0, len(centres), WIDTH):
        centre, target = load(centres, first), load(targets, first)
        mass = lower = upper = covered = splat(0.0)
        for piece in pieces:
            if piece[_WIDTH] > 1.5 * _WIDEST * error or not any_of(abs(centre - piece[_START]) < (_REACH + 1) * error):
                continue
            rise = max(abs(piece[_LAST] - piece[_FIRST]), abs(piece[_LAST + 1] - piece[_FIRST + 1]))
            parts = 1 if smear == 0 else min(int(rise / smear) + 1, int(piece[_WIDTH] / error / 1e-4) + 1)
            nodes, weights = _WIDE if piece[_WIDTH] > 0.2 * error else _NARROW
            fraction = 1 / parts
            for sub in range(parts):
                for i in range(len(nodes)):
                    t = (sub + nodes[i]) * fraction
                    z = (piece[_START] + t * piece[_WIDTH] - centre) * (1 / error)
                    share = exp(-0.5 * z * z) * (weights[i] * piece[_WIDTH] * fraction)
                    low, high = _end(piece, 0, t), _end(piece, 1, t)
                    mass += share
                    lower += share * low
                    upper += share * high
                    if smear > 0:
                        covered += share * (ndtr((high - target) / smear) - ndtr((low - target) / smear))
        store(out[0], first, lower / mass)
        store(out[1], first, upper / mass)
        store(out[2], first, covered / mass)


@inlined
def _cover(coverage: Array, pieces: Array, centres: Array, error: float, targets: Array) -> None:
    """Coverage of fixed targets, from the data at which an end of the hull passes them."""
    rightmost = 0
    for i in range(len(pieces)):
        rightmost = i if pieces[i, _START] > pieces[rightmost, _START] else rightmost
    for first in range(0, len(targets), WIDTH):
        centre, target = load(centres, first), load(targets, first)
        covered = where((target >= pieces[rightmost, _LAST]) & (target < pieces[rightmost, _LAST + 1]), 1.0, 0.0)
        for end in range(2):
            # Each lane keeps the piece that passes its target, until one has a second: then all are solved at once.
            kept = splat(0.0) > 1.0
            start = width = c0 = c1 = c2 = c3 = splat(0.0)
            for i in range(len(pieces) + 1):
                piece = pieces[min(i, len(pieces) - 1)]
                low, high = min(piece[_FIRST + end], piece[_LAST + end]), max(piece[_FIRST + end], piece[_LAST + end])
                passes = (target >= low) & (target < high)
                if i == len(pieces) or any_of(passes & kept):
                    at = ndtr((start + width * _root(c0, c1, c2, c3) - centre) * (1 / error))
                    # The target leaves the hull there if the upper end falls past it, or the lower end rises.
                    covered += where(kept, where(c0 > 0.0, at, -at) * (2 * end - 1), 0.0)
                    kept = splat(0.0) > 1.0
                if any_of(passes):
                    kept = kept | passes
                    start, width = where(passes, piece[_START], start), where(passes, piece[_WIDTH], width)
                    c0, c1 = where(passes, piece[_FIRST + end] - target, c0), where(passes, piece[_LINEAR + end], c1)
                    c2, c3 = where(passes, piece[_SQUARE + end], c2), where(passes, piece[_CUBE + end], c3)
        store(coverage, first, smaller(larger(covered, 0.0), 1.0))


@inlined
def _root(c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes) -> Lanes:
    """Where on [0, 1] a monotone cubic is 0."""
    sign = where(c0 > 0.0, -1.0, 1.0)
    low, at_low, at_high = splat(0.0), c0, c0 + c1 + c2 + c3
    for step in (0.5, 0.25, 0.125):
        t = low + step
        value = c0 + t * (c1 + t * (c2 + t * c3))
        short = sign * value < 0.0
        low, at_low, at_high = where(short, t, low), where(short, value, at_low), where(short, at_high, value)
    t, chord = low, where(abs(at_high - at_low) > 0.0, 0.125 / (at_high - at_low), 0.0)
    for _ in range(4):
        t = smaller(larger(t - (c0 + t * (c1 + t * (c2 + t * c3))) * chord, low), low + 0.125)
    return t


@kernel
def _expected(families: Array, tilted: bool, error: Array, centres: Array, targets: Array, smear: Array) -> Array:
    result = np.empty((3, *families.shape[:2], centres.shape[1]))
    work = workspace(families.shape[2])
    out = np.empty((3, centres.shape[1]))
    for r in range(len(families)):
        for i in range(families.shape[1]):
            pieces = _trace(present(families[r, i]), tilted, work, centres[r], error[r], targets[r], smear[r])
            _expect(out, pieces, centres[r], error[r], targets[r], smear[r])
            if smear[r] == 0:
                _cover(out[2], pieces, centres[r], error[r], targets[r])
            for field in range(3):
                for p in range(centres.shape[1]):
                    result[field, r, i, p] = out[field, p]
    return result


def expected_hulls(families: Array, tilted: bool, error: Array, centres: Array, targets: Array, smear: Array) -> Array:
    """Expected lower end, upper end and coverage as (3, R, W, P), for families (R, W, K, 6) as in `hpd`.

    The data are N(centre, error²), and the value to cover is N(target, smear²), independent of them. Centres and
    targets are (R, P), with every row of centres in one order; error and smear are (R,).
    """
    order = np.argsort(centres[0], kind="stable")
    ordered = (np.ascontiguousarray(values[:, order]) for values in (centres, targets))
    return _expected(np.ascontiguousarray(families), tilted, error, *ordered, smear)[..., np.argsort(order)]
