"""Tables that grow inside a kernel."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import part


@part
def with_room(table: Array, rows: int) -> Array:
    """The table itself if it has that many rows, else a longer copy."""
    if rows <= len(table):
        return table
    bigger = np.empty((2 * rows, table.shape[1]))
    for row in range(len(table)):  # loops compile much faster than a slice assignment
        for field in range(table.shape[1]):
            bigger[row, field] = table[row, field]
    return bigger
