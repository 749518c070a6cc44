"""The layouts: what is compared with what, and what the prior is about."""

from sweep.trials.layouts.base import Layout
from sweep.trials.layouts.hybrid import Hybrid
from sweep.trials.layouts.psioda_ibrahim import NormalSingleArm
from sweep.trials.layouts.single_arm import SingleArm
from sweep.trials.layouts.two_arm import TwoArm
from sweep.trials.layouts.two_arm_events import TwoArmEvents
from sweep.trials.layouts.two_arm_tables import TwoArmTables

LAYOUTS: tuple[type[Layout], ...] = (NormalSingleArm, SingleArm, Hybrid, TwoArmTables, TwoArmEvents, TwoArm)
"""A trial has the first layout of its design that takes its outcome."""
