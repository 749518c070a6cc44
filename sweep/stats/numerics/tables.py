"""Arrays of records that grow inside a kernel."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import generic_part
from sweep.stats.numerics.records import copy_record


@generic_part
def with_room(table: Array, rows: int) -> Array:
    """The table itself if it has that many rows, else a longer copy."""
    if rows <= len(table):
        return table
    bigger = np.empty(2 * rows, table.dtype)
    for row in range(len(table)):
        copy_record(bigger[row], table[row])
    return bigger
