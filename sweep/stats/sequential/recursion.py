"""Where a trial ends, whatever the truth (Armitage, McPherson and Rowe 1969).

The running totals are sufficient. So given the totals at one analysis, the law of those at the one before, the
*bridge*, does not depend on the truth. Nor then does the chance that the trial got that far. It is found once, and
any law of the truth only weighs the totals.

A state is a control result and a treated result: tables are (W, C, T). With one result, C is 1.
"""

from typing import NamedTuple, Protocol

import numpy as np

from sweep.arrays import Array


class Bridge(NamedTuple):
    """For each arm: given its result at one analysis (rows), the chance of each result at the one before (columns)."""

    control: Array
    treated: Array


class Ending(Protocol):
    """At one analysis, the chance of reaching each state without a stop, times its share in each decision.

    A share is 1 or 0, but for the states of a lattice that lie beside a boundary.
    """

    @property
    def go(self) -> Array: ...

    @property
    def no_go(self) -> Array: ...

    @property
    def neither(self) -> Array:
        """The trial goes on; or at the final analysis, the decision is "consider"."""


def carried(went_on: Array, bridge: Bridge) -> Array:
    """The chance of reaching each state of an analysis, from that of going on at each state of the one before."""
    weights, controls, treated = went_on.shape
    along_treated = (went_on.reshape(-1, treated) @ bridge.treated.T).reshape(weights, controls, -1)
    return along_treated if bridge.control.size == 1 else np.matmul(bridge.control, along_treated)
