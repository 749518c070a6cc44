"""Where a trial ends, whatever the truth (Armitage, McPherson and Rowe 1969).

The running totals are sufficient. So given the totals at one analysis, the law of those at the one before, the
*bridge*, does not depend on the truth. Nor then does the chance that the trial got that far. It is found once, and
any law of the truth only weighs the totals.

A state is a control result and a treated result: tables are (W, C, T). With one result, C is 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.arrays import Array


class Bridge(NamedTuple):
    """For each arm: given its result at one analysis (rows), the chance of each result at the one before (columns)."""

    control: Array
    treated: Array


class Regions(NamedTuple):
    """Each state's share in each decision: 1 or 0, but for the states of a lattice that lie beside a boundary."""

    go: Array
    no_go: Array
    neither: Array
    """The trial goes on; or at the final analysis, the decision is "consider"."""


def endings(regions: Sequence[Regions], bridges: Sequence[Bridge]) -> list[Regions]:
    """Each analysis's regions, times the chance that the trial reaches a state there without having stopped."""
    first, *later = regions
    result = [first]
    for own, bridge in zip(later, bridges, strict=True):
        went_on = result[-1].neither
        weights, controls, treated = went_on.shape
        along_treated = (went_on.reshape(-1, treated) @ bridge.treated.T).reshape(weights, controls, -1)
        reached = along_treated if bridge.control.size == 1 else np.matmul(bridge.control, along_treated)
        result.append(Regions(*(reached * share for share in own)))
    return result
