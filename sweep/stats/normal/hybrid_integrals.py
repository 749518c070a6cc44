"""Integrals over ȳ_C along a traced boundary: P(ȳ_T ≤ c(ȳ_C), and the hypothesis holds), for each weight.

At one ȳ_C the integrand depends on the weight only through c, and is at least as smooth in c as Φ(c √n_T). So where
many weights share a panel, one Chebyshev series in c serves them all, however many sources there are.
"""

import math
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Setting
from sweep.stats.normal.hybrid_sources import Source
from sweep.stats.normal.hybrid_trace import NODES, WEIGHTS, Panel, Trace
from sweep.stats.numerics.bivariate import bivariate_ndtr
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import Lanes, any_of, larger, load, smaller, splat, total
from sweep.stats.numerics.records import record
from sweep.stats.numerics.special import INV_ROOT_2PI, exp, ndtr

_MOST_POINTS = 64
_SERIES_ERROR = 1e-10
_POINTS_PER_ARC = 3  # so many densities cost about as much as one bivariate probability
# N points serve within r standard errors of their centre, where 2 r (r/2)^N / √N! bounds the error.
_SERVED = np.array(
    [2 * (_SERIES_ERROR * math.sqrt(math.factorial(n)) / 4) ** (1 / (n + 1)) for n in range(_MOST_POINTS + 1)]
)


@record
class _SeriesEntry:
    """A Chebyshev point, the integrand's slope in x there, and its coefficient of the same index."""

    x: float
    slope: Lanes
    coefficient: Lanes


class _AtNodes(NamedTuple):
    """A source at a panel's nodes."""

    mass: Lanes
    """The density of ȳ_C, times the source's share and the quadrature's weight."""
    treated_mean: Lanes
    hypothesis_z: Lanes


class _Span(NamedTuple):
    """At each node, c = centre + radius × x for −1 ≤ x ≤ 1."""

    centre: Lanes
    radius: Lanes


@inlined
def _reaches(source: Source, panel: Panel) -> bool:
    offset = panel.start - source.control_mean
    return offset + panel.width >= -source.reach and offset <= source.reach


@inlined
def _at_nodes(source: Source, panel: Panel) -> _AtNodes:
    d = panel.start - source.control_mean + panel.width * load(NODES, 0)
    density = exp(d * d * (-0.5 / source.control_sd**2)) * (INV_ROOT_2PI / source.control_sd)
    return _AtNodes(
        mass=density * load(WEIGHTS, 0) * (panel.width * source.share),
        treated_mean=source.treated_mean + source.treated_slope * d,
        hypothesis_z=source.hypothesis_mean + source.hypothesis_slope * d,
    )


@inlined
def set_fixed_rates(rates: Array, trace: Trace, source: Source) -> None:
    """Each weight's rate under one source that is not truncated."""
    for i in range(len(rates)):
        rates[i] = 0.0
    for p in range(len(trace.panels)):
        panel = trace.panels[p]
        if _reaches(source, panel):
            nodes = _at_nodes(source, panel)
            for a in range(panel.first_arc, panel.end_arc):
                arc = trace.arcs[a]
                rejects = ndtr((arc.critical - nodes.treated_mean) * (1 / source.treated_sd))
                rates[arc.weight_index] = min(rates[arc.weight_index] + total(nodes.mass * rejects), 1.0)


@part
def _integral(sources: Array, panel: Panel, critical: Lanes) -> float:
    """One arc's part of the rate."""
    result = splat(0.0)
    for s in range(len(sources)):
        source = sources[s]
        if _reaches(source, panel):
            nodes = _at_nodes(source, panel)
            z = (critical - nodes.treated_mean) * (1 / source.treated_sd)
            rejects = ndtr(z)
            if source.truncated:
                rejects = bivariate_ndtr(source.rule, nodes.hypothesis_z, z, ndtr(nodes.hypothesis_z), rejects)
            result += nodes.mass * rejects
    return total(result)


@inlined
def _span(arcs: Array, weights: Array) -> _Span:
    """Of the first arc and those of weights below 1. Where the data conflict with the prior, weight 1 lies far off."""
    least = most = arcs[0].critical
    for a in range(len(arcs)):
        if weights[arcs[a].weight_index] < 1:
            least = smaller(least, arcs[a].critical)
            most = larger(most, arcs[a].critical)
    return _Span(0.5 * (least + most), larger(0.5 * (most - least), 1e-100))


@inlined
def _point_count(span: _Span, setting: Setting) -> int:
    """The Chebyshev points that a span needs, or more than are allowed."""
    radius = span.radius * math.sqrt(setting.n_treated)
    count = 1
    while count <= _MOST_POINTS and any_of(radius > _SERVED[count]):
        count += 1
    return count


@inlined
def _set_slopes(points: Array, sources: Array, panel: Panel, span: _Span) -> None:
    """The integrand's slope is a density, and much cheaper than its value."""
    for i in range(len(points)):
        points[i].x = math.cos(math.pi * (i + 0.5) / len(points))
        points[i].slope = splat(0.0)
    for s in range(len(sources)):
        source = sources[s]
        if not _reaches(source, panel):
            continue
        nodes = _at_nodes(source, panel)
        z_centre = (span.centre - nodes.treated_mean) * (1 / source.treated_sd)
        z_radius = span.radius * (1 / source.treated_sd)
        height = nodes.mass * z_radius * INV_ROOT_2PI
        for i in range(len(points)):
            z = z_centre + z_radius * points[i].x
            slope = height * exp(-0.5 * z * z)
            if source.truncated:
                slope *= ndtr((nodes.hypothesis_z - source.rho * z) * (1 / math.sqrt(source.unexplained)))
            points[i].slope += slope


@inlined
def _set_coefficients(series: Array, count: int) -> None:
    """From the slopes at `count` points, the integrand's coefficients of degree 1 to `count`.

    If the slope's are a_k, which vanish from k = count on, the integrand's are (a_{k−1} − a_{k+1}) / 2k.
    """
    for degree in range(count + 1):
        series[degree].coefficient = splat(0.0)
    for i in range(count):
        slope = series[i].slope * (1 / count)
        below = 1.0
        own = x = series[i].x
        for degree in range(1, count + 1):
            above = 2 * x * own - below
            factor = below - above if degree + 1 < count else below
            series[degree].coefficient += slope * (factor / degree)
            below = own
            own = above


@inlined
def _series_integral(series: Array, count: int, x: Lanes) -> float:
    """One arc's part of the rate, up to a constant."""
    latest = earlier = splat(0.0)
    for degree in range(count, 0, -1):  # Clenshaw's recurrence
        following = (x + x) * latest + (series[degree].coefficient - earlier)
        earlier = latest
        latest = following
    return total(x * latest - earlier)


@part
def set_summed_rates(rates: Array, trace: Trace, sources: Array, setting: Setting, weights: Array) -> None:
    """Each weight's rate under the sources together."""
    series = np.empty(_MOST_POINTS + 1, _SeriesEntry)
    for i in range(len(rates)):
        rates[i] = 0.0
    for p in range(len(trace.panels)):
        panel = trace.panels[p]
        arcs = trace.arcs[panel.first_arc : panel.end_arc]
        span = _span(arcs, weights)
        inverse_radius = 1.0 / span.radius
        count = _point_count(span, setting)
        has_series = count <= _MOST_POINTS and count <= _POINTS_PER_ARC * (len(arcs) - 2)
        if has_series:
            _set_slopes(series[:count], sources, panel, span)
            _set_coefficients(series, count)
        constant = 0.0
        for a in range(len(arcs)):
            arc = arcs[a]
            x = (arc.critical - span.centre) * inverse_radius
            varying = _series_integral(series, count, x) if has_series else 0.0
            if has_series and a > 0 and weights[arc.weight_index] < 1:
                integral = constant + varying
            else:
                integral = _integral(sources, panel, arc.critical)
            if a == 0:
                constant = integral - varying
            rates[arc.weight_index] = min(max(rates[arc.weight_index] + integral, 0.0), 1.0)
