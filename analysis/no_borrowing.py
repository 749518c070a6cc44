"""The size that the same search finds at weight 0: the fair measure of what borrowing saves."""

from collections.abc import Iterator

import numpy as np

from analysis.criteria import Criteria, scanned_names
from sweep.families.cells import product
from sweep.families.declaration import Array, Axes

_NO_WEIGHT = np.zeros(1)


def fewest_patients(criteria: Criteria, scenarios: Axes, sizes: Axes, guide: Array) -> Array:
    """The patients (S,) of each scenario's minimal design at weight 0, or NaN if the scan finds none.

    The scan takes the grid's sizes. Where the smallest works or none does, it goes on past that end of the grid,
    upward to several times `guide` patients (S,). A scenario whose guide is NaN is left out.
    """
    name = scanned_names(sizes)[-1]
    smallest = int(sizes[name].min())
    largest = int(sizes[name].max())
    others = {other: np.unique(values) for other, values in sizes.items() if other != name}

    def along(start: int, stop: int) -> Axes:
        return product({**others, name: np.arange(start, stop + 1)})

    fewest, size = _first_that_works(criteria, scenarios, sizes, name, np.where(np.isnan(guide), 0, np.inf))
    if smallest > 1 and (size == smallest).any():
        smaller, _ = _first_that_works(
            criteria, scenarios, along(1, smallest - 1), name, np.where(size == smallest, fewest, 0)
        )
        fewest = np.fmin(fewest, smaller)
    # Sums over counts are dear, so their scan gives up sooner.
    factor = 4 if criteria.family.model.kind.discrete else 10
    reach = np.where(np.isnan(fewest), np.nan_to_num(factor * guide + 20), 0)
    start = largest + 1
    most = criteria.largest_size(name, sizes)
    while start <= most and criteria.totals(along(start, start)).min() <= reach.max():
        stop = min(2 * start + 16, most)
        larger, _ = _first_that_works(criteria, scenarios, along(start, stop), name, reach)
        fewest = np.fmin(fewest, larger)
        reach = np.fmin(reach, fewest)
        start = stop + 1
    return fewest


def _first_that_works(criteria: Criteria, scenarios: Axes, sizes: Axes, name: str, reach: Array) -> tuple[Array, Array]:
    """The fewest patients (S,) among these sizes, up to `reach` (S,), and the size entry `name` there."""
    totals = criteria.totals(sizes)
    fewest = np.full(len(reach), np.nan)
    size = np.full(len(reach), np.nan)
    for batch in _batches(np.argsort(totals, kind="stable")):
        is_wanted = np.isnan(fewest)[:, None] & (totals[batch] <= reach[:, None])
        scenario, place = np.nonzero(is_wanted)
        if not len(scenario):
            break
        candidate = batch[place]
        works = criteria.are_met(scenarios, scenario, sizes, candidate, _NO_WEIGHT)[:, 0]
        solved, first = np.unique(scenario[works], return_index=True)
        fewest[solved] = totals[candidate[works][first]]
        size[solved] = sizes[name][candidate[works][first]]
    return fewest, size


def _batches(order: Array) -> Iterator[Array]:
    start = 0
    while start < len(order):
        stop = start + min(16 + start // 4, 8192)
        yield order[start:stop]
        start = stop
