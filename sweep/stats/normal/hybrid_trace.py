"""A hybrid trial's boundary c(ȳ_C), traced on panels for integrals over ȳ_C.

The curve rises, and is steep where the posterior weight switches, so the panels halve until they resolve it. Each
weight has the panels that it would have alone, and those that share a panel are solved on it one after another.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Border, Setting, critical_mean
from sweep.stats.normal.hybrid_neighbours import Excess, Term, expand, follow, set_terms
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, in_lane, load, splat, total
from sweep.stats.numerics.records import record
from sweep.stats.numerics.tables import with_room

# Lobatto's nodes include both ends, so a rising curve can hide no step between panels.
_POLYNOMIAL = legendre.Legendre.basis(WIDTH - 1)
_LOBATTO = np.concatenate([[-1.0], np.sort(_POLYNOMIAL.deriv().roots().real), [1.0]])
NODES = (_LOBATTO + 1) / 2
WEIGHTS = 1 / (WIDTH * (WIDTH - 1) * _POLYNOMIAL(_LOBATTO) ** 2)
# These rows turn values at the nodes into their two highest Legendre coefficients.
*_, _TO_SECOND_HIGHEST, _TO_HIGHEST = np.ascontiguousarray(np.linalg.inv(legendre.legvander(_LOBATTO, WIDTH - 1)))

_WIDEST = 4.0  # in standard errors of the control mean
_NARROWEST = 1e-8  # as a share of the widest
_MOST_PENDING = 40  # more than the halvings between the two
_LEAST_FOLLOWED = 1e-30  # of weights; a smaller one could favour a component whose mass has underflowed


@record
class Panel:
    """The nodes ȳ_C = start + width × NODES. Its arcs are those from `first_arc` up to `end_arc`."""

    start: float
    width: float
    first_arc: int
    end_arc: int


@record
class Arc:
    """One weight's boundary at a panel's nodes."""

    weight_index: int
    critical: Lanes


class Trace(NamedTuple):
    panels: Array
    arcs: Array


@record
class _Interval:
    start: float
    width: float


class _Room(NamedTuple):
    """Records that every panel's searches use again."""

    borders: Array
    terms: Array
    excesses: Array


class _Extent(NamedTuple):
    """Of each arm's observed mean."""

    least_control: float
    most_control: float
    least_treated: float
    most_treated: float


@inlined
def _resolved(critical: Lanes, treated_error: float) -> bool:
    """Whether the nodes are close enough for the curve, on the scale of the treated mean's standard error."""
    rise = 0.0
    for i in range(1, WIDTH):
        rise = max(rise, in_lane(critical, i) - in_lane(critical, i - 1))
    roughness = abs(total(critical * load(_TO_SECOND_HIGHEST, 0))) + abs(total(critical * load(_TO_HIGHEST, 0)))
    return rise <= 0.9 * treated_error and roughness <= 1e-4 * treated_error


@inlined
def _solve_arcs(
    arcs: Array, control: Array, treated: Array, setting: Setting, weights: Array, y: Lanes, room: _Room
) -> None:
    """Fill in each arc at the control means y: from the arc before it, or failing that by the bracketed search."""
    borders, terms, excesses = room
    informative = excesses[0]
    vague = excesses[1]
    can_follow = len(treated) == 1 and len(arcs) > 1
    if can_follow:
        set_terms(terms, control, treated[0], setting, y)
    for a in range(len(arcs)):
        w = weights[arcs[a].weight_index]
        if can_follow and a > 0 and _LEAST_FOLLOWED < w < 1:
            followed = follow(informative, vague, terms, setting, w)
            if followed.found:
                arcs[a].critical = followed.critical
                continue
        arcs[a].critical = critical_mean(control, treated, setting, w, borders, y, splat(0.0))
        if can_follow:
            expand(informative, vague, terms, setting.cutoff, arcs[a].critical)


@inlined
def _extent(sources: Array) -> _Extent:
    least_control = least_treated = np.inf
    most_control = most_treated = -np.inf
    for s in range(len(sources)):
        source = sources[s]
        treated_reach = abs(source.treated_slope) * source.reach + source.reach / source.control_sd * source.treated_sd
        least_control = min(least_control, source.control_mean - source.reach)
        most_control = max(most_control, source.control_mean + source.reach)
        least_treated = min(least_treated, source.treated_mean - treated_reach)
        most_treated = max(most_treated, source.treated_mean + treated_reach)
    return _Extent(least_control, most_control, least_treated, most_treated)


@part
def trace_boundary(control: Array, treated: Array, setting: Setting, weights: Array, sources: Array) -> Trace:
    """Each weight's arcs, wherever a source has mass."""
    data = _extent(sources)
    widest = _WIDEST / math.sqrt(setting.n_control)
    treated_error = 1 / math.sqrt(setting.n_treated)
    room = _Room(np.empty(len(control), Border), np.empty(len(control), Term), np.empty(2, Excess))
    pending = np.empty(_MOST_PENDING, _Interval)
    panels = np.empty(32, Panel)
    arcs = np.empty(8 * len(weights), Arc)
    panel_count = arc_count = 0
    # The panels come from left to right, so one number tells whether a weight still needs an interval.
    traced_to = np.empty(len(weights))
    for i in range(len(weights)):
        traced_to[i] = -np.inf
    for index in range(math.floor(data.least_control / widest), math.ceil(data.most_control / widest)):
        waiting = 0
        for s in range(len(sources)):
            if abs((index + 0.5) * widest - sources[s].control_mean) < sources[s].reach + widest / 2:
                pending[waiting].start = index * widest
                pending[waiting].width = widest
                waiting += 1
                break
        while waiting:
            waiting -= 1
            start = pending[waiting].start
            width = pending[waiting].width
            arcs = with_room(arcs, arc_count + len(weights))
            first_arc = end_tried = arc_count
            for i in range(len(weights)):
                if traced_to[i] < start + width / 2:
                    arcs[end_tried].weight_index = i
                    end_tried += 1
            y = start + width * load(NODES, 0)
            _solve_arcs(arcs[first_arc:end_tried], control, treated, setting, weights, y, room)
            for a in range(first_arc, end_tried):
                critical = arcs[a].critical
                meets_data = any_of(critical > data.least_treated) and any_of(critical < data.most_treated)
                if not meets_data or width <= _NARROWEST * widest or _resolved(critical, treated_error):
                    traced_to[arcs[a].weight_index] = start + width
                    arcs[arc_count].weight_index = arcs[a].weight_index
                    arcs[arc_count].critical = critical
                    arc_count += 1
            if arc_count > first_arc:
                panels = with_room(panels, panel_count + 1)
                panels[panel_count].start = start
                panels[panel_count].width = width
                panels[panel_count].first_arc = first_arc
                panels[panel_count].end_arc = arc_count
                panel_count += 1
            if arc_count < end_tried:
                for half_start in (start + width / 2, start):
                    pending[waiting].start = half_start
                    pending[waiting].width = width / 2
                    waiting += 1
    return Trace(panels[:panel_count], arcs[:arc_count])
