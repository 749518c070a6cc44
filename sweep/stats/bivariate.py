"""The bivariate normal distribution function on lanes, to about 1e-14 absolute.

Φ₂(h, k; ρ) = Φ(h) Φ(k) + 1/2π ∫ exp(−(h² − 2hk sin t + k²) / (2 cos² t)) dt over 0 ≤ t ≤ asin ρ (Sheppard).
A short Gauss rule is exact for it while |ρ| is moderate. For a larger ρ, splitting the quadrant along
X − Y = h − k gives two probabilities with the small correlation −√((1 − ρ)/2).
"""

import math

from sweep.arrays import Array
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import Lanes, larger, smaller, splat
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr

_MODERATE = 0.7
_SHORT, _LONG = gauss_legendre(6), gauss_legendre(10)
RULE_SIZE = 3 + 3 * 10


@part
def prepare_bivariate(rule: Array, rho: float, unexplained: float) -> None:
    """Fill `rule` for one correlation. `unexplained` is 1 − ρ², which the caller knows more precisely."""
    gap = unexplained / (1 + abs(rho))  # 1 − |ρ|
    split = abs(rho) > _MODERATE
    used = -math.sqrt(gap / 2) if split else abs(rho)
    nodes, weights = _SHORT if abs(used) < 0.39 else _LONG
    rule[0] = len(nodes)
    rule[1] = 1 / math.sqrt(2 * gap) if split else 0.0
    rule[2] = -1.0 if rho < 0 else 1.0
    angle = math.asin(used)
    for i in range(len(nodes)):
        sine = math.sin(angle * nodes[i])
        rule[3 + 3 * i] = -0.5 / (1 - sine * sine)
        rule[4 + 3 * i] = sine / (1 - sine * sine)
        rule[5 + 3 * i] = weights[i] * angle / (2 * math.pi)


@inlined
def _excess(rule: Array, h: Lanes, k: Lanes) -> Lanes:
    """Φ₂ − Φ(h) Φ(k)."""
    squares, product, result = h * h + k * k, h * k, splat(0.0)
    for i in range(int(rule[0])):
        result += rule[5 + 3 * i] * exp(rule[3 + 3 * i] * squares + rule[4 + 3 * i] * product)
    return result


@inlined
def bivariate_ndtr(rule: Array, h: Lanes, k: Lanes, ndtr_h: Lanes, ndtr_k: Lanes) -> Lanes:
    """P(X ≤ h, Y ≤ k), given Φ(h) and Φ(k)."""
    flipped = rule[2] < 0
    if flipped:  # P(X ≤ h, Y ≤ k) = Φ(h) − P(X ≤ h, −Y ≤ −k)
        k, ndtr_k = -k, 1.0 - ndtr_k
    if rule[1] == 0:
        result = ndtr_h * ndtr_k + _excess(rule, h, k)
    else:
        u = (h - k) * rule[1]
        below = ndtr(u)
        result = below * ndtr_k + (1.0 - below) * ndtr_h + _excess(rule, u, k) + _excess(rule, -u, h)
    return smaller(larger(ndtr_h - result if flipped else result, 0.0), 1.0)  # rounding can stray by 1e-17
