"""A hybrid trial's boundary c(ȳ_C), traced on panels for integrals over ȳ_C.

The curve rises, and is steep where the posterior weight switches, so the panels halve until they resolve it.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import Array
from sweep.stats.normal.hybrid_boundary import Border, Setting, critical_mean
from sweep.stats.numerics.jit import inlined, part
from sweep.stats.numerics.lanes import WIDTH, Lanes, any_of, in_lane, load, total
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


@record
class Panel:
    """The boundary at ȳ_C = start + width × NODES."""

    start: float
    width: float
    critical: Lanes


@record
class _Interval:
    start: float
    width: float


@inlined
def _resolved(critical: Lanes, treated_error: float) -> bool:
    """Whether the nodes are close enough for the curve, on the scale of the treated mean's standard error."""
    rise = 0.0
    for i in range(1, WIDTH):
        rise = max(rise, in_lane(critical, i) - in_lane(critical, i - 1))
    roughness = abs(total(critical * load(_TO_SECOND_HIGHEST, 0))) + abs(total(critical * load(_TO_HIGHEST, 0)))
    return rise <= 0.9 * treated_error and roughness <= 1e-4 * treated_error


@part
def trace_boundary(control: Array, treated: Array, setting: Setting, sources: Array) -> Array:
    """Panels wherever a source has mass. `control` is the control arm's posterior at its weight."""
    least_control = least_treated = np.inf
    most_control = most_treated = -np.inf
    for s in range(len(sources)):
        source = sources[s]
        treated_reach = abs(source.treated_slope) * source.reach + source.reach / source.control_sd * source.treated_sd
        least_control = min(least_control, source.control_mean - source.reach)
        most_control = max(most_control, source.control_mean + source.reach)
        least_treated = min(least_treated, source.treated_mean - treated_reach)
        most_treated = max(most_treated, source.treated_mean + treated_reach)

    widest = _WIDEST / math.sqrt(setting.n_control)
    treated_error = 1 / math.sqrt(setting.n_treated)
    borders = np.empty(len(control), Border)
    pending = np.empty(_MOST_PENDING, _Interval)
    panels = np.empty(32, Panel)
    count = 0
    for index in range(math.floor(least_control / widest), math.ceil(most_control / widest)):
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
            critical = critical_mean(control, treated, setting, borders, start + width * load(NODES, 0))
            meets_data = any_of(critical > least_treated) and any_of(critical < most_treated)
            if meets_data and width > _NARROWEST * widest and not _resolved(critical, treated_error):
                for half_start in (start + width / 2, start):
                    pending[waiting].start = half_start
                    pending[waiting].width = width / 2
                    waiting += 1
            else:
                panels = with_room(panels, count + 1)
                panels[count].start = start
                panels[count].width = width
                panels[count].critical = critical
                count += 1
    return panels[:count]
