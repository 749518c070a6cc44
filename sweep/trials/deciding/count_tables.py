"""The posterior at every state of an analysis of counts. Tables are (C, T); with one arm, C is 1."""

import numpy as np

from sweep.arrays import Array
from sweep.stats.discrete.hybrid_posterior import null_table
from sweep.stats.discrete.law import CountLaw
from sweep.stats.law import ArmData
from sweep.stats.mixtures import take, take_rows
from sweep.stats.robust import ByPart, normalised
from sweep.trials.layouts.base import Data
from sweep.trials.layouts.hybrid_arms import HybridArms
from sweep.trials.layouts.two_arm_tables import TableArms
from sweep.trials.posterior import Evidence, OnePosterior
from sweep.trials.trial import Trial


def every_pair(control: ArmData, treated: ArmData) -> tuple[Array, Array]:
    """Flat, with the treated count running fastest."""
    return np.repeat(control.value, len(treated.value)), np.tile(treated.value, len(control.value))


def one_result(trial: Trial, control: ArmData, treated: ArmData) -> Data:
    """What the analysis sees at each state, where it has one prior."""
    if isinstance(trial.arms, TableArms):
        return trial.arms.from_table(*every_pair(control, treated))
    return (treated,)


def evidence_table(trial: Trial, control: ArmData, treated: ArmData, threshold: float) -> Evidence:
    """Flat, at each pair of the arms' consecutive counts."""
    arms = trial.arms
    if not isinstance(arms, HybridArms):
        return OnePosterior(trial, one_result(trial, control, treated)).evidence(threshold)
    law = arms.law
    assert isinstance(law, CountLaw)
    prior = take_rows(trial.borrowing.prior, 0)
    treated_prior = take(arms.treatment, 0)
    control_update = law.update(prior.components, control)
    treated_update = law.update(treated_prior, treated)
    posterior = trial.borrowing.posterior_parts(control_update.log_mass, control)
    treated_shares = normalised(treated_update.log_mass).shares
    rule = law.border_rule(prior.components, treated_prior, (control, treated), threshold)
    is_informative = np.arange(posterior.shares.shape[1]) < prior.informative_count
    by_part = [posterior.shares * is_informative, posterior.shares * ~is_informative]
    null = null_table(law, rule, control_update, treated_update, np.array(by_part), treated_shares)
    control_mean = posterior.average(law.linked_means(control_update.components))
    treated_mean = (treated_shares * law.linked_means(treated_update.components)).sum(axis=1)
    return Evidence(
        np.repeat(posterior.log_factor, len(treated.value)),
        ByPart(*(1 - table.ravel() for table in null)),
        ByPart(*((treated_mean - mean[:, None]).ravel() for mean in control_mean)),
    )
