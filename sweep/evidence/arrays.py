"""The array type of this package, and sums of exponentials."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Normalised(NamedTuple):
    log_total: Array
    shares: Array


def normalised(log_mass: Array) -> Normalised:
    """Along the last axis: the log of the masses' sum, and each mass as a share of it."""
    top = log_mass.max(axis=-1, keepdims=True)
    mass = np.exp(log_mass - top)
    total = mass.sum(axis=-1, keepdims=True)
    return Normalised(np.squeeze(top + np.log(total), axis=-1), mass / total)
