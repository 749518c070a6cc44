"""One arm's rejection rate Φ((c − θ)√n), averaged over a truncated normal mixture for θ.

Units and shapes are those of `single_normal`.
"""

import math

import numpy as np

from sweep.arrays import Array
from sweep.stats.bivariate import RULE_SIZE, bivariate_ndtr, prepare_bivariate
from sweep.stats.numerics.jit import kernel, part
from sweep.stats.numerics.lanes import WIDTH, any_of, get, larger, load, smaller, splat, store
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr, scalar_log_ndtr, scalar_ndtr

_NEGLIGIBLE = 7.6  # standard deviations beyond which lies 1.5e-14
_FEW, _MANY = gauss_legendre(8), gauss_legendre(56)

# Under any prior the average is at least as smooth in c as Φ(c √n). So within this many standard errors of a
# centre, the polynomial through WIDTH Chebyshev points is within 1e-13 of it.
_NEAR = 0.85
_POINTS = np.polynomial.chebyshev.chebpts1(WIDTH)
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, WIDTH - 1)).T)


@part
def _log_mass(a: float, b: float) -> float:
    """log(Φ(b) − Φ(a)), in either tail."""
    if a + b > 0:
        a, b = -b, -a
    upper = scalar_log_ndtr(b)
    return upper if a == -np.inf else upper + math.log(-math.expm1(min(scalar_log_ndtr(a) - upper, -1e-300)))


@part
def _add_by_ratio(
    out: Array, critical: Array, n: float, share: float, mean: float, sd: float, a: float, b: float, rule: Array
) -> None:
    """(θ, ȳ) is bivariate normal: P(a < Z < b, ȳ ≤ c) / P(a < Z < b), with θ = mean + sd Z."""
    spread = math.sqrt(sd * sd + 1 / n)
    below_a, below_b = scalar_ndtr(a), scalar_ndtr(b)
    cut_a, cut_b = a > -_NEGLIGIBLE, b < _NEGLIGIBLE
    if cut_a or cut_b:
        prepare_bivariate(rule, sd / spread, 1 / (n * spread * spread))
    mass = (below_b if cut_b else 1.0) - (below_a if cut_a else 0.0)
    for first in range(0, len(critical), WIDTH):
        k = (load(critical, first) - mean) * (1 / spread)
        joint = rejects = ndtr(k)
        if cut_b:
            joint = bivariate_ndtr(rule, splat(b), k, splat(below_b), rejects)
        if cut_a:
            joint -= bivariate_ndtr(rule, splat(a), k, splat(below_a), rejects)
        store(out, first, load(out, first) + share * smaller(larger(joint * (1 / mass), 0.0), 1.0))


@part
def _add_by_quadrature(
    out: Array, critical: Array, n: float, share: float, mean: float, sd: float, a: float, b: float
) -> None:
    """The same where the ratio would cancel: integrate the renormalised density, from its higher end."""
    sign = 1.0 if a + b > 0 else -1.0
    edge = min(sign * a, sign * b)  # sign Z = edge + t has density ∝ exp(−edge t − t²/2), 0 ≤ t ≤ length
    length = min(b - a, 64 / (edge + math.sqrt(edge * edge + 64)))
    gain = sd * math.sqrt(n)  # the rate at t is Φ(sign gain (centre − t))
    origin = mean + sign * edge * sd
    short = length * (abs(edge) + length + gain) < 2.5
    nodes, weights = _FEW if short else _MANY
    whole = 0.0
    fixed = np.empty(len(nodes))
    for i in range(len(nodes)):
        t = length * nodes[i]
        fixed[i] = length * weights[i] * math.exp(-t * (edge + 0.5 * t))
        whole += fixed[i]
    for first in range(0, len(critical), WIDTH):
        centre, rate = (load(critical, first) - origin) * (sign / sd), splat(0.0)
        if length * gain < 2 * _NEGLIGIBLE:
            for i in range(len(nodes)):
                rate += fixed[i] * ndtr(sign * gain * (centre - length * nodes[i]))
        else:  # the rate is a sharp step: integrate across it, and add the mass that surely rejects
            start = smaller(larger(centre - _NEGLIGIBLE / gain, 0.0), length)
            stop = smaller(larger(centre + _NEGLIGIBLE / gain, 0.0), length)
            sure_start, sure_width = (splat(0.0), start) if sign > 0 else (stop, length - stop)
            for i in range(len(nodes)):
                ts, us = start + (stop - start) * nodes[i], sure_start + sure_width * nodes[i]
                step = (stop - start) * exp(-ts * (edge + 0.5 * ts)) * ndtr(sign * gain * (centre - ts))
                rate += weights[i] * (step + sure_width * exp(-us * (edge + 0.5 * us)))
        store(out, first, load(out, first) + share * smaller(rate * (1 / whole), 1.0))


@part
def _averages(out: Array, critical: Array, n: float, sampling: Array, lower: float, upper: float, work: Array) -> None:
    rule = work[:RULE_SIZE]
    log_masses = work[RULE_SIZE:]
    top = -np.inf
    whole = 0.0
    for k in range(sampling.shape[1]):
        log_masses[k] = _log_mass((lower - sampling[1, k]) / sampling[2, k], (upper - sampling[1, k]) / sampling[2, k])
        top = max(top, log_masses[k])
    for k in range(sampling.shape[1]):
        whole += sampling[0, k] * math.exp(log_masses[k] - top)
    for first in range(0, len(out), WIDTH):
        store(out, first, splat(0.0))
    for k in range(sampling.shape[1]):
        share = sampling[0, k] * math.exp(log_masses[k] - top) / whole
        mean = sampling[1, k]
        sd = sampling[2, k]
        a, b = (lower - mean) / sd, (upper - mean) / sd
        if log_masses[k] > math.log(0.02):
            _add_by_ratio(out, critical, n, share, mean, sd, a, b, rule)
        else:
            _add_by_quadrature(out, critical, n, share, mean, sd, a, b)


@kernel
def average_rates(critical: Array, n: Array, sampling: Array, lower: Array, upper: Array) -> Array:
    """The rejection rate (R, W) averaged over a mixture (R, 3, K) truncated to lower < θ < upper.

    A row's critical values mostly lie close together. Those share one polynomial; the rest are done directly.
    """
    count = critical.shape[1]
    result = np.empty(critical.shape)
    work = np.empty(RULE_SIZE + sampling.shape[2])
    series = np.empty(WIDTH)
    points = np.empty(WIDTH + count)
    rates = np.empty(WIDTH + count)
    far = np.empty(count, np.int64)
    for r in range(len(critical)):
        row, out, reach, outliers = critical[r], result[r], _NEAR / math.sqrt(n[r]), 0
        if count <= 2 * WIDTH:
            _averages(out, row, n[r], sampling[r], lower[r], upper[r], work)
            continue
        centre = row[count // 2]
        store(points, 0, centre + reach * load(_POINTS, 0))
        for first in range(0, count, WIDTH):
            if any_of(abs(load(row, first) - centre) > reach):
                for i in range(first, min(first + WIDTH, count)):
                    points[WIDTH + outliers], far[outliers] = row[i], i
                    outliers += abs(row[i] - centre) > reach
        _averages(rates[: WIDTH + outliers], points[: WIDTH + outliers], n[r], sampling[r], lower[r], upper[r], work)
        coefficients = splat(0.0)
        for i in range(WIDTH):
            coefficients += (rates[i] - rates[0]) * get(_TO_SERIES, i)
        store(series, 0, coefficients)
        for first in range(0, count, WIDTH):  # Clenshaw's recurrence
            x = (load(row, first) - centre) * (1 / reach)
            later = splat(0.0)
            latest = splat(0.0)
            for k in range(WIDTH - 1, 0, -1):
                later, latest = (x + x) * later + (series[k] - latest), later
            store(out, first, smaller(larger(x * later + (series[0] - latest) + rates[0], 0.0), 1.0))
        for i in range(outliers):
            out[far[i]] = rates[WIDTH + i]
    return result
