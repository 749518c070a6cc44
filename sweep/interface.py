"""All that `analysis` may know of a trial. An import contract keeps it from the modules behind this one.

A `Spec` describes its kind of trial as data, and makes `Designs` of any grid values. Those answer in the units that
people use, whatever the outcome and the layout.
"""

from sweep.spec.resolve import component_fields, layout_in, read_source, resolve, resolve_scenario
from sweep.spec.spec import Spec
from sweep.spec.stored import EARLIER_NULL, has_earlier_null, stored_document
from sweep.trials import finished, illustrations, influence, patients
from sweep.trials.description import Description
from sweep.trials.designs import Designs
from sweep.trials.drift import ControlRange
from sweep.trials.interim import Progress, analyse_look, stage_of
from sweep.trials.kinds import every_layout
from sweep.trials.layouts.hybrid import NO_ROOM
from sweep.trials.observations import observed_data
from sweep.trials.outcomes.log_rate import FEW_EVENTS
from sweep.trials.rule_statement import (
    RuleStatement,
    StatedAnalysis,
    binding_in_words,
    calibration_in_words,
    cutoff_in_words,
    final_rule,
    look_rule,
    rule_statement,
)
from sweep.trials.settings import SIDES, Axes, Results, product
from sweep.trials.simulation import Simulation
from sweep.trials.statement import BORROWING_NAMES, Statement, statement

__all__ = [
    "BORROWING_NAMES",
    "EARLIER_NULL",
    "FEW_EVENTS",
    "NO_ROOM",
    "SIDES",
    "Axes",
    "ControlRange",
    "Description",
    "Designs",
    "Progress",
    "Results",
    "RuleStatement",
    "Simulation",
    "Spec",
    "StatedAnalysis",
    "Statement",
    "analyse_look",
    "binding_in_words",
    "calibration_in_words",
    "component_fields",
    "cutoff_in_words",
    "every_layout",
    "final_rule",
    "finished",
    "has_earlier_null",
    "illustrations",
    "influence",
    "layout_in",
    "look_rule",
    "observed_data",
    "patients",
    "product",
    "read_source",
    "resolve",
    "resolve_scenario",
    "rule_statement",
    "stage_of",
    "statement",
    "stored_document",
]
