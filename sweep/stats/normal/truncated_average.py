"""One arm's rejection rate Φ((c − θ)√n), averaged over a truncated normal mixture for θ.

Within a component θ = mean + sd Z, and the truncation is a < Z < b.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sweep.arrays import Array
from sweep.stats.mixtures import NormalMixture, take
from sweep.stats.normal.truncated_rows import FEW, GENTLE, LEAST_FOR_RATIO, NEGLIGIBLE, average_across_rows
from sweep.stats.numerics.bivariate import BivariateRule, bivariate_ndtr, prepare_bivariate
from sweep.stats.numerics.jit import inlined, kernel, part
from sweep.stats.numerics.lanes import WIDTH, any_of, clip, get, load, smaller, splat, store
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import exp, gauss_legendre, ndtr, scalar_log_ndtr, scalar_ndtr

_MANY = gauss_legendre(56)
_FEW_WEIGHTS = 8
_MANY_ROWS = 1000  # fewer take no time either way, and are spared compiling a second kernel

# Under any prior the average is at least as smooth in c as Φ(c √n). So within this many standard errors of a
# centre, the polynomial through WIDTH Chebyshev points is within 1e-13 of it.
_NEAR = 0.85
_POINTS = chebyshev.chebpts1(WIDTH)
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_POINTS, WIDTH - 1)).T)


@record
class _Truncated:
    """A component of the sampling prior, cut to a < Z < b."""

    mean: float
    sd: float
    a: float
    b: float
    log_inside: float
    """log P(a < Z < b)."""
    share: float
    """Its weight in the truncated mixture."""
    rule: BivariateRule
    """Room for the correlation of θ and ȳ."""


class _Neighbourhood(NamedTuple):
    """The critical values that share one polynomial."""

    centre: float
    reach: float


def average_rates(critical: Array, n: Array, sampling: NormalMixture, lower: Array, upper: Array) -> Array:
    """The rejection rate (R, W) averaged over a mixture (R, K) truncated to lower < θ < upper, each (R,)."""
    rows, weight_count = critical.shape
    if weight_count > _FEW_WEIGHTS or rows < _MANY_ROWS:
        return _average_each_row(critical, n, sampling, lower, upper)
    rates = average_across_rows(critical, n, sampling, lower, upper)
    (left,) = np.nonzero(np.isnan(rates).any(axis=1))
    if len(left):
        rates[left] = _average_each_row(critical[left], n[left], take(sampling, left), lower[left], upper[left])
    return rates


@part
def _log_mass_between(a: float, b: float) -> float:
    """log(Φ(b) − Φ(a)), in either tail."""
    if a + b > 0:
        a, b = -b, -a
    log_below_b = scalar_log_ndtr(b)
    if a == -np.inf:
        return log_below_b
    log_ratio = min(scalar_log_ndtr(a) - log_below_b, -1e-300)
    return log_below_b + math.log(-math.expm1(log_ratio))


@inlined
def _truncate(out: Array, sampling: NormalMixture, r: int, lower: float, upper: float) -> None:
    """Fill `out` with the components of row r, truncated as a whole."""
    top = -np.inf
    for k in range(len(out)):
        component = out[k]
        component.mean = sampling.mean[r, k]
        component.sd = sampling.sd[r, k]
        component.a = (lower - component.mean) / component.sd
        component.b = (upper - component.mean) / component.sd
        component.log_inside = _log_mass_between(component.a, component.b)
        top = max(top, component.log_inside)
    whole = 0.0
    for k in range(len(out)):
        out[k].share = sampling.weight[r, k] * math.exp(out[k].log_inside - top)
        whole += out[k].share
    for k in range(len(out)):
        out[k].share /= whole


@part
def _add_by_ratio(out: Array, critical: Array, n: float, component: _Truncated) -> None:
    """(θ, ȳ) is bivariate normal, and the average is P(a < Z < b, ȳ ≤ c) / P(a < Z < b)."""
    marginal_sd = math.sqrt(component.sd * component.sd + 1 / n)
    cut_at_a = component.a > -NEGLIGIBLE
    cut_at_b = component.b < NEGLIGIBLE
    below_a = scalar_ndtr(component.a) if cut_at_a else 0.0
    below_b = scalar_ndtr(component.b) if cut_at_b else 1.0
    inside = below_b - below_a
    if cut_at_a or cut_at_b:
        prepare_bivariate(component.rule, component.sd / marginal_sd, 1 / (n * marginal_sd * marginal_sd))
    for first in range(0, len(critical), WIDTH):
        z = (load(critical, first) - component.mean) * (1 / marginal_sd)
        joint = rejects = ndtr(z)
        if cut_at_b:
            joint = bivariate_ndtr(component.rule, splat(component.b), z, splat(below_b), rejects)
        if cut_at_a:
            joint -= bivariate_ndtr(component.rule, splat(component.a), z, splat(below_a), rejects)
        store(out, first, load(out, first) + component.share * clip(joint * (1 / inside), 0.0, 1.0))


@part
def _add_by_quadrature(out: Array, critical: Array, n: float, component: _Truncated) -> None:
    """The same where the ratio would cancel: integrate the renormalised density, from its higher end.

    With sign Z = edge + t, the density is ∝ exp(−edge t − t²/2) on 0 ≤ t ≤ length, and the rejection rate is
    Φ(sign gain (midpoint − t)).
    """
    sign = 1.0 if component.a + component.b > 0 else -1.0
    edge = min(sign * component.a, sign * component.b)
    length = min(component.b - component.a, 64 / (edge + math.sqrt(edge * edge + 64)))
    gain = component.sd * math.sqrt(n)
    theta_at_edge = component.mean + sign * edge * component.sd
    gentle = length * (abs(edge) + length + gain) < GENTLE
    nodes, weights = FEW if gentle else _MANY
    masses = np.empty(len(nodes))
    whole = 0.0
    for i in range(len(nodes)):
        t = length * nodes[i]
        masses[i] = length * weights[i] * math.exp(-t * (edge + 0.5 * t))
        whole += masses[i]
    for first in range(0, len(critical), WIDTH):
        midpoint = (load(critical, first) - theta_at_edge) * (sign / component.sd)
        rate = splat(0.0)
        if length * gain < 2 * NEGLIGIBLE:
            for i in range(len(nodes)):
                rate += masses[i] * ndtr(sign * gain * (midpoint - length * nodes[i]))
        else:  # the rate is a sharp step: integrate across it, and add the mass that surely rejects
            step_start = clip(midpoint - NEGLIGIBLE / gain, 0.0, length)
            step_stop = clip(midpoint + NEGLIGIBLE / gain, 0.0, length)
            step_width = step_stop - step_start
            sure_start = splat(0.0) if sign > 0 else step_stop
            sure_width = step_start if sign > 0 else length - step_stop
            for i in range(len(nodes)):
                t_step = step_start + step_width * nodes[i]
                t_sure = sure_start + sure_width * nodes[i]
                step_mass = step_width * exp(-t_step * (edge + 0.5 * t_step))
                sure_mass = sure_width * exp(-t_sure * (edge + 0.5 * t_sure))
                rate += weights[i] * (step_mass * ndtr(sign * gain * (midpoint - t_step)) + sure_mass)
        store(out, first, load(out, first) + component.share * smaller(rate * (1 / whole), 1.0))


@part
def _average_directly(out: Array, critical: Array, n: float, components: Array) -> None:
    for first in range(0, len(out), WIDTH):
        store(out, first, splat(0.0))
    for k in range(len(components)):
        if components[k].log_inside > math.log(LEAST_FOR_RATIO):
            _add_by_ratio(out, critical, n, components[k])
        else:
            _add_by_quadrature(out, critical, n, components[k])


@inlined
def _interpolate(out: Array, critical: Array, near: _Neighbourhood, known: Array, series: Array) -> None:
    """The polynomial through the rates `known` at the Chebyshev points. `series` is room for its coefficients."""
    baseline = known[0]  # taken out, so that a constant comes back exactly
    coefficients = splat(0.0)
    for i in range(WIDTH):
        coefficients += (known[i] - baseline) * get(_TO_SERIES, i)
    store(series, 0, coefficients)
    for first in range(0, len(critical), WIDTH):
        x = (load(critical, first) - near.centre) * (1 / near.reach)
        latest = earlier = splat(0.0)
        for degree in range(WIDTH - 1, 0, -1):  # Clenshaw's recurrence
            following = (x + x) * latest + (series[degree] - earlier)
            earlier = latest
            latest = following
        store(out, first, clip(x * latest + (series[0] - earlier) + baseline, 0.0, 1.0))


@kernel
def _average_each_row(critical: Array, n: Array, sampling: NormalMixture, lower: Array, upper: Array) -> Array:
    """A row's critical values mostly lie close together. Those share one polynomial; the outliers are done directly."""
    result = np.empty(critical.shape)
    weight_count = critical.shape[1]
    components = np.empty(sampling.weight.shape[1], _Truncated)
    series = np.empty(WIDTH)
    points = np.empty(WIDTH + weight_count)  # the Chebyshev points, and then the outliers
    rates = np.empty(WIDTH + weight_count)
    outliers = np.empty(weight_count, np.int64)
    for r in range(len(critical)):
        row = critical[r]
        out = result[r]
        _truncate(components, sampling, r, lower[r], upper[r])
        if weight_count <= 2 * WIDTH:
            _average_directly(out, row, n[r], components)
            continue
        near = _Neighbourhood(centre=row[weight_count // 2], reach=_NEAR / math.sqrt(n[r]))
        store(points, 0, near.centre + near.reach * load(_POINTS, 0))
        outlier_count = 0
        for first in range(0, weight_count, WIDTH):
            if any_of(abs(load(row, first) - near.centre) > near.reach):
                for i in range(first, min(first + WIDTH, weight_count)):
                    if abs(row[i] - near.centre) > near.reach:
                        points[WIDTH + outlier_count] = row[i]
                        outliers[outlier_count] = i
                        outlier_count += 1
        used = WIDTH + outlier_count
        _average_directly(rates[:used], points[:used], n[r], components)
        _interpolate(out, row, near, rates, series)
        for i in range(outlier_count):
            out[outliers[i]] = rates[WIDTH + i]
    return result
