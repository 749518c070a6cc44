"""The top-level `looks`."""

from itertools import pairwise
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.spec import schema
from sweep.trials import checks
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import Axes, Look

MOST_LOOKS = 5


def read_looks(given: Any) -> tuple[Look, ...]:
    if given is None:
        return ()
    if not isinstance(given, list) or len(given) > MOST_LOOKS:
        raise InputError(
            f"looks = {schema.shown(given)} must be a list of up to {MOST_LOOKS} fractions, such as [0.4, 0.7]."
        )
    looks = tuple(_look(item, f"looks[{number}]") for number, item in enumerate(given, 1))
    if any(later.at <= earlier.at for earlier, later in pairwise(looks)):
        fractions = [look.at for look in looks]
        raise InputError(f"looks = {fractions} must rise. Give each fraction of the trial once, the earliest first.")
    return looks


def _look(item: Any, field: str) -> Look:
    at = item.get("at", 0.5) if isinstance(item, dict) else item
    if isinstance(at, bool) or not isinstance(at, int | float) or not 0 < at < 1:
        raise InputError(
            f"{field} = {schema.shown(at)} must be a fraction of the trial strictly between 0 and 1, such as 0.5. "
            "The final analysis is not listed."
        )
    table = schema.validated(schema.Look, item if isinstance(item, dict) else {"at": item}, field)
    return Look(table.at, table.cutoff)


def as_written(looks: tuple[Look, ...]) -> list[Any]:
    return [look.at if look.cutoff is None else look._asdict() for look in looks]


def coinciding(layout: Layout, looks: tuple[Look, ...], rows: Axes) -> Array:
    """Whether two analyses of each design (R,) have the very same size."""
    sizes = layout.sizes(rows)
    fractions = [*(look.at for look in looks), 1.0]
    totals = np.sum([list(sizes.at_fraction(fraction).values()) for fraction in fractions], axis=1)
    return (np.diff(totals, axis=0) == 0).any(axis=0)


def require_distinct(layout: Layout, looks: tuple[Look, ...], axes: Axes) -> None:
    """A range of sizes may start too small for its looks, which then act one after the other on the same data."""
    if looks and coinciding(layout, looks, checks.corners(axes)).all():
        raise InputError(
            f"looks = {[look.at for look in looks]} round to the same size as each other or as the final analysis, "
            "even in the largest trial on the grid. Use fewer looks, set them further apart, or enlarge the trial."
        )
