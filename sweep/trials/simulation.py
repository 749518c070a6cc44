"""The paper's procedure: draw the truth, draw the data, compute the posterior, count.

Except within a predictive probability it uses no critical value, and none of the exact engine's quadrature over data,
so it can catch their errors.

A cell's random numbers depend on the seed and on the cell's own grid values, less the weight: not on chunks,
workers or order, and all weights share their draws.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import take
from sweep.stats.robust import ByPart, bayes_factor
from sweep.stats.tally import Tally, tally
from sweep.trials import averaging, design_priors
from sweep.trials.deciding.decisions import Decision, decision_at
from sweep.trials.designs import Designs, moved
from sweep.trials.layouts.base import Data
from sweep.trials.posterior import posterior
from sweep.trials.sampling import PointPrior, Truth
from sweep.trials.settings import ALTERNATIVE, CONTROL, NULL, Axes, Results, by_row
from sweep.trials.simulated_rule import Course, run_trials
from sweep.trials.trial import Trial
from sweep.trials.units import Units

_BATCH = 100_000
DrawTruth = Callable[[int, np.random.Generator], Truth]
Batches = Iterator[tuple[Truth, Course]]


class _HullTally(NamedTuple):
    """Sums (W,) over trials: each end less the true effect, its square, and whether the hull holds that effect."""

    lower: Array
    lower_square: Array
    upper: Array
    upper_square: Array
    width_square: Array
    covers: Array


class _SuccessTally(NamedTuple):
    """Sums (W,) over trials: those that succeed, and those that do so although the null is true."""

    go: Array
    false_go: Array


class _DecisionTally(NamedTuple):
    """Sums (W,) over trials. `saved` is how far short of the final size a trial ends."""

    go: Array
    no_go: Array
    saved: Array
    saved_square: Array


Sums = TypeVar("Sums", Tally, _HullTally, _DecisionTally, _SuccessTally, Decision)


class Simulation:
    """It has the methods that variables name, like the designs that it is given. Each adds `<variable>_se`.

    A calibrated cutoff is the exact one.
    """

    def __init__(self, designs: Designs, draws: int, seed: int) -> None:
        self.ess = designs.ess
        self._exact = designs
        self._draws = draws
        self._seed = seed

    @cached_property
    def _designs(self) -> list[Trial]:
        return self._exact.trial.each_row()

    @property
    def _units(self) -> Units:
        return self._exact.trial.arms.effect_units

    def operating(self, along: Axes | None = None) -> Results:
        results = {"cutoff": self._exact.cutoff}
        for name, key in (("type1_error", NULL), ("power", ALTERNATIVE)):
            rates = [
                self._decisions(design, self._batches(design, key, _sampled(design, key), type1_error=key == NULL)).go
                for design in self._designs
            ]
            results |= self._proportion(name, np.array(rates))
        return self._exact.marked(results)

    def rejection(self, along: Axes) -> Results:
        decisions = self._along(along, self._decisions)
        results = self._proportion("rejection_rate", decisions.go) | self._proportion("no_go_rate", decisions.no_go)
        results |= self._proportion("consider_rate", np.maximum(1 - decisions.go - decisions.no_go, 0.0))
        results["expected_n"] = by_row(self._exact.sizes.total, decisions.saved) - decisions.saved
        results["expected_n_se"] = self._standard_error(decisions.saved, decisions.saved_square)
        return self._exact.marked(results)

    def type1_errors(self, along: Axes) -> Results:
        """The rejection rate, ignoring any stop for futility that does not bind."""
        return self._proportion("rejection_rate", self._along(along, self._decisions, type1_error=True).go)

    def stops(self, along: Axes) -> Results:
        stops = self._along(along, self._stops)
        go, no_go = (rates[..., along["look"] - 1] for rates in stops)
        return self._exact.marked(self._proportion("stop_success", go) | self._proportion("stop_futility", no_go))

    def estimation(self, along: Axes) -> Results:
        errors = self._along(along, self._errors)
        results = self._bias_and_mse(errors)
        results |= self._location("posterior_mean", along, results["bias"], results["bias_se"])
        results["posterior_weight"] = errors.share
        results["posterior_weight_se"] = self._standard_error(errors.share, errors.share_square)
        return self._exact.where_rule_matters(results)

    def intervals(self, along: Axes) -> Results:
        hulls = self._along(along, self._hulls)
        unit = by_row(self._units.unit, hulls.lower)
        results = self._proportion("coverage", hulls.covers)
        names = ("hpd_lower", "hpd_upper") if self._units.sign > 0 else ("hpd_upper", "hpd_lower")
        ends = (hulls.lower, hulls.lower_square), (hulls.upper, hulls.upper_square)
        for name, (mean, square) in zip(names, ends, strict=True):
            results |= self._location(
                name, along, self._units.sign * unit * mean, unit * self._standard_error(mean, square)
            )
        return self._exact.where_rule_matters(results)

    def assurance(self, along: Axes) -> Results:
        successes = self._over_design_priors(along, self._successes)
        results = self._proportion("assurance", successes.go) | self._proportion("false_positive", successes.false_go)
        value = averaging.predictive_value(*successes)
        error = np.sqrt(value * (1 - value) / np.maximum(successes.go * self._draws, 1))
        return self._exact.marked(results | {"predictive_value": value, "predictive_value_se": error})

    def average_estimation(self, along: Axes) -> Results:
        return self._exact.where_rule_matters(
            self._bias_and_mse(self._over_design_priors(along, self._errors), "average_")
        )

    def average_intervals(self, along: Axes) -> Results:
        hulls = self._over_design_priors(along, self._hulls)
        unit = by_row(self._units.unit, hulls.lower)
        width = hulls.upper - hulls.lower
        results = {
            "average_width": unit * width,
            "average_width_se": unit * self._standard_error(width, hulls.width_square),
        }
        return self._exact.where_rule_matters(results | self._proportion("average_coverage", hulls.covers))

    # Drawing

    def _batches(self, design: Trial, purpose: object, draw_truth: DrawTruth, *, type1_error: bool = False) -> Batches:
        rng = generator(design, purpose, self._seed)
        # A whole rule's decisions are held for every weight, so it takes fewer trials at a time.
        size = _BATCH if _is_plain(design) else _BATCH // 5
        for done in range(0, self._draws, size):
            truth = draw_truth(min(size, self._draws - done), rng)
            if _is_plain(design):
                yield truth, Course([design.arms.draw(truth, rng)], [])
            else:
                yield truth, run_trials(design, truth, rng, type1_error=type1_error)

    def _along(self, along: Axes, summarise: Callable[[Trial, Batches], Sums], *, type1_error: bool = False) -> Sums:
        """The means of the trials at each truth, each (R, W, P, ...)."""
        controls = along.get("drift", along.get("control_mean", np.zeros(1)))
        purposes = [(float(control), float(theta)) for control in controls for theta in along["theta"]]
        rows = []
        for design in self._designs:
            truths = take(design.arms.truth(along), 0)
            batches = (
                self._batches(design, purpose, _fixed(take(truths, p)), type1_error=type1_error)
                for p, purpose in enumerate(purposes)
            )
            rows.append([summarise(design, each) for each in batches])
        return _by_field(rows)

    def _over_design_priors(self, along: Axes, summarise: Callable[[Trial, Batches], Sums]) -> Sums:
        """The means of the trials under each design prior, each (R, W, D)."""
        rows = []
        for design in self._designs:
            laws = {name: design_priors.design_prior(design.arms, name) for name in along["design_prior"].tolist()}
            rows.append(
                [
                    summarise(design, self._batches(design, ("design prior", name), law.draw))
                    for name, law in laws.items()
                ]
            )
        return _by_field(rows)

    # Counting

    def _decisions(self, design: Trial, batches: Batches) -> _DecisionTally:
        (weights,) = design.borrowing.weight
        success = design.rule.success
        totals = [design.at_fraction(own.fraction).arms.sizes.total.item() for own in design.rule.analyses]
        sums = np.zeros((len(_DecisionTally._fields), len(weights)))
        for truth, course in batches:
            if _is_plain(design):
                evidence = posterior(design, course.results[-1]).evidence(success.threshold.item())
                factor = bayes_factor(evidence.log_factor)
                go = tally(factor, evidence.probability, weights, success.least_probability.item()).reached
                sums += _DecisionTally(go, len(truth.effect) - go, np.zeros_like(go), np.zeros_like(go))
                continue
            for total, decision, ends in zip(totals, course.decisions, course.ends(), strict=True):
                saved = totals[-1] - total
                ended = ends.sum(axis=1)
                sums += _DecisionTally(
                    decision.go.sum(axis=1), decision.no_go.sum(axis=1), saved * ended, saved**2 * ended
                )
        return _DecisionTally(*(sums / self._draws))

    def _successes(self, design: Trial, batches: Batches) -> _SuccessTally:
        sums = np.zeros((len(_SuccessTally._fields), design.borrowing.weight.size))
        for truth, course in batches:
            is_null = truth.effect >= design.arms.threshold
            decisions = course.decisions or [decision_at(design, design.rule.final, course.results[-1], ())]
            go = np.any([decision.go for decision in decisions], axis=0)
            sums += _SuccessTally(go.sum(axis=1), go[:, is_null].sum(axis=1))
        return _SuccessTally(*(sums / self._draws))

    def _stops(self, design: Trial, batches: Batches) -> Decision:
        """Means (W, analyses)."""
        counts = np.sum([np.sum(course.decisions, axis=-1) for _, course in batches], axis=0)
        return Decision(*np.moveaxis(counts / self._draws, 0, -1))

    def _errors(self, design: Trial, batches: Batches) -> Tally:
        """Means (W,), of the posterior mean's error and of the posterior weight, where the trial ends."""
        (weights,) = design.borrowing.weight
        sums = np.zeros((len(Tally._fields), len(weights)))
        for some_weights, data, effect in _where_trials_end(design, batches):
            evidence = posterior(design, data).evidence(design.rule.success.threshold.item())
            errors = ByPart(evidence.mean.informative - effect, evidence.mean.vague - effect)
            sums[:, some_weights] += tally(bayes_factor(evidence.log_factor), errors, weights[some_weights], 0.0)
        return Tally(*(sums / self._draws))

    def _hulls(self, design: Trial, batches: Batches) -> _HullTally:
        (weights,) = design.borrowing.weight
        sums = np.zeros((len(_HullTally._fields), len(weights)))
        for some_weights, data, effect in _where_trials_end(design, batches):
            for i in range(len(weights))[some_weights]:
                hull = posterior(design, data).hull(weights[i])
                lower = hull.lower - effect
                upper = hull.upper - effect
                covers = (lower <= 0) & (upper >= 0)
                each_trial = _HullTally(lower, lower**2, upper, upper**2, (upper - lower) ** 2, covers)
                sums[:, i] += np.sum(each_trial, axis=1)
        return _HullTally(*(sums / self._draws))

    # Reporting

    def _standard_error(self, mean: Array, mean_square: Array) -> Array:
        return np.sqrt(np.maximum(mean_square - mean**2, 0.0) / self._draws)

    def _bias_and_mse(self, errors: Tally, prefix: str = "") -> Results:
        unit = by_row(self._units.unit, errors.value)
        return {
            f"{prefix}bias": self._units.sign * unit * errors.value,
            f"{prefix}bias_se": unit * self._standard_error(errors.value, errors.square),
            f"{prefix}mse": unit**2 * errors.square,
            f"{prefix}mse_se": unit**2 * self._standard_error(errors.square, errors.fourth_power),
        }

    def _proportion(self, name: str, rate: Array) -> Results:
        return {name: rate, f"{name}_se": self._standard_error(rate, rate)}

    def _location(self, name: str, along: Axes, offset: Array, error: Array) -> Results:
        """A value that lies this far from the true effect, on the scale of the analysis."""
        value = moved(along["theta"], offset, is_logged=self._units.is_logged)
        return {name: value, f"{name}_se": value * error if self._units.is_logged else error}


def _by_field(rows: list[list[Sums]]) -> Sums:
    fields: Array = np.moveaxis(np.array(rows), (2, 3), (0, 2))  # from rows, truths, fields and weights
    return type(rows[0][0])(*fields)


def _is_plain(design: Trial) -> bool:
    return design.rule.is_plain and design.calibrated is None


def _where_trials_end(design: Trial, batches: Batches) -> Iterator[tuple[slice, Data, Array]]:
    """Some weights, the data of trials that end with them under those weights, and their true effects."""
    for truth, course in batches:
        if not design.rule.looks:
            yield slice(None), course.results[-1], truth.effect
            continue
        for data, ends in zip(course.results, course.ends(), strict=True):
            for i, ends_here in enumerate(ends):
                if ends_here.any():
                    yield slice(i, i + 1), tuple(arm.of_trials(ends_here) for arm in data), truth.effect[ends_here]


def generator(design: Trial, purpose: object, seed: int) -> np.random.Generator:
    """Random numbers that belong to one design, for one purpose."""
    values = sorted((name, str(column[0])) for name, column in design.rows.items())
    key = hashlib.sha256(repr((values, purpose)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(key)])


def _sampled(design: Trial, key: str) -> DrawTruth:
    if CONTROL in design.settings.priors:
        return design_priors.with_own_control(design.arms, key).draw
    prior = design.arms.sampling_prior(key)
    return _fixed(design.arms.without_drift(prior.effect)) if isinstance(prior, PointPrior) else prior.draw


def _fixed(truth: Truth) -> DrawTruth:
    return lambda count, rng: Truth(np.full(count, truth.control), np.full(count, truth.effect))
