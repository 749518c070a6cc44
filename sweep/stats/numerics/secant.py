"""The roots of many falling functions at once, by secant steps that are kept inside a bracket."""

from collections.abc import Callable

import numpy as np

from sweep.arrays import Array

_MOST_STEPS = 80


def falling_root(function: Callable[[Array], Array], low: float, high: float, guess: Array, tolerance: float) -> Array:
    """Where each function is within the tolerance of 0, or jumps across it. It should be nearly straight.

    The root is −inf if the function is below 0 all through the bracket, and inf if it is above.
    """
    lows = np.full(guess.shape, low)
    highs = np.full(guess.shape, high)
    at_low = function(lows)
    at_high = function(highs)
    is_open = (at_low > 0) & (at_high < 0)
    x = np.clip(guess, low, high)
    before = highs
    value_before = at_high
    for step in range(_MOST_STEPS):
        if not is_open.any():
            break
        value = function(x)
        lows = np.where(value > 0, x, lows)
        highs = np.where(value > 0, highs, x)
        is_open &= (np.abs(value) > tolerance) & (highs - lows > 1e-11 * (high - low))
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = x - value * (x - before) / (value - value_before)
        # A secant that has not settled after some steps is on a flat or a jump, so every second step then bisects.
        is_sound = (secant > lows) & (secant < highs) & (step < 8 or step % 2 == 0)
        before = x
        value_before = value
        x = np.where(is_open, np.where(is_sound, secant, (lows + highs) / 2), x)
    return np.where(at_low <= 0, -np.inf, np.where(at_high >= 0, np.inf, x))
