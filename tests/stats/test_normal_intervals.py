"""The hulls of normal mixtures against dense grids."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.intervals import difference, one_arm
from tests import definitions
from tests.stats.normal_inputs import FLAT, VAGUE, at_weight, hybrid, robust

pytestmark = pytest.mark.quick

INFORMATIVE = [(0.7, -0.5, 0.05), (0.3, 0.1, 0.2)]
PRIOR = RobustPrior(NormalMixture(*np.array([*INFORMATIVE, VAGUE]).T), len(INFORMATIVE))
TWO_TREATED = ((0.5, -0.8, 0.2), (0.5, 0.0, 1.0))


def quantiles(count):
    return special.ndtri((np.arange(count) + 0.5) / count)


def summary(hull, truth):
    return hull.lower.mean(), hull.upper.mean(), np.mean((hull.lower <= truth) & (truth <= hull.upper))


@pytest.mark.parametrize("w", [0.0, 0.8, 1.0])
def test_one_arm_hulls(w):
    y = np.linspace(-2, 2, 19)
    expected = [definitions.normal_hull(*definitions.posterior(at_weight(INFORMATIVE, w), 6.5, x)) for x in y]
    assert np.transpose(one_arm.hulls(PRIOR, 6.5, w, y)) == approx(np.array(expected), abs=2e-4)


@pytest.mark.parametrize(
    "theta", [[[-3.0, 0.2, 4.0], [4.0, -3.0, -0.5]], [[0.2], [-0.5]]], ids=["rows in different orders", "one truth"]
)
def test_one_arm_expected_hulls(theta):
    theta = np.array(theta)
    n = np.array([6.5, 40.0])
    found = one_arm.expected_hulls(robust(INFORMATIVE, 2), n, np.full((2, 1), 0.8), theta)
    for (r, p), truth in np.ndenumerate(theta):
        dense = one_arm.hulls(PRIOR, n[r], 0.8, truth + quantiles(100_000) / n[r] ** 0.5)
        assert [field[r, 0, p] for field in found] == approx(summary(dense, truth), abs=1e-4)


@pytest.mark.parametrize("treatment", [FLAT, TWO_TREATED])
@pytest.mark.parametrize("n_control", [1e-20, 6.5])
def test_difference_hulls(treatment, n_control):
    y_control = np.linspace(-1.5, 1.5, 5)
    y_treated = np.linspace(0.5, -1, 5)
    found = difference.hulls(
        hybrid(INFORMATIVE, n_control, 40, [0.8], treatment=treatment), y_control, y_treated, np.zeros(5)
    )
    for m in range(5):
        share_c, mean_c, sd_c = definitions.posterior(at_weight(INFORMATIVE, 0.8), n_control, y_control[m])
        share_t, mean_t, sd_t = (field[:, None] for field in definitions.posterior(treatment, 40, y_treated[m]))
        pairs = (share_t * share_c).ravel(), (mean_t - mean_c).ravel(), np.hypot(sd_t, sd_c).ravel()
        assert (found.lower[m], found.upper[m]) == approx(definitions.normal_hull(*pairs), abs=2e-4)


@pytest.mark.parametrize("n_control", [1e-20, 6.5])
def test_difference_expected_hulls(n_control):
    control_mean = np.array([[-0.5, 0.4], [0.4, -1.0]])
    effect = np.array([[0.0, -0.3], [0.2, -0.6]])
    found = difference.expected_hulls(hybrid(INFORMATIVE, n_control, 40, [0.8], rows=2), control_mean, effect)
    design = hybrid(INFORMATIVE, n_control, 40, [0.8])
    _, (gain,), _ = definitions.posterior(FLAT, 40, 1.0)
    for (r, p), truth in np.ndenumerate(effect):
        y_control = control_mean[r, p] + quantiles(20_000) / n_control**0.5
        hull = difference.hulls(design, y_control, np.full(20_000, control_mean[r, p] + truth), np.zeros(20_000))
        below_lower, below_upper = special.ndtr((np.array(hull) - truth) * 40**0.5 / gain)
        expected = hull.lower.mean(), hull.upper.mean(), np.mean(below_upper - below_lower)
        assert [field[r, 0, p] for field in found] == approx(expected, abs=1e-4)


def test_difference_expected_hulls_with_a_treated_mixture():
    design = hybrid(INFORMATIVE, 1e-20, 40, [1.0], treatment=TWO_TREATED)
    found = difference.expected_hulls(design, np.array([[0.1]]), np.array([[-0.2]]))
    dense = difference.hulls(design, np.zeros(20_000), -0.1 + quantiles(20_000) / 40**0.5, np.zeros(20_000))
    assert [field.item() for field in found] == approx(summary(dense, -0.2), abs=1e-4)
