"""Which solver answers for a trial. The one for its data is the fastest, and the rule's the most general."""

from sweep.grid import SAM
from sweep.trials.exact import solver_for
from sweep.trials.exact.base import Solver
from sweep.trials.exact.per_weight import PerWeight
from sweep.trials.exact.ruled.solver import RuleSolver
from sweep.trials.trial import Trial


def rate_solver_of(trial: Trial) -> Solver | PerWeight:
    plain = solver_for(trial.layout)
    if not trial.has_plain_boundary or (trial.calibrated is not None and trial.outcome.is_discrete):
        return RuleSolver(trial)
    return plain(trial) if trial.calibrated is None else PerWeight(trial, plain)


def moment_solver_of(trial: Trial) -> Solver:
    """Only looks give the rule a part in the estimate."""
    return RuleSolver(trial) if trial.borrowing.name == SAM else hull_solver_of(trial)


def hull_solver_of(trial: Trial) -> Solver:
    return RuleSolver(trial) if trial.rule.looks else solver_for(trial.layout)(trial.without_calibration())
