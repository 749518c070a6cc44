"""Results over a spec's design priors, which run along the last axis: each is (R, W, D)."""

from collections.abc import Callable, Sequence

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import take
from sweep.trials import design_priors
from sweep.trials.design_priors import WeightedTruths
from sweep.trials.exact.choice import hull_solver_of, moment_solver_of, rate_solver_of
from sweep.trials.sampling import Truth
from sweep.trials.settings import CONTROL, NULL, Results
from sweep.trials.trial import Trial

_VALUES_AT_ONCE = 1_000_000

Average = Callable[[Trial, WeightedTruths], Results]
"""Each (W,), for one design."""


def assurance(trial: Trial, names: Sequence[str]) -> Results:
    def average(design: Trial, nodes: WeightedTruths) -> Results:
        rates = _at_nodes(design, nodes, lambda truth: rate_solver_of(design).rates(take(truth, np.s_[:, None])))
        return {
            "assurance": np.minimum(rates @ nodes.mass, 1.0),
            "false_positive": rates @ (nodes.mass * nodes.is_null),
        }

    results = _over(trial, names, average)
    return results | {"predictive_value": predictive_value(results["assurance"], results["false_positive"])}


def predictive_value(success: Array, false_positive: Array) -> Array:
    """It is missing where the trial cannot succeed."""
    return np.maximum(1 - false_positive / np.where(success > 0, success, np.nan), 0.0)


def estimation(trial: Trial, names: Sequence[str]) -> Results:
    def average(design: Trial, nodes: WeightedTruths) -> Results:
        bias, mse, _ = _at_nodes(design, nodes, lambda truth: np.array(moment_solver_of(design).moments(truth)))
        units = design.arms.effect_units
        return {
            "average_bias": units.sign * units.unit * (bias @ nodes.mass),
            "average_mse": units.unit**2 * (mse @ nodes.mass),
        }

    return _over(trial, names, average)


def intervals(trial: Trial, names: Sequence[str]) -> Results:
    def average(design: Trial, nodes: WeightedTruths) -> Results:
        solver = hull_solver_of(design)
        lower, upper, coverage = _at_nodes(design, nodes, lambda truth: np.array(solver.expected_hulls(truth)))
        width = design.arms.effect_units.unit * (upper - lower)
        return {"average_coverage": np.minimum(coverage @ nodes.mass, 1.0), "average_width": width @ nodes.mass}

    # The coverage of counts jumps with the truth, and most for one arm, which has the fewest outcomes.
    has_one_count = trial.outcome.is_discrete and trial.layout.description.has_critical_value
    return _over(trial, names, average, finer=200.0 if has_one_count else 3.0 if trial.outcome.is_discrete else 1.0)


def with_own_control(trial: Trial, key: str) -> Array:
    """The rejection rate (R, W) under a sampling prior whose control value follows `priors.control`."""
    averages = []
    for design in trial.each_row():
        nodes = design_priors.possible_nodes(design_priors.with_own_control(design.arms, key), f"priors.{CONTROL}")
        solver = rate_solver_of(design)
        rates = solver.type1_rates if key == NULL else solver.rates
        at_nodes = _at_nodes(design, nodes, lambda truth: rates(take(truth, np.s_[:, None])))  # noqa: B023
        averages.append(np.minimum(at_nodes @ nodes.mass, 1.0))
    return np.array(averages)


def _over(trial: Trial, names: Sequence[str], average: Average, finer: float = 1.0) -> Results:
    rows = []
    for design in trial.each_row():
        laws = {f"design_priors.{name}": design_priors.design_prior(design.arms, name) for name in names}
        rows.append([average(design, design_priors.possible_nodes(law, field, finer)) for field, law in laws.items()])
    return {name: np.array([[each[name] for each in row] for row in rows]).swapaxes(1, 2) for name in rows[0][0]}


def _at_nodes(design: Trial, nodes: WeightedTruths, result: Callable[[Truth], Array]) -> Array:
    """(..., W, P), from a result (..., 1, W, P) at truths (1, P)."""
    at_once = max(_VALUES_AT_ONCE // design.borrowing.weight.size, 1000)
    starts = range(0, len(nodes.mass), at_once)
    parts = [result(take(nodes.truth, np.s_[None, start : start + at_once])) for start in starts]
    return np.concatenate(parts, axis=-1).squeeze(axis=-3)
