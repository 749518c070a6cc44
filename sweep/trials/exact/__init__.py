"""Exact rates and expectations. There is one solver for each form that a trial's data can have."""

from sweep.trials.exact.base import Solver
from sweep.trials.exact.one_count import OneCount
from sweep.trials.exact.one_estimate import OneEstimate
from sweep.trials.exact.two_counts import TwoCounts
from sweep.trials.exact.two_estimates import TwoEstimates
from sweep.trials.exact.wald_tables import WaldTables
from sweep.trials.layouts.base import Layout
from sweep.trials.layouts.hybrid import Hybrid
from sweep.trials.layouts.two_arm_tables import TwoArmTables


def solver_for(layout: Layout) -> type[Solver]:
    if isinstance(layout, Hybrid):
        return TwoCounts if layout.outcome.is_discrete else TwoEstimates
    if isinstance(layout, TwoArmTables):
        return WaldTables
    return OneCount if layout.outcome.is_discrete else OneEstimate
