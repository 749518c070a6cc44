"""One normal arm's kernels against their plain definitions."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from sweep.stats.mixed_elir import mixed_ess
from sweep.stats.mixtures import NormalMixture, take
from sweep.stats.normal.ess import normal_ess
from sweep.stats.normal.moments import moments
from sweep.stats.normal.one_arm_boundary import critical_values
from sweep.stats.normal.one_arm_rates import rejection_rates
from sweep.stats.normal.truncated_average import average_rates
from tests import definitions
from tests.stats.normal_inputs import at_weight, mixture, robust

pytestmark = pytest.mark.quick

INFORMATIVE = [(0.7, -0.5, 0.1), (0.3, 0.1, 0.4)]
SIZES = np.array([0.4, 20.5, 3000.0])


@pytest.mark.parametrize("weights", [[0.3], [1.0, 0.0, 0.5], np.linspace(0, 1, 131)], ids=["one", "unordered", "many"])
def test_critical_values(weights):
    cutoffs = np.array([0.975, 0.8, 0.999])
    found = critical_values(robust(INFORMATIVE, 3), SIZES, np.tile(weights, (3, 1)), cutoffs)
    expected = [
        [definitions.critical_value(at_weight(INFORMATIVE, w), n, cutoff) for w in weights]
        for n, cutoff in zip(SIZES, cutoffs, strict=True)
    ]
    assert found == approx(np.array(expected), rel=1e-11, abs=1e-10)


def test_a_critical_value_does_not_depend_on_the_other_rows():
    n = np.geomspace(1, 1e4, 37)
    weights = np.random.default_rng(0).uniform(size=(37, 3))
    cutoffs = np.linspace(0.6, 0.999, 37)
    together = critical_values(robust(INFORMATIVE, 37), n, weights, cutoffs)
    alone = [critical_values(robust(INFORMATIVE), n[[r]], weights[[r]], cutoffs[[r]]) for r in range(37)]
    np.testing.assert_array_equal(together, np.concatenate(alone))


@pytest.mark.parametrize("truth_count", [1, 19])
def test_rejection_rates(truth_count):
    rng = np.random.default_rng(0)
    critical = rng.normal(0, 0.1, (3, 5))
    theta = rng.normal(0, 0.1, (3, truth_count))
    expected = special.ndtr((critical[:, :, None] - theta[:, None]) * np.sqrt(SIZES)[:, None, None])
    assert rejection_rates(critical, SIZES, theta) == approx(expected, rel=0, abs=1e-15)


@pytest.mark.parametrize("weight_count", [3, 40], ids=["directly", "by a polynomial"])
@pytest.mark.parametrize("bounds", [(0, np.inf), (-np.inf, 0), (-0.55, -0.4), (1.5, np.inf)])
def test_average_rates(weight_count, bounds):
    critical = np.linspace(-0.8, 1.6, weight_count)
    lower, upper = np.array(bounds, float)[:, None]
    found = average_rates(critical[None], np.array([20.5]), mixture(INFORMATIVE), lower, upper)
    masses = [weight * -np.diff(stats.norm.sf(bounds, mean, sd)).item() for weight, mean, sd in INFORMATIVE]
    rates = [[definitions.average_rate(c, 20.5, mean, sd, *bounds) for c in critical] for _, mean, sd in INFORMATIVE]
    assert found[0] == approx(np.average(rates, axis=0, weights=masses), rel=0, abs=1e-10)


@pytest.mark.parametrize("n", [1e-20, 20.5])
@pytest.mark.parametrize("w", [0.0, 0.6, 1.0])
def test_moments(n, w):
    truths = np.array([[-0.4], [0.3]])
    found = moments(robust(INFORMATIVE, 2), np.full(2, n), np.full((2, 1), w), truths)
    z = np.linspace(-7, 7, 401)
    informative_count = len(INFORMATIVE) if w > 0 else 0
    for r, theta in enumerate(truths.ravel()):
        posteriors = [definitions.posterior(at_weight(INFORMATIVE, w), n, y) for y in theta + z / n**0.5]
        error = np.array([share @ mean - theta for share, mean, _ in posteriors])
        kept = [share[:informative_count].sum() for share, _, _ in posteriors]
        expected = np.average([error, error**2, kept], axis=1, weights=stats.norm.pdf(z))
        assert [field[r].item() for field in found] == approx(expected, rel=0, abs=1e-7)


def test_ess_is_the_mean_squared_score():
    """Integration by parts turns the prior mean of −(log p)″ into that of (log p)′²."""
    weights = np.array([0, 0.01, 0.5, 1])
    x, step = np.linspace(-10, 10, 20_001, retstep=True)
    expected = []
    for w in weights:
        share, mean, sd = np.array(at_weight(INFORMATIVE, w)).T[..., None]
        density = share * stats.norm.pdf(x, mean, sd)
        slope = (density * (mean - x) / sd**2).sum(axis=0)
        expected.append((slope**2 / density.sum(axis=0)).sum() * step)
    prior = robust(INFORMATIVE)
    assert normal_ess(prior, weights[None])[0] == approx(expected, rel=1e-7)

    share, mean, sd = (field.T for field in prior.components)
    mass = share * stats.norm.pdf(x, mean, sd) * step
    own = (share / sd**2).ravel()
    (found,) = mixed_ess(mass[None], ((mean - x) / sd**2)[None], own[None], prior.informative_count, weights[None])
    assert found == approx(expected, rel=1e-10)


@pytest.mark.parametrize("components", [1, 3])
def test_many_rows_of_few_weights_agree_with_a_few_rows_at_a_time(components):
    """Many rows share the lanes. The bounds are open, wide or narrow, and near the mean or far in a tail."""
    rng = np.random.default_rng(0)
    rows = 5003
    n = 10 ** rng.uniform(0, 7, rows)
    sd = 10 ** rng.uniform(-3, 1, (rows, components))
    sampling = NormalMixture(rng.dirichlet(np.ones(components), rows), sd * rng.normal(size=sd.shape), sd)
    edge = sd[:, 0] * rng.normal(size=rows) * rng.choice([1, 3, 20], rows)
    length = sd[:, 0] * np.where(rng.random(rows) < 0.3, np.inf, 10 ** rng.uniform(-4, 1, rows))
    is_null = rng.random(rows) < 0.5
    lower = np.where(is_null, edge, edge - length)
    upper = np.where(is_null, edge + length, edge)
    critical = edge[:, None] + rng.normal(size=(rows, 2)) * np.column_stack([2 / np.sqrt(n), sd[:, 0]])

    def rates(part):
        return average_rates(critical[part], n[part], take(sampling, part), lower[part], upper[part])

    apart = np.concatenate([rates(part) for part in np.array_split(np.arange(rows), 50)])
    assert rates(slice(None)) == approx(apart, rel=0, abs=1e-10)
