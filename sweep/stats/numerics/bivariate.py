"""The bivariate normal distribution function on lanes, to about 1e-14 absolute.

Φ₂(h, k; ρ) = Φ(h) Φ(k) + 1/2π ∫ exp(−(h² − 2hk sin t + k²) / (2 cos² t)) dt over 0 ≤ t ≤ asin ρ (Sheppard).
A short Gauss rule is exact for it while |ρ| is moderate. For a larger ρ, splitting the quadrant along
X − Y = h − k gives two probabilities with the small correlation −√((1 − ρ)/2).
"""

import math
from typing import Annotated

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import Lanes, clip, splat, sqrt
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr

_MODERATE = 0.7
_MOST_NODES = 10
_SHORT = gauss_legendre(6)
_MIDDLING = gauss_legendre(8)
_LONG = gauss_legendre(_MOST_NODES)


@record
class BivariateRule:
    """For one ρ, the integral is the sum over nodes of weight × exp(of_squares (h² + k²) + of_product hk)."""

    negative: bool
    split: bool
    split_scale: float
    """1 / sd(X − Y)."""
    node_count: int
    weight: Annotated[Array, _MOST_NODES]
    of_squares: Annotated[Array, _MOST_NODES]
    of_product: Annotated[Array, _MOST_NODES]


@part
def prepare_bivariate(rule: BivariateRule, rho: float, unexplained: float) -> None:
    """Fill `rule` for one correlation. `unexplained` is 1 − ρ², which the caller knows more precisely."""
    gap = unexplained / (1 + abs(rho))  # 1 − |ρ|
    rule.negative = rho < 0
    rule.split = abs(rho) > _MODERATE
    rule.split_scale = 1 / math.sqrt(2 * gap)
    integrated_rho = -math.sqrt(gap / 2) if rule.split else abs(rho)
    nodes, weights = _SHORT if abs(integrated_rho) < 0.39 else _LONG
    rule.node_count = len(nodes)
    angle = math.asin(integrated_rho)
    for i in range(len(nodes)):
        sine = math.sin(angle * nodes[i])
        cosine_squared = 1 - sine * sine
        rule.weight[i] = weights[i] * angle / (2 * math.pi)
        rule.of_squares[i] = -0.5 / cosine_squared
        rule.of_product[i] = sine / cosine_squared


@inlined
def _excess(rule: BivariateRule, h: Lanes, k: Lanes) -> Lanes:
    """Φ₂ − Φ(h) Φ(k)."""
    squares = h * h + k * k
    product = h * k
    result = splat(0.0)
    for i in range(rule.node_count):
        result += rule.weight[i] * exp(rule.of_squares[i] * squares + rule.of_product[i] * product)
    return result


@inlined
def bivariate_ndtr(rule: BivariateRule, h: Lanes, k: Lanes, ndtr_h: Lanes, ndtr_k: Lanes) -> Lanes:
    """P(X ≤ h, Y ≤ k), given Φ(h) and Φ(k)."""
    if rule.negative:  # P(X ≤ h, Y ≤ k) = Φ(h) − P(X ≤ h, −Y ≤ −k)
        k = -k
        ndtr_k = 1.0 - ndtr_k
    if rule.split:
        u = (h - k) * rule.split_scale
        ndtr_u = ndtr(u)
        result = ndtr_u * ndtr_k + (1.0 - ndtr_u) * ndtr_h + _excess(rule, u, k) + _excess(rule, -u, h)
    else:
        result = ndtr_h * ndtr_k + _excess(rule, h, k)
    if rule.negative:
        result = ndtr_h - result
    return clip(result, 0.0, 1.0)  # rounding can stray by 1e-17


@inlined
def positive_bivariate_ndtr(rho: Lanes, unexplained: Lanes, h: Lanes, k: Lanes) -> Lanes:
    """P(X ≤ h, Y ≤ k) to about 1e-12, where each lane has its own ρ ≥ 0. `unexplained` is 1 − ρ².

    Every lane takes the split, and the integral runs over tan(t/2), which needs no sines.
    """
    gap = unexplained / (1.0 + rho)
    u = (h - k) / sqrt(2.0 * gap)
    last_tangent = -sqrt(0.5 * gap) / (1.0 + sqrt(1.0 - 0.5 * gap))
    excess = splat(0.0)
    for i in range(len(_MIDDLING.nodes)):
        tangent = last_tangent * _MIDDLING.nodes[i]
        more = 1.0 + tangent * tangent
        less = 1.0 - tangent * tangent
        inverse = 1.0 / (more * less)
        secant = more * more * inverse
        sine = 2.0 * tangent * less * inverse
        of_squares = -0.5 * secant * secant
        with_k = exp(of_squares * (u * u + k * k - 2.0 * sine * u * k))
        with_h = exp(of_squares * (u * u + h * h + 2.0 * sine * u * h))
        excess += _MIDDLING.weights[i] * less * inverse * (with_k + with_h)
    ndtr_u = ndtr(u)
    return ndtr_u * ndtr(k) + (1.0 - ndtr_u) * ndtr(h) + excess * last_tangent * (1 / math.pi)
