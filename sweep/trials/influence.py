"""How much one design borrows, and whether its data conflict with the earlier evidence.

Both rest on the result that the prior is about: one arm's, a hybrid's controls', or the estimated effect.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.stats.mixtures import RobustPrior, take
from sweep.stats.robust import posterior_weight
from sweep.trials.designs import Designs
from sweep.trials.trial import Trial

CONFLICT_LEVEL = 0.05
_IMPLAUSIBLE = 0.0005  # in each tail of the predictive law
_POINTS = 201


class Influence(NamedTuple):
    """After each of M results."""

    ess_borrowed: Array
    """The posterior's ELIR sample size less the trial's own, in patients or events. NaN where ELIR fails."""
    posterior_weight: Array
    conflict_p: Array
    """Twice the smaller tail of the result, as the informative part alone predicts it. NaN with no controls."""


class AcrossResults(NamedTuple):
    observed: Array
    """The plausible results, ascending, as people give them."""
    probability: Array
    """Of each, as the informative part predicts it."""
    influence: Influence

    @property
    def mean_borrowed(self) -> float:
        is_known = ~np.isnan(self.influence.ess_borrowed)
        if not is_known.any():
            return np.nan
        return float(np.average(self.influence.ess_borrowed[is_known], weights=self.probability[is_known] + 1e-300))

    @property
    def most_borrowed(self) -> float:
        return float(np.fmax.reduce(self.influence.ess_borrowed))

    @property
    def agreeing(self) -> Array:
        """The results that are no conflict."""
        return self.observed[self.influence.conflict_p >= CONFLICT_LEVEL]


def influence(trial: Trial, data: ArmData) -> Influence:
    law = trial.arms.law
    prior = trial.borrowing.prior
    update = law.update(take(prior.components, 0), data)
    parts = trial.borrowing.posterior_parts(update.log_mass, data)
    share = posterior_weight(trial.borrowing.weight.item(), parts.log_factor)
    fields = np.broadcast_arrays(*update.components._replace(weight=parts.shares))
    posterior = RobustPrior(type(update.components)(*fields), prior.informative_count)
    borrowed = (law.ess(posterior, share[:, None]).ravel() - data.n) * trial.arms.ess_unit
    if isinstance(law, CountLaw) and data.n > 0:  # with no responders, or all, ELIR counts any arm as one patient
        is_inside = law.can_count(data.n, data.value - 1) & law.can_count(data.n, data.value + 1)
        borrowed = np.where(is_inside, borrowed, np.nan)
    if trial.arms.sizes.arms.get("n_control") == 0:
        return Influence(borrowed, share, np.full(len(share), np.nan))
    at_most, at_least = _predictive_tails(trial, data)
    return Influence(borrowed, share, np.minimum(2 * np.minimum(at_most, at_least), 1.0))


def across_results(designs: Designs) -> AcrossResults:
    """The results that the informative part leaves plausible, and where it is about the effect those of no effect."""
    trial = designs.trial
    arms = trial.arms
    law = arms.law
    informative = take(arms.informative, 0)
    has_drift = designs.description.has_drift
    mean = law.mean(arms.informative)
    n = arms.exposures(arms.without_drift(np.zeros(1) if has_drift else mean))[0].item()
    border = mean if has_drift else arms.threshold
    if isinstance(law, CountLaw):
        values = law.counts(n, np.append(law.reach(informative), border))
        near_border = np.abs(values - n * border) <= 2 * law.spread(border) * n**0.5
        probability = _count_chances(trial, law, ArmData(values, n))
        observed = law.flip_count(values, n) + 0.0
    else:
        sd = np.sqrt(informative.sd**2 + 1 / n)
        reach = sd * np.sqrt(2 * np.log(np.maximum(informative.weight / _IMPLAUSIBLE, 1.0)))
        ends = np.concatenate([informative.mean - reach, informative.mean + reach, border + np.array([-2, 2]) / n**0.5])
        values = mean if arms.sizes.arms.get("n_control") == 0 else np.linspace(ends.min(), ends.max(), _POINTS)
        near_border = np.abs(values - border) <= 2 / n**0.5
        probability = np.exp(law.log_density(informative._replace(sd=sd), values))
        probability /= probability.sum()
        observed = arms.units.natural(values)
    smaller_tail = np.minimum(probability.cumsum(), probability[::-1].cumsum()[::-1])
    (plausible,) = np.nonzero((smaller_tail >= _IMPLAUSIBLE) | near_border)
    stride = len(range(plausible.min(), plausible.max())) // _POINTS + 1
    kept = np.arange(plausible.min(), plausible.max() + 1, stride)[:: int(arms.units.sign)]
    return AcrossResults(observed[kept], stride * probability[kept], influence(trial, ArmData(values[kept], n)))


def _count_chances(trial: Trial, law: CountLaw, data: ArmData) -> Array:
    update = law.update(take(trial.arms.informative, 0), data)
    return np.exp(law.log_predictive(update, data)).sum(axis=1)


def _predictive_tails(trial: Trial, data: ArmData) -> tuple[Array, Array]:
    """The chances of at most and of at least each result, under the informative part."""
    law = trial.arms.law
    informative = take(trial.arms.informative, 0)
    if not isinstance(law, CountLaw):
        z = (data.value[:, None] - informative.mean) / np.sqrt(informative.sd**2 + 1 / np.reshape(data.n, (-1, 1)))
        return special.ndtr(z) @ informative.weight, special.ndtr(-z) @ informative.weight
    counts = law.counts(data.n, np.append(law.reach(informative), data.value / data.n))
    chances = _count_chances(trial, law, ArmData(counts, data.n))
    places = np.searchsorted(counts, data.value)
    return chances.cumsum()[places], chances[::-1].cumsum()[::-1][places]
