"""What is computed exactly of R designs at W weights, in the units that people use.

`along` holds a vector for `theta`, and for a hybrid's `drift` or `control_mean`. Results over it are (R, W, P), with
theta running fastest. The others are (R, W), or (R,) if the weight has no part in them.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.trials import averaging, drift
from sweep.trials.calibration import calibrated_cutoffs
from sweep.trials.deciding.futility import futility_fault
from sweep.trials.description import Sizes
from sweep.trials.drift import ControlRange
from sweep.trials.exact.base import Solver
from sweep.trials.exact.choice import hull_solver_of, moment_solver_of, rate_solver_of
from sweep.trials.exact.per_weight import PerWeight
from sweep.trials.exact.ruled.design import Stops
from sweep.trials.exact.ruled.solver import RuleSolver
from sweep.trials.layouts.base import Layout
from sweep.trials.posterior import no_data, posterior
from sweep.trials.sampling import PointPrior, Truth
from sweep.trials.settings import ALTERNATIVE, CONTROL, NULL, SIDES, Axes, Results, Settings, by_row
from sweep.trials.trial import Trial, design_rows

NO_CUTOFF = (
    "No cutoff keeps the type I error within calibrated_type1 for some designs, as when early stops for success spend "
    "it all, or the prior leaves the data no say. Their cutoff and their rates are missing."
)


class Designs:
    def __init__(self, layout: Layout, settings: Settings, rows: Axes, weight: Array) -> None:
        self._given = Trial(layout, settings, rows, weight)
        self.description = layout.description
        self.rows = design_rows(layout, rows)
        self._arms = self._given.arms
        self._units = self._arms.effect_units

    @cached_property
    def cutoff(self) -> Array:
        """The final one. It is NaN where it is calibrated and none will do."""
        if not self._given.settings.is_calibrated:
            return np.broadcast_to(self.rows["cutoff"][:, None], self.weight.shape)
        return calibrated_cutoffs(self._given)

    @cached_property
    def trial(self) -> Trial:
        """With its calibrated cutoffs. A stand-in takes the place of a missing one, and `marked` hides its results."""
        if not self._given.settings.is_calibrated:
            return self._given
        return self._given.with_cutoff(np.nan_to_num(self.cutoff, nan=0.5))

    @cached_property
    def _solver(self) -> Solver | PerWeight:
        """Of rates."""
        return rate_solver_of(self.trial)

    @property
    def _estimated(self) -> Trial:
        """Only looks give the cutoff a part in the estimate."""
        return self.trial if self._given.rule.looks else self._given

    def joined(self, ask: Callable[["Designs"], Results]) -> Results:
        """The answer to a question that takes designs of one set of priors and one borrowing rule."""
        return ask(self)

    def marked(self, results: Results) -> Results:
        """The results, missing wherever the cutoff is."""
        if not self._given.settings.is_calibrated or not (is_missing := np.isnan(self.cutoff)).any():
            return results
        return {name: np.where(by_row(is_missing, values), np.nan, values) for name, values in results.items()}

    def where_rule_matters(self, estimates: Results) -> Results:
        return self.marked(estimates) if self._given.rule.looks else estimates

    @property
    def sizes(self) -> Sizes:
        return self._arms.sizes

    @property
    def weight(self) -> Array:
        return self._given.borrowing.weight

    def totals_by_analysis(self) -> Array:
        """(analyses, R): the patients in all, or the events."""
        return np.array([self._given.at_fraction(own.fraction).arms.sizes.total for own in self._given.rule.analyses])

    # The variables of a store

    def ess(self, along: Axes | None = None) -> Results:
        return {"prior_ess": self._given.borrowing.ess(), "weight": self.weight}

    def operating(self, along: Axes | None = None) -> Results:
        rates = self._average_rates()
        results = {"type1_error": rates[NULL], "power": rates[ALTERNATIVE], "cutoff": self.cutoff}
        return self.marked(results | self._critical_value())

    def _average_rates(self) -> Results:
        if CONTROL in self._given.settings.priors:
            return {key: averaging.with_own_control(self.trial, key) for key in SIDES}
        priors = {key: self._arms.sampling_prior(key) for key in SIDES}
        points = {key: prior.effect for key, prior in priors.items() if isinstance(prior, PointPrior)}
        rates = {key: self._rate_at(effect, type1_error=key == NULL) for key, effect in points.items()}
        return rates | self._solver.averages({key: prior for key, prior in priors.items() if key not in points})

    def rejection(self, along: Axes) -> Results:
        truth = self._arms.truth(along)
        if self._given.rule.is_plain:
            rate = self._solver.rates(Truth(truth.control[:, None], truth.effect[:, None]))
            return self.marked({"rejection_rate": rate})
        stops = RuleSolver(self.trial).stops(truth)
        go = np.minimum(stops.go.sum(axis=0), 1.0)
        no_go = np.minimum(stops.no_go.sum(axis=0), 1 - go)
        if not self._given.rule.can_consider:  # rather than the error of quadrature
            no_go = 1 - go
        rates = {"rejection_rate": go, "no_go_rate": no_go, "consider_rate": 1 - go - no_go}
        return self.marked(rates | {"expected_n": self._expected_total(stops)})

    def stops(self, along: Axes) -> Results:
        """(R, W, P, looks), at the looks that `along` numbers from 1."""
        stops = RuleSolver(self.trial).stops(self._arms.truth(along))
        go, no_go = (np.moveaxis(chances[along["look"] - 1], 0, -1) for chances in stops)
        return self.marked({"stop_success": go, "stop_futility": no_go})

    def type1_errors(self, along: Axes) -> Array:
        """The rejection rate, ignoring any stop for futility that does not bind."""
        truth = self._arms.truth(along)
        rate = self._solver.type1_rates(Truth(truth.control[:, None], truth.effect[:, None]))
        return self.marked({"rate": rate})["rate"]

    def _expected_total(self, stops: Stops) -> Array:
        totals = self.totals_by_analysis()[..., None, None]
        saved = (totals[-1] - totals) * (stops.go + stops.no_go)
        return totals[-1] - saved.sum(axis=0)

    def estimation(self, along: Axes) -> Results:
        moments = moment_solver_of(self._estimated).moments(self._arms.truth(along))
        unit = by_row(self._units.unit, moments.bias)
        bias = self._units.sign * unit * moments.bias
        results = {
            "posterior_mean": moved(along["theta"], bias, is_logged=self._units.is_logged),
            "bias": bias,
            "mse": unit**2 * moments.mse,
            "posterior_weight": moments.posterior_weight,
        }
        return self.where_rule_matters(results)

    def intervals(self, along: Axes) -> Results:
        hull = hull_solver_of(self._estimated).expected_hulls(self._arms.truth(along))
        lower, upper = (hull.lower, hull.upper) if self._units.sign > 0 else (hull.upper, hull.lower)
        ends = {"hpd_lower": self._units.natural(lower), "hpd_upper": self._units.natural(upper)}
        return self.where_rule_matters(ends | {"coverage": hull.coverage})

    def assurance(self, along: Axes) -> Results:
        return self.marked(averaging.assurance(self.trial, along["design_prior"].tolist()))

    def average_estimation(self, along: Axes) -> Results:
        return self.where_rule_matters(averaging.estimation(self._estimated, along["design_prior"].tolist()))

    def average_intervals(self, along: Axes) -> Results:
        return self.where_rule_matters(averaging.intervals(self._estimated, along["design_prior"].tolist()))

    # What stands beside a chosen design

    def frequentist_error(
        self, guarded: ControlRange | None, *, doubled: bool = False, roughly: bool = False
    ) -> Results:
        """The rejection rate on the null's border; for a hybrid, at its worst over a range, or over twice that.

        With `roughly` a hybrid's is a lower bound, which costs far less at many weights.
        """
        if self.description.has_drift:
            rates = None if isinstance(self._solver, RuleSolver) else self._solver.rates
            return self.marked(drift.worst_over_drift(self.trial, rates, guarded, doubled=doubled, roughly=roughly))
        return self.marked({"frequentist_type1_error": self._rate_at(self._arms.threshold, type1_error=True)})

    def costs(self, guarded: ControlRange | None) -> Results:
        return {**self.frequentist_error(guarded), **self._critical_value(), "prior_ess": self._given.borrowing.ess()}

    def of_rule(self) -> Results:
        """What the rule adds beside a design: its calibrated cutoff, and its expected size with no drift."""
        results = {"cutoff": self.cutoff} if self._given.settings.is_calibrated else {}
        if self._given.rule.looks:
            effects = np.column_stack([self._arms.threshold, self._arms.target])
            stops = RuleSolver(self.trial).stops(self._arms.without_drift(effects))
            results["expected_n_null"], results["expected_n_target"] = np.moveaxis(self._expected_total(stops), -1, 0)
        return self.marked(results)

    def usual_sizes(self, alpha: float, power: float) -> Results:
        sizes = self._arms.usual_sizes(alpha, power).by_name()
        return {column: sizes[name] for name, column in self.description.usual_sizes.items()}

    def further_sizes(self) -> Results:
        return self._arms.further_sizes()

    def to_enrol(self, dropout: float) -> Array:
        """The patients in all, if this share of each arm is lost."""
        return np.sum([np.ceil(np.round(arm / (1 - dropout), 9)) for arm in self._arms.patients()], axis=0)

    @property
    def target_effect(self) -> Array:
        return self._units.natural(self._arms.target)

    @property
    def target_is_null(self) -> Array:
        return self._arms.target >= self._arms.threshold

    def power_at_target(self) -> Array:
        return self.marked({"rate": self._rate_at(self._arms.target, type1_error=False)})["rate"]

    def futility_fault(self) -> str | None:
        """Of one design at one weight: that its futility rule can never stop it, or always does."""
        return futility_fault(self.trial)

    def prior_probability(self) -> Array:
        """That the analysis prior alone gives the alternative."""
        probabilities = []
        for design in self._given.each_row():
            evidence = posterior(design, no_data(design)).evidence(design.arms.threshold.item())
            probabilities.append(evidence.probability.mixed(design.borrowing.weight))
        return np.concatenate(probabilities)

    def fewest_events(self) -> Array:
        """The fewest that an arm expects, on the border or at the target; infinite if nothing rests on them."""
        fewest = np.full(self._given.count, np.inf)
        for effect in (self._arms.threshold, self._arms.target):
            for events in self._arms.expected_events(self._arms.without_drift(effect)):
                fewest = np.minimum(fewest, np.where(events > 0, events, np.inf))  # an empty arm approximates nothing
        return fewest

    def _rate_at(self, effect: Array, *, type1_error: bool) -> Array:
        """At one effect (R,) in standard units, with no drift."""
        rates = self._solver.type1_rates if type1_error else self._solver.rates
        return rates(self._arms.without_drift(effect[:, None, None])).squeeze(axis=-1)

    def _critical_value(self) -> Results:
        return {"critical_value": self._solver.critical_value()} if self.description.has_critical_value else {}


def moved(theta: Array, bias: Array, *, is_logged: bool) -> Array:
    """The true effects (T,), moved by a bias (..., P) that is on the scale of the analysis."""
    truths = np.tile(theta, bias.shape[-1] // len(theta))
    return truths * np.exp(bias) if is_logged else truths + bias
