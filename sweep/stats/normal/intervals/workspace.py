"""What the search for a hull keeps, for `WIDTH` values of y at once."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.stats.numerics.jit import part
from sweep.stats.numerics.lanes import WIDTH, Lanes
from sweep.stats.numerics.records import record

# The rows of `Workspace.hints`: the level, the first few crossings, and the first few turns.
HINTED_CROSSINGS = 4
HINTED_TURNS = 3
LEVEL_HINT = 0
FIRST_CROSSING_HINT = LEVEL_HINT + 1
FIRST_TURN_HINT = FIRST_CROSSING_HINT + HINTED_CROSSINGS
HINT_COUNT = FIRST_TURN_HINT + HINTED_TURNS


@record
class Placed:
    """A component at y."""

    weight: Lanes
    mean: Lanes
    log_peak: Lanes
    """The log of its weighted density at its mean."""
    score: Lanes
    """The slope of its log weight in y."""


@record
class Turn:
    """A mode or a dip of g, or a far end of the line."""

    x: Lanes
    height: Lanes
    """g(x)."""
    bend: Lanes
    """g″(x)."""


@record
class Crossing:
    """Where a branch of g meets the level."""

    x: Lanes
    slope: Lanes
    """g′(x), or 0 if the branch does not reach the level."""
    height_by_y: Lanes
    """∂g/∂y."""
    cumulative_by_y: Lanes
    """∂F/∂y."""


class Workspace(NamedTuple):
    placed: Array
    inflections: Array
    """A row of lanes for each, ascending, and then rows of infinity."""
    turns: Array
    """The far left end, modes and dips in turn, and then far right ends. Branch b runs from turn b to turn b + 1."""
    crossings: Array
    """One for each branch."""
    hints: Array
    """Rows of lanes. A search starts from them if they are plausible, and leaves its own behind. NaN is no hint."""


@part
def new_workspace(component_count: int) -> Workspace:
    most_inflections = 2 * component_count * component_count + 5
    return Workspace(
        placed=np.empty(component_count, Placed),
        inflections=np.empty((most_inflections, WIDTH)),
        turns=np.empty(most_inflections + 3, Turn),
        crossings=np.empty(most_inflections + 3, Crossing),
        hints=np.empty((HINT_COUNT, WIDTH)),
    )
