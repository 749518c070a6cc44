"""What is computed exactly of R designs at W weights, in the units that people use.

`along` holds a vector for `theta`, and for a hybrid's `drift` or `control_mean`. Results over it are (R, W, P), with
theta running fastest. The others are (R, W), or (R,) if the weight has no part in them.
"""

from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.trials import drift
from sweep.trials.description import Sizes
from sweep.trials.drift import ControlRange
from sweep.trials.exact import solver_for
from sweep.trials.exact.base import Solver
from sweep.trials.layouts.base import Layout
from sweep.trials.posterior import no_data, posterior
from sweep.trials.sampling import PointPrior, Truth
from sweep.trials.settings import ALTERNATIVE, NULL, SIDES, Axes, Results, Settings, by_row
from sweep.trials.trial import Trial


class Designs:
    def __init__(self, layout: Layout, settings: Settings, rows: Axes, weight: Array) -> None:
        self.trial = Trial(layout, settings, rows, weight)
        self.description = layout.description
        self.rows = self.trial.rows
        self._arms = self.trial.arms
        self._units = self._arms.effect_units

    @cached_property
    def _solver(self) -> Solver:
        return solver_for(self.trial.layout)(self.trial)

    @property
    def sizes(self) -> Sizes:
        return self._arms.sizes

    @property
    def weight(self) -> Array:
        return self.trial.borrowing.weight

    # The variables of a store

    def ess(self, along: Axes | None = None) -> Results:
        return {"prior_ess": self.trial.borrowing.ess(), "weight": self.weight}

    def operating(self, along: Axes | None = None) -> Results:
        priors = {key: self._arms.sampling_prior(key) for key in SIDES}
        rates = {key: self._rate_at(prior.effect) for key, prior in priors.items() if isinstance(prior, PointPrior)}
        rates |= self._solver.averages({key: prior for key, prior in priors.items() if key not in rates})
        return {"type1_error": rates[NULL], "power": rates[ALTERNATIVE], **self._critical_value()}

    def rejection(self, along: Axes) -> Results:
        truth = self._arms.truth(along)
        return {"rejection_rate": self._solver.rates(Truth(truth.control[:, None], truth.effect[:, None]))}

    def estimation(self, along: Axes) -> Results:
        moments = self._solver.moments(self._arms.truth(along))
        unit = by_row(self._units.unit, moments.bias)
        bias = self._units.sign * unit * moments.bias
        return {
            "posterior_mean": moved(along["theta"], bias, is_logged=self._units.is_logged),
            "bias": bias,
            "mse": unit**2 * moments.mse,
            "posterior_weight": moments.posterior_weight,
        }

    def intervals(self, along: Axes) -> Results:
        hull = self._solver.expected_hulls(self._arms.truth(along))
        lower, upper = (hull.lower, hull.upper) if self._units.sign > 0 else (hull.upper, hull.lower)
        return {
            "hpd_lower": self._units.natural(lower),
            "hpd_upper": self._units.natural(upper),
            "coverage": hull.coverage,
        }

    # What stands beside a chosen design

    def frequentist_error(self, guarded: ControlRange | None, *, doubled: bool = False) -> Results:
        """The rejection rate on the null's border; for a hybrid, at its worst over a range, or over twice that."""
        if self.description.has_drift:
            return drift.worst_over_drift(self._solver, guarded, doubled=doubled)
        return {"frequentist_type1_error": self._rate_at(self._arms.threshold)}

    def costs(self, guarded: ControlRange | None) -> Results:
        return {**self.frequentist_error(guarded), **self._critical_value(), "prior_ess": self.trial.borrowing.ess()}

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
        return self._rate_at(self._arms.target)

    def prior_probability(self) -> Array:
        """That the analysis prior alone gives the alternative."""
        probabilities = []
        for design in self.trial.each_row():
            evidence = posterior(design, no_data(design)).evidence(design.arms.threshold.item())
            probabilities.append(evidence.probability.mixed(design.borrowing.weight))
        return np.concatenate(probabilities)

    def fewest_events(self) -> Array:
        """The fewest that an arm expects, on the border or at the target; infinite if nothing rests on them."""
        fewest = np.full(self.trial.count, np.inf)
        for effect in (self._arms.threshold, self._arms.target):
            for events in self._arms.expected_events(self._arms.without_drift(effect)):
                fewest = np.minimum(fewest, np.where(events > 0, events, np.inf))  # an empty arm approximates nothing
        return fewest

    def _rate_at(self, effect: Array) -> Array:
        """At one effect (R,) in standard units, with no drift."""
        return self._solver.rates(self._arms.without_drift(effect[:, None, None])).squeeze(axis=-1)

    def _critical_value(self) -> Results:
        return {"critical_value": self._solver.critical_value()} if self.description.has_critical_value else {}


def moved(theta: Array, bias: Array, *, is_logged: bool) -> Array:
    """The true effects (T,), moved by a bias (..., P) that is on the scale of the analysis."""
    truths = np.tile(theta, bias.shape[-1] // len(theta))
    return truths * np.exp(bias) if is_logged else truths + bias
