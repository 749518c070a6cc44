"""The expected ends and the coverage of the hull, over normal data."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.estimates import ExpectedHull
from sweep.stats.normal.intervals.coverage import cover_fixed_targets
from sweep.stats.normal.intervals.pieces import LOWER, UPPER, Truths, end_at
from sweep.stats.normal.intervals.trace import REACH, is_gap, trace_hull
from sweep.stats.normal.intervals.workspace import new_workspace
from sweep.stats.normal.posterior import at_weight
from sweep.stats.numerics.jit import inlined, kernel
from sweep.stats.numerics.lanes import WIDTH, any_of, load, splat, store
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr

_WIDE = gauss_legendre(3)
_NARROW = gauss_legendre(2)


def expected_over_data(
    posteriors: Array, weight: Array, *, tilted: bool, centre: Array, error: Array, target: Array, smear: Array
) -> ExpectedHull:
    """Each (R, W, P), for posteriors (R, K) at weights (R, W). `tilted` is as in `hull.hulls_at`.

    The data are N(centre, error²), and the value to cover is N(target, smear²), independent of them. Centres and
    targets are (R, P), in any order; error and smear are (R,).
    """
    order = np.argsort(centre, axis=1, kind="stable")
    sorted_centre = np.take_along_axis(centre, order, axis=1)
    sorted_target = np.take_along_axis(target, order, axis=1)
    return _expected(posteriors, weight, tilted, sorted_centre, error, sorted_target, smear, order)


@inlined
def _integrate(out: ExpectedHull, pieces: Array, truths: Truths) -> None:
    """Fill in the expected ends (P,); and, if the targets have a smear, their coverage."""
    for first in range(0, len(truths.centre), WIDTH):
        centre = load(truths.centre, first)
        target = load(truths.target, first)
        whole = lower_moment = upper_moment = covered = splat(0.0)
        for piece in pieces:
            if is_gap(piece, truths) or not any_of(abs(centre - piece.start) < (REACH + 1) * truths.error):
                continue
            parts = 1
            if truths.smear > 0:  # an end must move by less than the smear in each part
                rise = max(abs(piece.last[LOWER] - piece.first[LOWER]), abs(piece.last[UPPER] - piece.first[UPPER]))
                parts += min(int(rise / truths.smear), int(piece.width / truths.error / 1e-4))
            fraction = 1 / parts
            nodes, weights = _WIDE if piece.width > 0.2 * truths.error else _NARROW
            for part in range(parts):
                for i in range(len(nodes)):
                    t = (part + nodes[i]) * fraction
                    z = (piece.start + t * piece.width - centre) * (1 / truths.error)
                    mass = exp(-0.5 * z * z) * (weights[i] * piece.width * fraction)
                    lower = end_at(piece, LOWER, t)
                    upper = end_at(piece, UPPER, t)
                    whole += mass
                    lower_moment += mass * lower
                    upper_moment += mass * upper
                    if truths.smear > 0:
                        inside = ndtr((upper - target) / truths.smear) - ndtr((lower - target) / truths.smear)
                        covered += mass * inside
        store(out.lower, first, lower_moment / whole)
        store(out.upper, first, upper_moment / whole)
        store(out.coverage, first, covered / whole)


@kernel
def _expected(
    posteriors: Array,
    weight: Array,
    tilted: bool,
    centre: Array,
    error: Array,
    target: Array,
    smear: Array,
    order: Array,
) -> ExpectedHull:
    """Each row of centres ascends, and `order` says where their results belong."""
    rows, weight_count = weight.shape
    truth_count = centre.shape[1]
    shape = (rows, weight_count, truth_count)
    result = ExpectedHull(np.empty(shape), np.empty(shape), np.empty(shape))
    ascending = ExpectedHull(np.empty(truth_count), np.empty(truth_count), np.empty(truth_count))
    work = new_workspace(posteriors.shape[1])
    for r in range(rows):
        truths = Truths(centre[r], error[r], target[r], smear[r])
        for i in range(weight_count):
            pieces = trace_hull(at_weight(posteriors[r], weight[r, i]), tilted, work, truths)
            _integrate(ascending, pieces, truths)
            if truths.smear == 0:
                cover_fixed_targets(ascending.coverage, pieces, truths)
            for rank in range(truth_count):
                p = order[r, rank]
                result.lower[r, i, p] = ascending.lower[rank]
                result.upper[r, i, p] = ascending.upper[rank]
                result.coverage[r, i, p] = ascending.coverage[rank]
    return result
