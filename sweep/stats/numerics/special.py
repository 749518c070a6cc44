"""exp, log and the normal distribution on lanes, to about 1e-15, and their few scalar companions."""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import (
    Lanes,
    exponent_as_low_bits,
    larger,
    low_bits_as_exponent,
    mantissa,
    smaller,
    where,
)

INV_ROOT_2PI = 1 / math.sqrt(2 * math.pi)
LOG_ZERO = -1e300
"""Stands for log 0. Unlike −inf, it can be subtracted from itself."""

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to an integer, left in the low bits with the exponent's bias
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
# (z + 5) Φ(−z) exp(z²/2) in powers of (z − 5)/(z + 5): a Chebyshev fit on 0 ≤ z ≤ 40.
_TAIL = (
    0.7691930497500633, -0.6653825028900499, 0.4953056159698789, -0.3135331566719624,
    0.16502036617418145, -0.06911863868760254, 0.02079506674524818, -0.0029933770144490663,
    -0.0007978690343059011, 0.0005449007929914484, -5.937685054946501e-05, -4.976998731462628e-05,
    1.6681928454255682e-05, 3.998712393824904e-06, -2.764081203884648e-06, -3.6223105634065177e-07,
    4.176232049981581e-07, 6.09730130719443e-08, -4.8232984942172595e-08, -1.300397652300086e-08,
)  # fmt: skip


class Tails(NamedTuple):
    below: Lanes
    above: Lanes
    density: Lanes


class Quadrature(NamedTuple):
    nodes: Array
    weights: Array


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Even and odd powers apart, so that the processor has two chains to work on."""
    square = x * x
    last = len(coefficients) - 1
    even = square * coefficients[last - 1] + coefficients[last - 3]
    odd = square * coefficients[last] + coefficients[last - 2]
    for k in range(last - 4, 0, -2):
        even = even * square + coefficients[k - 1]
        odd = odd * square + coefficients[k]
    return odd * x + even


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 700. It is exactly 0 below −320, which keeps products clear of slow subnormal numbers."""
    bounded = larger(x, -320.0)
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    rest = bounded - k * _LN2_HIGH - k * _LN2_LOW
    return where(x < -320.0, 0.0, _polynomial(_EXP, rest) * low_bits_as_exponent(shifted))


@inlined
def log(x: Lanes) -> Lanes:
    """For x ≥ 0. The log of 0 comes out as −709."""
    m = mantissa(x)
    high = m > math.sqrt(2)
    k = exponent_as_low_bits(x) - where(high, 2.0**52 + 1022, 2.0**52 + 1023)
    m = where(high, 0.5 * m, m)
    s = (m - 1.0) / (m + 1.0)
    return k * math.log(2) + s * _polynomial(_ATANH, s * s)


@inlined
def normal_tails(z: Lanes) -> Tails:
    """Φ(z), Φ(−z) and the density at z."""
    size = smaller(abs(z), 40.0)
    inverse = 1.0 / (size + 5.0)
    bell = exp(-0.5 * size * size)
    tail = _polynomial(_TAIL, (size - 5.0) * inverse) * inverse * bell
    negative = z < 0.0
    return Tails(where(negative, tail, 1.0 - tail), where(negative, 1.0 - tail, tail), bell * INV_ROOT_2PI)


@inlined
def ndtr(z: Lanes) -> Lanes:
    return normal_tails(z).below


@inlined
def scalar_ndtr(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@part
def scalar_log_ndtr(z: float) -> float:
    if z > -30:
        return math.log(scalar_ndtr(z))
    u = 1 / (z * z)
    series = 1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u)))))
    return -0.5 * z * z + math.log(series * INV_ROOT_2PI / -z)


@inlined
def log_weight(weight: float) -> float:
    return math.log(weight) if weight > 0 else LOG_ZERO


def gauss_legendre(count: int) -> Quadrature:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Quadrature((nodes + 1) / 2, weights / 2)
