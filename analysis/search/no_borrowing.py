"""The size that the same search finds at weight 0: the fair measure of what borrowing saves."""

from typing import NamedTuple

import numpy as np

from analysis.search.criteria import Candidates, Criteria, growing_batches
from sweep.arrays import Array
from sweep.interface import product

_NO_WEIGHT = np.zeros(1)


class _Found(NamedTuple):
    """Each (S,), and NaN where nothing works."""

    total: Array
    scanned_size: Array


def least_total(criteria: Criteria, grid: Candidates, guide: Array) -> Array:
    """The total size (S,) of each scenario's minimal design at weight 0, or NaN if the scan finds none.

    The scan takes the grid's sizes. Where the smallest works or none does, it goes on past that end of the grid,
    upward to several times the total `guide` (S,). A scenario whose guide is NaN is left out.
    """
    *_, name = grid.scanned
    smallest = int(grid.sizes[name].min())
    others = {other: np.unique(values) for other, values in grid.sizes.items() if other != name}

    def between(first: int, last: int) -> Candidates:
        return Candidates(grid.scenarios, product({**others, name: np.arange(first, last + 1)}))

    on_grid = _first_that_works(criteria, grid, name, reach=np.where(np.isnan(guide), 0, np.inf))
    least = on_grid.total
    if smallest > 1:
        reach = np.where(on_grid.scanned_size == smallest, least, 0)
        least = np.fmin(least, _first_that_works(criteria, between(1, smallest - 1), name, reach).total)
    # Sums over counts are dear, so their scan gives up sooner.
    factor = 4 if criteria.spec.description.saw_tooths else 10
    reach = np.where(np.isnan(least), np.nan_to_num(factor * guide + 20), 0)
    first = int(grid.sizes[name].max()) + 1
    most = criteria.largest_size(name, grid.sizes)
    while first <= most and criteria.totals(between(first, first).sizes).min() <= reach.max():
        last = min(2 * first + 16, most)
        beyond = _first_that_works(criteria, between(first, last), name, reach).total
        least = np.fmin(least, beyond)
        reach = np.fmin(reach, beyond)
        first = last + 1
    return least


def _first_that_works(criteria: Criteria, candidates: Candidates, name: str, reach: Array) -> _Found:
    """Among the candidates whose total is within each scenario's reach (S,)."""
    totals = criteria.totals(candidates.sizes)
    ascending = np.argsort(totals, kind="stable")
    found = _Found(np.full(len(reach), np.nan), np.full(len(reach), np.nan))
    for batch in growing_batches(len(totals), first=16, largest=8192):
        is_wanted = np.isnan(found.total)[:, None] & (totals[ascending[batch]] <= reach[:, None])
        scenario, place = np.nonzero(is_wanted)
        if not len(scenario):
            break
        size = ascending[batch][place]
        works = criteria.are_met(candidates.rows(scenario, size), _NO_WEIGHT).ravel()
        solved, first = np.unique(scenario[works], return_index=True)
        answer = size[works][first]
        found.total[solved] = totals[answer]
        found.scanned_size[solved] = candidates.sizes[name][answer]
    return found
