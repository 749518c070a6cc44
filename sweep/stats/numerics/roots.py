"""Newton's method on lanes, kept inside a bracket."""

from typing import NamedTuple

from sweep.stats.numerics.jit import inlined
from sweep.stats.numerics.lanes import Lanes, Mask, any_of, larger, where
from sweep.stats.numerics.special import log

MAX_STEPS = 200
"""More than the bisections that take any bracket down to rounding."""


class Search(NamedTuple):
    """A search for a root in each lane. It begins with the bracket's width as its `last_step`."""

    x: Lanes
    low: Lanes
    high: Lanes
    last_step: Lanes
    active: Mask


class Shortfall(NamedTuple):
    value: Lanes
    slope: Lanes


@inlined
def newton_step(search: Search, value: Lanes, slope: Lanes, close: Lanes | float, resolution: Lanes | float) -> Search:
    """One step toward the root of an increasing function, which has this value and slope at `search.x`.

    It bisects where Newton would leave the bracket or fails to shrink on the last step. A lane stops
    searching, and then keeps its x, after a Newton step from |value| < close (which leaves an error of
    about close²) or when its step is down to `resolution`.
    """
    under = value < 0.0
    low = where(under, search.x, search.low)
    high = where(under, search.high, search.x)
    step = value / slope
    newton = search.x - step
    sound = (newton >= low) & (newton <= high) & (abs(step) <= 0.75 * search.last_step)
    following = where(sound, newton, 0.5 * (low + high))
    moved = abs(following - search.x)
    done = (sound & (abs(value) < close)) | (moved <= resolution)
    return Search(
        x=where(search.active, following, search.x),
        low=low,
        high=high,
        last_step=where(sound, moved, high - low),
        active=search.active & ~done,
    )


@inlined
def odds_shortfall(odds: Lanes | float, below: Lanes, above: Lanes, d_below: Lanes, d_above: Lanes) -> Shortfall:
    """log(odds) − log(below / above), and its derivative. A posterior probability is nearly linear on this scale.

    Near the root it gives 2 tanh(x / 2) for x, which Newton's method cannot tell apart, and which needs no logarithm.
    """
    inverse = 1.0 / larger(below * above, 1e-290)
    shortfall = 2.0 * (odds * above - below) / (odds * above + below)
    near = abs(shortfall) < 0.1
    if any_of(~near):
        extreme_odds = where(below > above, 0.0, 1e290)
        odds_against = where(below * above > 1e-290, above * inverse * above, extreme_odds)
        shortfall = where(near, shortfall, log(odds * odds_against))
    return Shortfall(shortfall, (d_above * below - d_below * above) * inverse)
