"""The posterior of the effect after M trials of one design, straight from their data. It knows no boundary."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.arrays import Array
from sweep.stats.discrete.effect_hulls import effect_hulls
from sweep.stats.discrete.hybrid_posterior import null_probabilities
from sweep.stats.discrete.law import CountLaw
from sweep.stats.estimates import Hull
from sweep.stats.law import ArmData, Update
from sweep.stats.mixtures import Mixture, take, take_rows
from sweep.stats.normal.hybrid_boundary import HybridDesigns
from sweep.stats.normal.intervals import difference
from sweep.stats.robust import ByPart, bayes_factor, normalised, parts, posterior_weight
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms, empty_arm
from sweep.trials.trial import Trial


class Evidence(NamedTuple):
    """Each (M,). The prior weight has no part in it."""

    log_factor: Array
    """The log Bayes factor of informative against vague."""
    probability: ByPart
    """That the effect is below the threshold."""
    mean: ByPart

    def shares(self, weights: Array) -> Array:
        """The informative part's posterior weight (W, M), at W prior weights."""
        odds = weights.reshape(-1, 1) * bayes_factor(self.log_factor)
        return odds / (odds + (1 - weights.reshape(-1, 1)))

    def probability_at(self, weight: float) -> Array:
        return self.probability.mixed(posterior_weight(weight, self.log_factor))


class OnePosterior:
    """The prior is about the effect itself."""

    def __init__(self, trial: Trial, data: Data) -> None:
        self.law = trial.arms.law
        self.prior = take_rows(trial.borrowing.prior, 0)
        (self.data,) = data

    def evidence(self, threshold: float) -> Evidence:
        data = self.data
        which = np.arange(len(data.value))
        if isinstance(self.law, CountLaw):  # many trials share a count
            counts, which = np.unique(data.value, return_inverse=True)
            data = ArmData(counts, data.n)
        update = self.law.update(self.prior.components, data)
        posterior = parts(update.log_mass, self.prior.informative_count)
        probability = posterior.average(self.law.cdf(update.components, threshold))
        mean = posterior.average(self.law.means(update.components))
        return Evidence(posterior.log_factor[which], take(probability, which), take(mean, which))

    def hull(self, weight: float) -> Hull:
        return take(self.law.hulls(self.prior, np.array([weight]), self.data), 0)


class HybridPosterior:
    """Each arm has its own prior, and the effect is the difference of the arms on the link's scale."""

    def __init__(self, trial: Trial, data: Data) -> None:
        assert isinstance(trial.arms, HybridArms)
        self.trial = trial
        self.arms = trial.arms
        self.law = trial.arms.law
        self.control_prior = take_rows(trial.borrowing.prior, 0)
        self.treated_prior = take(trial.arms.treatment, 0)
        self.control, self.treated = data

    def evidence(self, threshold: float) -> Evidence:
        control = self.law.update(self.control_prior.components, self.control)
        posterior = self.trial.borrowing.posterior_parts(control.log_mass, self.control)
        treated = self._treated_posterior(self.treated)
        treated_mean = (treated.weight * self.law.linked_means(treated)).sum(axis=1)
        control_mean = posterior.average(self.law.linked_means(control.components))
        mean = ByPart(treated_mean - control_mean.informative, treated_mean - control_mean.vague)
        probability = posterior.average(self._probabilities(control, treated, threshold))
        return Evidence(posterior.log_factor, probability, mean)

    def _treated_posterior(self, data: ArmData) -> Mixture:
        update = self.law.update(self.treated_prior, data)
        return update.components._replace(weight=normalised(update.log_mass).shares)

    def _probabilities(self, control: Update, treated: Mixture, threshold: float) -> Array:
        """P(effect < threshold) as (M, K), under each of the control arm's components."""
        if isinstance(self.law, CountLaw):
            priors = self.control_prior.components, self.treated_prior
            return 1 - null_probabilities(self.law, *priors, self.control, self.treated, threshold)
        own = take(control.components, np.s_[..., :, None])
        other = take(treated, np.s_[:, None, :])
        z = (threshold + own.mean - other.mean) / np.hypot(own.sd, other.sd)
        return (other.weight * special.ndtr(z)).sum(axis=-1)

    def hull(self, weight: float) -> Hull:
        if isinstance(self.law, CountLaw):
            return self._count_hull(self.law, weight)
        success = self.trial.rule.success
        # Where the variance follows the truth, trials at different truths are designs of their own.
        n_control, n_treated = np.broadcast_arrays(np.ravel(self.control.n), np.ravel(self.treated.n))
        count = len(n_control) if np.ptp(n_control) or np.ptp(n_treated) else 1
        rows = np.zeros(count, int)
        designs = HybridDesigns(
            control=take_rows(self.trial.borrowing.prior, rows),
            treatment=take(self.arms.treatment, rows),
            n_control=n_control[:count],
            n_treated=n_treated[:count],
            threshold=success.threshold[rows],
            cutoff=success.cutoff[rows],
            weight=np.full((count, 1), weight),
        )
        log_tilt = self.trial.borrowing.log_tilt(self.control)
        return difference.hulls(designs, self.control.value, self.treated.value, log_tilt)

    def _count_hull(self, law: CountLaw, weight: float) -> Hull:
        outcomes = np.stack([self.control.value, self.treated.value])
        (control_of_pair, treated_of_pair), pair_of_trial = np.unique(outcomes, axis=1, return_inverse=True)
        control_counts, which_control = np.unique(control_of_pair, return_inverse=True)
        treated_counts, which_treated = np.unique(treated_of_pair, return_inverse=True)
        controls = ArmData(control_counts, self.control.n)
        update = law.update(self.control_prior.components, controls)
        shares = self.trial.borrowing.posterior_parts(update.log_mass, controls).whole_shares(weight)
        control = update.components._replace(weight=shares)
        treated = self._treated_posterior(ArmData(treated_counts, self.treated.n))
        by_pair = effect_hulls(law, control, treated, which_control, which_treated, max(self.control.n, self.treated.n))
        return take(by_pair, pair_of_trial.ravel())


def posterior(trial: Trial, data: Data) -> OnePosterior | HybridPosterior:
    return HybridPosterior(trial, data) if isinstance(trial.arms, HybridArms) else OnePosterior(trial, data)


def no_data(trial: Trial) -> Data:
    """A trial without patients, whose posterior is the prior."""
    empty = empty_arm(trial.arms.law)
    return (empty, empty) if isinstance(trial.arms, HybridArms) else (empty,)
