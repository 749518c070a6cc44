"""Newton's method on lanes, kept inside a bracket."""

import math

from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import Lanes, any_of, larger, where
from sweep.stats.numerics.special import log

MAX_STEPS = 200
"""More than the bisections that take any bracket down to rounding."""


@inlined
def newton_step(
    x: Lanes,
    value: Lanes,
    slope: Lanes,
    low: Lanes,
    high: Lanes,
    last: Lanes,
    searching: Lanes,
    close: Lanes | float,
    resolution: float,
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One step toward the root of an increasing function; returns x, low, high, last and searching anew.

    It bisects where Newton would leave the bracket or fails to shrink on the `last` step. A lane stops
    searching, and then stays as it is, after a Newton step from |value| < close (which leaves an error of
    about close²) or when its step is down to `resolution`.
    """
    under = value < 0.0
    low, high = where(under, x, low), where(under, high, x)
    step = value / slope
    newton = x - step
    sound = (newton >= low) & (newton <= high) & (abs(step) <= 0.75 * last)
    following = where(sound, newton, 0.5 * (low + high))
    moved = abs(following - x)
    done = (sound & (abs(value) < close)) | (moved <= resolution)
    return where(searching, following, x), low, high, where(sound, moved, high - low), searching & ~done


@inlined
def odds_shortfall(odds: float, below: Lanes, above: Lanes, d_below: Lanes, d_above: Lanes) -> tuple[Lanes, Lanes]:
    """log(odds) − log(below / above), and its derivative. A posterior probability is nearly linear on this scale.

    Near the root it gives 2 tanh(x / 2) for x, which Newton's method cannot tell apart, and which needs no logarithm.
    """
    inverse = 1.0 / larger(below * above, 1e-290)
    shortfall = 2.0 * (odds * above - below) / (odds * above + below)
    near = abs(shortfall) < 0.1
    if any_of(~near):
        own = where(below * above > 1e-290, below * below * inverse, where(below > above, 1e290, 0.0))
        shortfall = where(near, shortfall, math.log(odds) - log(own))
    return shortfall, (d_above * below - d_below * above) * inverse
