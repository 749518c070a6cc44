"""One arm's averaged rejection rate with a row in each lane, for rows of too few weights to fill the lanes.

It has the two cheap cases of `truncated_average`, whose symbols it shares, and leaves NaN where neither holds.
"""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture
from sweep.stats.numerics.bivariate import positive_bivariate_ndtr
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, clip, everywhere, larger, load, splat, sqrt, store, where
from sweep.stats.numerics.special import INV_ROOT_2PI, exp, gauss_legendre, ndtr

NEGLIGIBLE = 7.6
"""Standard deviations beyond which lies 1.5e-14."""
LEAST_FOR_RATIO = 0.02
"""Dividing by a smaller mass would magnify rounding."""
GENTLE = 2.5
"""`FEW` nodes serve a range whose length, times the fastest rate of change on it, is less."""
FEW = gauss_legendre(8)

_LEAST_MASS = 1e-100  # well above where the density underflows


class _Cut(NamedTuple):
    """A component cut to a < Z < b. Given Z the trial rejects with probability Φ(height − gain Z)."""

    a: Lanes
    b: Lanes
    height: Lanes
    gain: Lanes


class _Masses(NamedTuple):
    inside: Lanes
    rejecting: Lanes
    """Inside as well."""


def average_across_rows(critical: Array, n: Array, sampling: NormalMixture, lower: Array, upper: Array) -> Array:
    """As `truncated_average.average_rates`, or NaN."""
    by_component = NormalMixture(*(field.T for field in sampling))
    return _average_across_rows(critical.T, n, by_component, lower, upper).T


@part
def _below(edge: Lanes, cut: _Cut) -> _Masses:
    """Of Z < edge, from the bivariate normal law of Z and ȳ."""
    unexplained = 1.0 / (1.0 + cut.gain * cut.gain)
    z = cut.height * sqrt(unexplained)
    inside = where(edge > 0.0, 1.0, 0.0)
    rejecting = inside * ndtr(z) if any_of(edge > 0.0) else inside
    cuts = abs(edge) < NEGLIGIBLE
    if any_of(cuts):
        inside = where(cuts, ndtr(edge), inside)
        joint = positive_bivariate_ndtr(cut.gain * sqrt(unexplained), unexplained, edge, z)
        rejecting = where(cuts, joint, rejecting)
    return _Masses(inside, rejecting)


@inlined
def _by_quadrature(cut: _Cut) -> _Masses:
    length = cut.b - cut.a
    inside = rejecting = splat(0.0)
    for i in range(len(FEW.nodes)):
        z = cut.a + length * FEW.nodes[i]
        mass = length * (FEW.weights[i] * INV_ROOT_2PI) * exp(-0.5 * z * z)
        inside += mass
        rejecting += mass * ndtr(cut.height - cut.gain * z)
    return _Masses(inside, rejecting)


@kernel
def _average_across_rows(critical: Array, n: Array, sampling: NormalMixture, lower: Array, upper: Array) -> Array:
    """The rows are the last axis of every array."""
    result = np.empty(critical.shape)
    for i in range(len(critical)):
        for first in range(0, len(n), WIDTH):
            root_n = sqrt(load(n, first))
            inside = rejecting = splat(0.0)
            all_gentle = everywhere()
            for k in range(len(sampling.weight)):
                weight = load(sampling.weight[k], first)
                mean = load(sampling.mean[k], first)
                sd = load(sampling.sd[k], first)
                cut = _Cut(
                    a=(load(lower, first) - mean) / sd,
                    b=(load(upper, first) - mean) / sd,
                    height=(load(critical[i], first) - mean) * root_n,
                    gain=sd * root_n,
                )
                gentle = (cut.b - cut.a) * (larger(abs(cut.a), abs(cut.b)) + cut.gain) < GENTLE
                all_gentle = all_gentle & gentle
                if any_of(gentle):
                    masses = _by_quadrature(cut)
                    inside += where(gentle, weight * masses.inside, 0.0)
                    rejecting += where(gentle, weight * masses.rejecting, 0.0)
                if any_of(~gentle):
                    below_a = _below(cut.a, cut)
                    below_b = _below(cut.b, cut)
                    inside += where(gentle, 0.0, weight * (below_b.inside - below_a.inside))
                    rejecting += where(gentle, 0.0, weight * (below_b.rejecting - below_a.rejecting))
            sound = inside > where(all_gentle, _LEAST_MASS, LEAST_FOR_RATIO)
            store(result[i], first, where(sound, clip(rejecting / inside, 0.0, 1.0), np.nan))
    return result
