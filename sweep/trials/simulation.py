"""The paper's procedure: draw the truth, draw the data, compute the posterior, count.

It uses no critical value and none of the exact engine's quadrature over data, so it can catch their errors.
A cell's random numbers depend on the seed and on the cell's own grid values, less the weight: not on chunks,
workers or order, and all weights share their draws.
"""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from sweep.arrays import Array
from sweep.stats.mixtures import take
from sweep.stats.robust import ByPart, bayes_factor
from sweep.stats.tally import Tally, tally
from sweep.trials.designs import Designs, moved
from sweep.trials.layouts.base import Data
from sweep.trials.posterior import posterior
from sweep.trials.sampling import PointPrior, Truth
from sweep.trials.settings import ALTERNATIVE, NULL, Axes, Results, by_row
from sweep.trials.trial import Trial

_BATCH = 100_000
DrawTruth = Callable[[int, np.random.Generator], Truth]
Batches = Iterator[tuple[Truth, Data]]


class _HullTally(NamedTuple):
    """Sums (W,) over trials: each end less the true effect, its square, and whether the hull holds that effect."""

    lower: Array
    lower_square: Array
    upper: Array
    upper_square: Array
    covers: Array


Sums = TypeVar("Sums", Tally, _HullTally)


class Simulation:
    """It has the methods that variables name, like the designs that it is given. Each adds `<variable>_se`."""

    def __init__(self, designs: Designs, draws: int, seed: int) -> None:
        self.ess = designs.ess
        self._designs = designs.trial.each_row()
        self._units = designs.trial.arms.effect_units
        self._draws = draws
        self._seed = seed

    def operating(self, along: Axes | None = None) -> Results:
        results = Results()
        for name, key in (("type1_error", NULL), ("power", ALTERNATIVE)):
            rates = [
                self._decisions(design, self._batches(design, key, _sampled(design, key))).reached
                for design in self._designs
            ]
            results |= self._proportion(name, np.array(rates))
        return results

    def rejection(self, along: Axes) -> Results:
        return self._proportion("rejection_rate", self._along(along, self._decisions).reached)

    def estimation(self, along: Axes) -> Results:
        errors = self._along(along, self._errors)
        unit = by_row(self._units.unit, errors.value)
        bias = self._units.sign * unit * errors.value
        bias_se = unit * self._standard_error(errors.value, errors.square)
        return {
            **self._location("posterior_mean", along, bias, bias_se),
            "bias": bias,
            "bias_se": bias_se,
            "mse": unit**2 * errors.square,
            "mse_se": unit**2 * self._standard_error(errors.square, errors.fourth_power),
            "posterior_weight": errors.share,
            "posterior_weight_se": self._standard_error(errors.share, errors.share_square),
        }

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
        return results

    # Drawing

    def _batches(self, design: Trial, purpose: object, draw_truth: DrawTruth) -> Batches:
        rng = generator(design, purpose, self._seed)
        for done in range(0, self._draws, _BATCH):
            truth = draw_truth(min(_BATCH, self._draws - done), rng)
            yield truth, design.arms.draw(truth, rng)

    def _along(self, along: Axes, summarise: Callable[[Trial, Batches], Sums]) -> Sums:
        """The means of the trials at each truth, each (R, W, P)."""
        controls = along.get("drift", along.get("control_mean", np.zeros(1)))
        purposes = [(float(control), float(theta)) for control in controls for theta in along["theta"]]
        rows = []
        for design in self._designs:
            truths = take(design.arms.truth(along), 0)
            batches = (self._batches(design, purpose, _fixed(take(truths, p))) for p, purpose in enumerate(purposes))
            rows.append([summarise(design, each) for each in batches])
        by_field: Array = np.array(rows).transpose(2, 0, 3, 1)  # from rows, truths, fields and weights
        return type(rows[0][0])(*by_field)

    # Counting

    def _decisions(self, design: Trial, batches: Batches) -> Tally:
        return self._tally(design, batches, of_errors=False)

    def _errors(self, design: Trial, batches: Batches) -> Tally:
        return self._tally(design, batches, of_errors=True)

    def _tally(self, design: Trial, batches: Batches, *, of_errors: bool) -> Tally:
        """Means (W,), of the posterior probability or of the posterior mean's error."""
        (weights,) = design.borrowing.weight
        success = design.rule.success
        sums = np.zeros((len(Tally._fields), len(weights)))
        for truth, data in batches:
            evidence = posterior(design, data).evidence(success.threshold.item())
            values = evidence.probability
            if of_errors:
                values = ByPart(evidence.mean.informative - truth.effect, evidence.mean.vague - truth.effect)
            sums += tally(bayes_factor(evidence.log_factor), values, weights, success.least_probability.item())
        return Tally(*(sums / self._draws))

    def _hulls(self, design: Trial, batches: Batches) -> _HullTally:
        (weights,) = design.borrowing.weight
        sums = np.zeros((len(_HullTally._fields), len(weights)))
        for truth, data in batches:
            for i, weight in enumerate(weights):
                hull = posterior(design, data).hull(weight)
                lower = hull.lower - truth.effect
                upper = hull.upper - truth.effect
                each_trial = _HullTally(lower, lower**2, upper, upper**2, (lower <= 0) & (upper >= 0))
                sums[:, i] += np.sum(each_trial, axis=1)
        return _HullTally(*(sums / self._draws))

    # Reporting

    def _standard_error(self, mean: Array, mean_square: Array) -> Array:
        return np.sqrt(np.maximum(mean_square - mean**2, 0.0) / self._draws)

    def _proportion(self, name: str, rate: Array) -> Results:
        return {name: rate, f"{name}_se": self._standard_error(rate, rate)}

    def _location(self, name: str, along: Axes, offset: Array, error: Array) -> Results:
        """A value that lies this far from the true effect, on the scale of the analysis."""
        value = moved(along["theta"], offset, is_logged=self._units.is_logged)
        return {name: value, f"{name}_se": value * error if self._units.is_logged else error}


def generator(design: Trial, purpose: object, seed: int) -> np.random.Generator:
    """Random numbers that belong to one design, for one purpose."""
    values = sorted((name, str(column[0])) for name, column in design.rows.items())
    key = hashlib.sha256(repr((values, purpose)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(key)])


def _sampled(design: Trial, key: str) -> DrawTruth:
    prior = design.arms.sampling_prior(key)
    return _fixed(design.arms.without_drift(prior.effect)) if isinstance(prior, PointPrior) else prior.draw


def _fixed(truth: Truth) -> DrawTruth:
    return lambda count, rng: Truth(np.full(count, truth.control), np.full(count, truth.effect))
