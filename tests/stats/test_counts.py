"""The kernels that take many designs of counts at once, against plain sums for one design."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sweep.stats.discrete import hybrid_averages, hybrid_rates, one_arm, one_arm_rows
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.stats.discrete.hybrid_boundary import boundary
from sweep.stats.discrete.hybrid_posterior import null_probabilities
from sweep.stats.discrete.poisson import PoissonLaw
from sweep.stats.law import ArmData
from sweep.stats.mixtures import robust, take, take_rows
from sweep.stats.robust import parts, posterior_weight

pytestmark = pytest.mark.quick

LAWS = st.sampled_from([law(sign) for law in (BinomialLaw, PoissonLaw) for sign in (1.0, -1.0)])
SEEDS = st.integers(0, 2**32)
ROWS = 3


def mixtures(law, rng, components):
    size = 10 ** rng.uniform(0, 3, (ROWS, components))
    mean = rng.uniform(0.05, 0.9, (ROWS, components))
    second = (1 - mean) * size if isinstance(law, BinomialLaw) else size
    return law.record(rng.dirichlet(np.ones(components), ROWS), mean * size, second)


def robust_prior(law, rng):
    return robust(mixtures(law, rng, 2), mixtures(law, rng, 1))


@given(LAWS, SEEDS)
def test_one_arm(law, seed):
    rng = np.random.default_rng(seed)
    prior, sampling = robust_prior(law, rng), mixtures(law, rng, 2)
    n = rng.integers(1, 400, ROWS).astype(float)
    weights = rng.permuted(np.tile([0, 0.01, 0.3, 0.9, 1], (ROWS, 1)), axis=1)
    threshold, cutoff = law.flip(rng.uniform(0.02, 0.98, ROWS)), rng.uniform(0.5, 0.999, ROWS)
    critical = one_arm_rows.critical_counts(law, prior, n, weights, threshold, cutoff)
    for r in range(ROWS):
        own = one_arm.critical_counts(law, take_rows(prior, r), n[r], weights[r], threshold[r], cutoff[r])
        assert critical[r].tolist() == own.tolist()
        for side in (1, -1):
            rates = one_arm_rows.average_rates(law, critical, n, sampling, threshold, side)
            assert rates[r] == approx(
                one_arm.average_rates(law, own, n[r], take(sampling, r), threshold[r], side), abs=1e-11
            )


@given(LAWS, SEEDS, st.sampled_from([0.0, 0.1, -0.2]))
def test_two_arms(law, seed, threshold):
    rng = np.random.default_rng(seed)
    prior, treatment = robust_prior(law, rng), mixtures(law, rng, 2)
    sampling = mixtures(law, rng, 2), mixtures(law, rng, 1)
    runs = tuple(law.runs(rng.integers(1, 25, ROWS).astype(float), law.reach(own)) for own in sampling)
    weights, cutoff = np.tile([0, 0.4, 1], (ROWS, 1)), rng.uniform(0.6, 0.99, ROWS)
    walked = boundary(law, prior, treatment, runs, weights, threshold, cutoff)
    truths = [law.mean(own)[:, None, None] for own in sampling]
    rates = hybrid_rates.rejection_rates(law, walked, *truths)
    averages = {side: hybrid_averages.average_rates(law, walked, *sampling, threshold, side) for side in (1, -1)}
    for r in range(ROWS):
        control, treated = (ArmData(own.lowest[r] + np.arange(own.length[r]), own.n[r]) for own in runs)
        each_control, each_treated = np.meshgrid(control.value, treated.value, indexing="ij")
        pairs = ArmData(each_control.ravel(), control.n), ArmData(each_treated.ravel(), treated.n)
        own = take(prior.components, r)
        posterior = parts(law.update(own, pairs[0]).log_mass, 2)
        null = posterior.average(null_probabilities(law, own, take(treatment, r), *pairs, threshold))
        rejects = null.mixed(posterior_weight(weights[r, :, None], posterior.log_factor)) <= 1 - cutoff[r]
        chances = [
            law.chances(arm.n, arm.value, truth[r, 0]) for arm, truth in zip((control, treated), truths, strict=True)
        ]
        assert rates[r].ravel() == approx(rejects @ np.outer(*chances).ravel(), abs=1e-11)
        for side, average in averages.items():
            own_sampling = (take(mixture, r) for mixture in sampling)
            mass = hybrid_averages.truncated_predictive(law, control, treated, *own_sampling, threshold, side)
            assert average[r] == approx(rejects @ mass.ravel(), abs=1e-9, nan_ok=True)
