"""The chance of meeting the final success criteria, seen from a look. Later looks are ignored.

With the current posterior for the truth it is the predictive probability; with one truth, the conditional power.
The trial is one design at its final size and W weights. Results are (W, M), for M results at the look.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData, Law
from sweep.stats.mixtures import Mixture, NormalMixture, robust, take, take_rows
from sweep.stats.robust import Parts, normalised, parts
from sweep.trials.deciding import boundaries
from sweep.trials.deciding.count_tables import evidence_table
from sweep.trials.deciding.criteria import Probabilities
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.sampling import Truth
from sweep.trials.trial import Trial

FINE_NODES = 161
"""For the controls' final estimate, under each component. They follow a boundary ten times as steep as usual."""
_REACH = 5.5
_RESULTS_AT_ONCE = 5000
NO_CONTROLS = ArmData(np.zeros(1), 0.0)


class _Prior(NamedTuple):
    """One arm's, at W weights."""

    components: Mixture
    weights: Array
    posterior_parts: Callable[[Array, ArmData], Parts]


def _borrowed_prior(trial: Trial) -> _Prior:
    borrowing = trial.borrowing
    return _Prior(take(borrowing.prior.components, 0), borrowing.weight.ravel(), borrowing.posterior_parts)


def _treated_prior(arms: HybridArms) -> _Prior:
    twice = take_rows(robust(arms.treatment, arms.treatment), 0)
    return _Prior(twice.components, np.ones(1), lambda log_mass, _: parts(log_mass, twice.informative_count))


def chance_of_success(
    trial: Trial, data: Data, final_n: tuple[Array, ...], truth: Truth | None = None, nodes: int = FINE_NODES
) -> Array:
    """`final_n` is what each of the data will rest on at the end: one number, or one for each result."""
    if isinstance(trial.arms.law, CountLaw):
        return _of_counts(trial, data, final_n, truth)
    if not isinstance(trial.arms, HybridArms):
        ((estimate,), (n,)) = data, final_n
        return EstimateForecast(trial, estimate.n, n).at(estimate.value, truth)
    # A hybrid's forecast has a boundary for each result, so it takes a few results of one weight at a time.
    control, treated = data
    columns = np.broadcast_arrays(control.value, control.n, treated.value, treated.n, *final_n)
    chances = np.empty((trial.borrowing.weight.size, len(control.value)))
    for i in range(len(chances)):
        design = trial.at_weights(slice(i, i + 1))
        for start in range(0, len(control.value), _RESULTS_AT_ONCE):
            some = slice(start, start + _RESULTS_AT_ONCE)
            y_control, n_control, y_treated, n_treated, *final = (column[some] for column in columns)
            forecast = HybridForecast(design, ArmData(y_control, n_control), n_treated, final, truth, nodes)
            chances[i, some] = forecast.at(y_treated)
    return chances


# Normal estimates


def _belief(law: Law, prior: _Prior, data: ArmData, truth: Array | None) -> NormalMixture:
    """The law of an arm's true value, with fields that broadcast to (W, M, K). The data's values are (M,) or (W, M)."""
    if truth is not None:
        return NormalMixture(np.ones((len(prior.weights), 1, 1)), truth.reshape(1, 1, 1), np.zeros((1, 1, 1)))
    shape = (-1, data.value.shape[-1], len(prior.components.weight))
    flat = ArmData(data.value.ravel(), np.broadcast_to(data.n, data.value.shape).ravel())
    update = law.update(prior.components, flat)
    posterior = prior.posterior_parts(update.log_mass, flat)
    log_odds = special.logit(prior.weights)[:, None, None] + posterior.log_factor.reshape(*shape[:2], 1)
    is_informative = np.arange(shape[-1]) < posterior.informative_count
    share = posterior.shares.reshape(shape) * special.expit(np.where(is_informative, log_odds, -log_odds))
    return NormalMixture(share, update.components.mean.reshape(shape), update.components.sd.reshape(shape))


def _final_estimate(belief: NormalMixture, data: ArmData, final_n: Array) -> NormalMixture:
    """Its law: it is the mean of the estimate so far and that of the remaining patients, by their precisions."""
    final = np.reshape(final_n, (-1, 1))
    so_far = np.reshape(data.n, (-1, 1))
    remaining = np.maximum(final - so_far, 0.0)
    mean = (so_far * data.value[..., None] + remaining * belief.mean) / final
    sd = np.sqrt(remaining + (remaining * belief.sd) ** 2) / final
    return NormalMixture(belief.weight, mean, np.maximum(sd, 1e-100))


class EstimateForecast:
    def __init__(self, trial: Trial, n: Array, final_n: Array) -> None:
        self.trial = trial
        self.n = n
        self.final_n = final_n
        success = trial.rule.final.success
        self.critical = boundaries.strictest(boundaries.critical_estimates(trial, success, np.ravel(final_n)))

    def at(self, estimate: Array, truth: Truth | None = None) -> Array:
        """For estimates (M,) or (W, M)."""
        trial = self.trial
        data = ArmData(estimate, self.n)
        belief = _belief(trial.arms.law, _borrowed_prior(trial), data, truth and truth.effect)
        final = _final_estimate(belief, data, self.final_n)
        return (final.weight * special.ndtr((self.critical[..., None] - final.mean) / final.sd)).sum(axis=-1)


class HybridForecast:
    """For M control results. It integrates over the controls' final estimate, along the final boundary."""

    def __init__(
        self, trial: Trial, control: ArmData, n_treated: Array, final_n: list[Array], truth: Truth | None, nodes: int
    ) -> None:
        assert isinstance(trial.arms, HybridArms)
        self.arms = trial.arms
        self.n_treated = n_treated
        self.true_treated = truth and trial.arms.treated(truth)
        final_control_n, self.final_treated_n = final_n
        belief = _belief(self.arms.law, _borrowed_prior(trial), control, truth and truth.control)
        final = _final_estimate(belief, control, final_control_n)
        z = np.linspace(-_REACH, _REACH, nodes)
        results = len(control.value)
        estimates = (final.mean[..., None] + final.sd[..., None] * z).reshape(results, -1)
        mass = final.weight[..., None] * normalised(-(z**2) / 2).shares
        self.mass = mass.reshape(*mass.shape[:2], -1)
        self.critical = boundaries.strictest(
            [
                boundaries.critical_treated(trial, criterion, final_control_n, self.final_treated_n, estimates)
                for criterion in trial.rule.final.success
            ]
        )

    def at(self, treated_estimate: Array) -> Array:
        """For treated estimates (M,) or (W, M)."""
        data = ArmData(treated_estimate, self.n_treated)
        belief = _belief(self.arms.law, _treated_prior(self.arms), data, self.true_treated)
        # The prior's second part is a copy at weight 0.
        belief = take(belief, np.s_[..., : self.arms.treatment.weight.shape[-1]])
        final = take(_final_estimate(belief, data, self.final_treated_n), np.s_[..., None, :])
        succeeds = (final.weight * special.ndtr((self.critical[..., None] - final.mean) / final.sd)).sum(axis=-1)
        return (self.mass * succeeds).sum(axis=-1)


# Counts


def _of_counts(trial: Trial, data: Data, final_n: tuple[Array, ...], truth: Truth | None) -> Array:
    distinct = [np.unique(arm.value, return_inverse=True) for arm in data]
    arms = tuple(ArmData(counts, arm.n) for (counts, _), arm in zip(distinct, data, strict=True))
    table = count_table(trial, arms, final_n, truth)
    *which_control, which_treated = (which for _, which in distinct)
    return table[:, which_control[0] if which_control else 0, which_treated]


def count_table(trial: Trial, arms: Data, final_n: tuple[Array, ...], truth: Truth | None = None) -> Array:
    """(W, C, T), at each pair of some counts of the arms. With one arm, C is 1."""
    law = trial.arms.law
    assert isinstance(law, CountLaw)
    weights = trial.borrowing.weight.ravel()
    prior = _borrowed_prior(trial)
    if isinstance(trial.arms, HybridArms):
        (control, treated), (control_n, treated_n) = arms, final_n
        final_control, to_control = _onward(law, prior, control, control_n.item(), truth and truth.control)
        true_treated = truth and trial.arms.treated(truth)
        final_treated, to_treated = _onward(law, _treated_prior(trial.arms), treated, treated_n.item(), true_treated)
    else:
        ((treated,), (treated_n,)) = arms, final_n
        final_control, to_control = NO_CONTROLS, np.ones((1, 1, 1))
        final_treated, to_treated = _onward(law, prior, treated, treated_n.item(), truth and truth.effect)
    probabilities = Probabilities(
        lambda threshold: evidence_table(trial, final_control, final_treated, threshold), weights
    )
    succeeds = probabilities.meet_all(trial.rule.final.success).reshape(len(weights), len(final_control.value), -1)
    return to_control @ succeeds @ to_treated.swapaxes(1, 2)


def _onward(law: CountLaw, prior: _Prior, arm: ArmData, final_n: float, truth: Array | None) -> tuple[ArmData, Array]:
    """An arm's final counts, and their chances (W or 1, counts now, final counts)."""
    remaining = max(final_n - arm.n, 0.0)
    update = law.update(prior.components, arm)
    extremes = [law.reach(take(update.components, end)) for end in (0, -1)]
    more = law.counts(remaining, np.concatenate(extremes) if truth is None else truth)
    if truth is None:
        posterior = prior.posterior_parts(update.log_mass, arm)
        shares = np.stack([posterior.whole_shares(weight) for weight in prior.weights])
        chance = np.einsum("wmk,mik->wmi", shares, _predictive(law, update.components, ArmData(more, remaining)))
    else:
        chance = np.broadcast_to(law.chances(remaining, more, truth.ravel()).ravel(), (1, len(arm.value), len(more)))
    final = np.arange(arm.value.min() + more.min(), arm.value.max() + more.max() + 1)
    place = (arm.value[:, None] + more - final.min()).astype(int)
    onward = np.zeros((len(chance), len(arm.value), len(final)))
    onward[:, np.arange(len(arm.value))[:, None], place] = chance
    return ArmData(final, final_n), onward


def _predictive(law: CountLaw, posteriors: Mixture, more: ArmData) -> Array:
    """(M, further counts, K), under each component of M posteriors."""
    alone = take(posteriors._replace(weight=np.ones_like(posteriors.weight)), np.s_[:, None, :])
    return np.exp(law.log_predictive(law.update(alone, more), more))
