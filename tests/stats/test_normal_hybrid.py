"""A normal hybrid's kernels against their plain definitions."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from sweep.stats.normal.hybrid_boundary import boundary_at
from sweep.stats.normal.hybrid_rates import JointMixture, average_rates, rejection_rates
from tests import definitions
from tests.stats.normal_inputs import at_weight, hybrid

pytestmark = pytest.mark.quick

INFORMATIVE = [(0.7, 0.0, 0.1), (0.3, 0.3, 0.4)]


def independent_arms(control_variance, treated_variance, effect):
    """θ_C ~ N(0, control_variance) and θ_T ~ N(effect, treated_variance)."""
    one = np.ones((1, 1))
    return JointMixture(
        weight=one,
        control_mean=0 * one,
        effect_mean=effect * one,
        control_variance=control_variance * one,
        effect_variance=(control_variance + treated_variance) * one,
        covariance=-control_variance * one,
    )


def test_boundary():
    weights = [0.0, 0.5, 1.0]
    y_control = np.linspace(-2, 2, 19)
    found = boundary_at(hybrid(INFORMATIVE, 12.5, 40, weights, threshold=0.1), y_control[None], np.zeros((1, 19)))
    expected = [
        [definitions.hybrid_boundary(at_weight(INFORMATIVE, w), 12.5, 40, y, 0.1) for y in y_control] for w in weights
    ]
    assert found[0] == approx(np.array(expected), rel=0, abs=1e-9)


@pytest.mark.parametrize(("n_external", "threshold"), [(50, 0.0), (2000, 0.25)], ids=["ordinary", "a remote null"])
def test_rates(n_external, threshold):
    variance = 1 / n_external
    designs = hybrid([(1, 0, variance**0.5)], 30, 60.5, [0.5], threshold)
    averages = average_rates(designs, *(independent_arms(variance, variance, effect) for effect in (0.0, -0.3)))
    rate = rejection_rates(designs, np.full((1, 1, 1), 0.5), np.full((1, 1, 1), -0.4))
    expected = definitions.hybrid_rates(n_external, 30, 60.5, 0.5, -0.3, threshold, (0.5, -0.4), nodes=401)
    assert (averages.null.item(), averages.alternative.item(), rate.item()) == approx(expected, rel=0, abs=1e-7)


def test_truncation_counts_where_the_controls_all_but_fix_the_effect():
    """θ_T is known and θ_C is not, so given ȳ_C the effect has a tiny sd, though 7% of its prior is in the null."""
    n = 4000
    designs = hybrid(INFORMATIVE, n, n, [0.0])
    sampling = independent_arms(1.0, 1e-14, -1.5)
    found = average_rates(designs, sampling, sampling)
    # Without borrowing the boundary is a line.
    intercept, at_one = (definitions.hybrid_boundary(at_weight(INFORMATIVE, 0), n, n, y) for y in (0.0, 1.0))
    slope = at_one - intercept
    for rate, sign in ((found.null, 1), (found.alternative, -1)):
        effect = sign * (np.arange(1_000_000) + 0.5) * 1e-5
        control = -1.5 - effect
        rejects = special.ndtr((intercept + slope * control + 1.5) / np.sqrt((1 + slope**2) / n))
        assert rate.item() == approx(np.average(rejects, weights=stats.norm.pdf(control)), rel=0, abs=1e-7)


def test_rows_of_one_truth_agree_with_one_row_of_many():
    control_mean = np.linspace(-3, 3, 25)
    effect = np.linspace(-0.6, 0.1, 25)
    together = rejection_rates(hybrid(INFORMATIVE, 20, 40, [0.5]), control_mean[None, None], effect[None, None])
    rows = hybrid(INFORMATIVE, 20, 40, [0.5], rows=25)
    apart = rejection_rates(rows, control_mean[:, None, None], effect[:, None, None])
    assert apart.ravel() == approx(together.ravel(), rel=0, abs=1e-8)


def test_without_controls_the_boundary_is_one_value():
    designs = hybrid(INFORMATIVE, 1e-20, 40, [0.9])
    critical = definitions.hybrid_boundary(at_weight(INFORMATIVE, 0.9), 1e-20, 40, 0.0)
    rate = rejection_rates(designs, np.full((1, 1, 1), 0.2), np.full((1, 1, 1), -1.1))
    assert rate.item() == approx(special.ndtr((critical + 0.9) * 40**0.5), rel=0, abs=1e-8)
    sampling = independent_arms(1e-14, 0.3**2, -0.5)
    averages = average_rates(designs, sampling, sampling)
    expected = [definitions.average_rate(critical, 40, -0.5, 0.3, *bounds) for bounds in ((0, np.inf), (-np.inf, 0))]
    assert [averages.null.item(), averages.alternative.item()] == approx(expected, rel=0, abs=1e-8)


@pytest.mark.parametrize("informative", [INFORMATIVE, [(1.0, 0.0, 0.01)]], ids=["a mixture", "a steep boundary"])
@pytest.mark.parametrize(
    "weights",
    [np.linspace(0, 1, 151), np.linspace(1, 0, 41), np.array([0.5, 1, 1e-200, 0.99, 0, 0.5, 1e-9, 1 - 1e-15] * 3)],
    ids=["more than one run", "falling", "in no order"],
)
def test_weights_together_agree_with_each_alone(informative, weights):
    def rates(weights):
        designs = hybrid(informative, 20, 150, weights)
        averages = average_rates(designs, *(independent_arms(0.04, 0.04, effect) for effect in (0.0, -0.3)))
        truths = (np.broadcast_to(values, (1, len(weights), 2)) for values in ([0.0, 0.7], [-0.3, 0.0]))
        return np.column_stack([averages.null[0], averages.alternative[0], rejection_rates(designs, *truths)[0]])

    assert rates(weights) == approx(np.concatenate([rates([w]) for w in weights]), rel=0, abs=1e-10)


def test_each_weight_may_have_its_own_truths():
    weights = [0.2, 0.4, 0.6, 0.8]
    control_mean = np.array([0.0, 0.0, 0.5, 0.5]).reshape(1, -1, 1)
    effect = np.array([-0.3, -0.3, -0.3, 0.0]).reshape(1, -1, 1)
    together = rejection_rates(hybrid(INFORMATIVE, 20, 40, weights), control_mean, effect)
    for i, w in enumerate(weights):
        alone = rejection_rates(hybrid(INFORMATIVE, 20, 40, [w]), control_mean[:, [i]], effect[:, [i]])
        assert together[0, i] == approx(alone[0, 0], rel=0, abs=1e-10)
