"""Where the variance follows the truth, so does the boundary: each pair of a design and a truth is a row of its own."""

import numpy as np

from sweep.arrays import Array


class PerTruth:
    def __init__(self, shape: tuple[int, ...]) -> None:
        """For truths (R, P)."""
        self.shape = shape
        designs, truths = shape
        self.design = np.repeat(np.arange(designs), truths)
        """The design that each row comes from."""

    def spread(self, values: Array) -> Array:
        """(R × P,), from values that broadcast to (R, P)."""
        return np.broadcast_to(values, self.shape).ravel()

    def gathered(self, results: Array) -> Array:
        """(R, W, P), from results (R × P, W, 1)."""
        return results.reshape(*self.shape, -1).swapaxes(1, 2)
