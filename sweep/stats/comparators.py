"""The usual tests, which a design that borrows is compared with."""

import numpy as np

from sweep.stats.jit import Array


def restricted_control_rate(control: Array, treated: Array, allocation: Array, difference: Array) -> Array:
    """The likeliest control rate among those on the null's border, treated − control = `difference`.

    It is the root of Farrington and Manning's (1990) cubic that leaves both rates possible. `control` and `treated`
    are the true rates, and `allocation` is treated patients per control.
    """
    # The score equation is a x³ + b x² + c x + d = 0 in the control rate x.
    a = 1 + allocation
    b = difference * (allocation + 2) - (1 + allocation + control + allocation * treated)
    c = difference**2 - difference * (2 * control + allocation + 1) + control + allocation * treated
    d = control * difference * (1 - difference)
    v = b**3 / (3 * a) ** 3 - b * c / (6 * a**2) + d / (2 * a)
    u = np.sqrt(b**2 / (3 * a) ** 2 - c / (3 * a))
    angle = (np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3  # only rounding puts it outside
    return 2 * u * np.cos(angle) - b / (3 * a)
