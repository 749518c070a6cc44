"""The fast paths against their plain definitions, where the reference tables do not reach."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

import sweep
from sweep.stats.mixtures import NormalMixture, RobustPrior
from sweep.stats.normal.intervals import one_arm
from sweep.stats.normal.intervals.hull import hulls_at
from sweep.stats.normal.posterior import plain_posterior
from tests import definitions
from tests.support import EVERYTHING, HYBRID, HYBRID_BINARY, SINGLE_BINARY, computed

sizes = st.floats(0, 4).map(lambda power: round(10**power))
weights = st.sampled_from([0.0, 1.0]) | st.floats(1e-4, 1 - 1e-4)


@given(st.floats(-3, 1), sizes, sizes, weights)
def test_single_arm_design(mean, n_external, n, weight):
    ds = computed(external_mean=mean, n_external=n_external, n_current=n, weight=weight, theta=None)
    expected = definitions.single_arm_design(mean, n_external, n, weight)
    assert (ds.critical_value.item(), ds.type1_error.item(), ds.power.item()) == approx(expected, rel=1e-11, abs=1e-9)


@given(st.floats(-2, 0), sizes, sizes, weights, st.floats(-2, 1), st.booleans())
def test_single_arm_estimation(mean, n_external, n, weight, theta, existing):
    prior = [(weight, mean, n_external**-0.5), (1 - weight, 0, n_external**-0.5 if existing else 1)]
    z = np.linspace(-7, 7, 4001)
    posteriors = [definitions.posterior(prior, n, theta + point / n**0.5) for point in z]
    miss = np.array([share @ means - theta for share, means, _ in posteriors])
    kept = np.array([share[0] * (weight > 0) for share, _, _ in posteriors])
    ds = computed(
        external_mean=mean,
        n_external=n_external,
        n_current=n,
        weight=weight,
        theta=theta,
        method="existing" if existing else "modified",
    )
    expected = [np.average(values, weights=stats.norm.pdf(z)) for values in (miss, miss**2, kept)]
    assert [ds.bias.item(), ds.mse.item(), ds.posterior_weight.item()] == approx(expected, rel=0, abs=1e-6)


def test_sampling_mixtures_are_truncated_as_a_whole():
    prior = [(0.7, -0.5, 0.1), (0.3, 0.1, 0.4)]
    ds = computed(
        priors={"informative": [dict(zip(("weight", "mean", "sd"), part, strict=True)) for part in prior]}, weight=0.4
    )
    c = definitions.critical_value([*((0.4 * w, m, s) for w, m, s in prior), (0.6, 0, 1)], 20)
    for name, shift, bounds in (("power", 0, (-np.inf, 0)), ("type1_error", 0.32, (0, np.inf))):
        masses = [w * np.diff(stats.norm.cdf(bounds, m + shift, s))[0] for w, m, s in prior]
        rates = [definitions.average_rate(c, 20, m + shift, s, *bounds) for _, m, s in prior]
        assert ds[name].item() == approx(np.average(rates, weights=masses), abs=1e-10)


@pytest.mark.parametrize(
    ("n_external", "n_control", "n_treated", "weight", "threshold", "target"),
    [
        (2000, 10, 400, 0.5, 0, -0.6),  # a steep boundary
        (2000, 10, 400, 0.97, 0, -0.2),
        (2000, 30, 60, 0.5, 0.25, -0.3),  # the null's truncation is 8 sd out
        (500, 30, 60, 0.8, 0, 0.4),  # and here the alternative's, 6 sd
        (2, 300, 100, 0.5, -0.1, -0.6),  # sampling priors far wider than the data's error
    ],
)
def test_hybrid_rates(n_external, n_control, n_treated, weight, threshold, target):
    ds = computed(
        HYBRID,
        n_external=n_external,
        n_control=n_control,
        allocation=None,
        n_treated=n_treated,
        weight=weight,
        threshold=threshold,
        target_effect=target,
        null_centre="no-difference",
        drift=0.5,
        theta=-0.4,
    )
    expected = definitions.hybrid_rates(
        n_external, n_control, n_treated, weight, target, threshold, (0.5, -0.4), nodes=16_001 if weight > 0.9 else 4001
    )
    assert (ds.type1_error.item(), ds.power.item(), ds.rejection_rate.item()) == approx(expected, rel=0, abs=1e-7)


@given(
    st.lists(st.tuples(st.floats(0.02, 1), st.floats(-1.5, 1.5), st.floats(0.03, 1)), min_size=2, max_size=4),
    st.integers(1, 40),
    st.floats(-2, 2),
)
def test_hpd_hull_of_any_mixture(prior, n, y):
    posterior = plain_posterior(NormalMixture(*np.array(prior).T[:, None]), np.array([float(n)]))
    expected = definitions.normal_hull(*definitions.posterior(prior, n, y))
    for tilted in (True, False):
        assert np.ravel(hulls_at(posterior, 1.0, tilted, np.array([[y]]))) == approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"external_mean": -0.4, "n_external": 50, "n_current": 8, "weight": 0.95, "theta": 0.2},  # an end on a shoulder
        {"external_mean": -1.0, "n_external": 200, "n_current": 50, "weight": 0.9, "theta": -0.7},
        {"external_mean": -0.4, "n_external": 50, "n_current": 15, "weight": 0.4, "theta": -0.7, "method": "existing"},
        {"external_mean": -1.5, "n_external": 5000, "n_current": 3, "weight": 0.5, "theta": -1.45},
    ],
)
def test_expected_hulls_against_a_dense_grid(changes):
    sd = changes["n_external"] ** -0.5
    n = changes["n_current"]
    theta = changes["theta"]
    parts = [(1, changes["external_mean"], sd), (1, 0, sd if "method" in changes else 1)]
    assert_as_on_a_dense_grid(computed(outputs=["intervals"], **changes), parts, changes["weight"], n, theta)


def assert_as_on_a_dense_grid(ds, parts, weight, n, theta):
    """The last of the parts is the vague one."""
    prior = RobustPrior(NormalMixture(*np.array(parts, float).T), len(parts) - 1)
    z = special.ndtri((np.arange(400_000) + 0.5) / 400_000)
    lower, upper = one_arm.hulls(prior, n, weight, theta + z / n**0.5)
    expected = lower.mean(), upper.mean(), np.mean((lower <= theta) & (theta <= upper))
    assert (ds.hpd_lower.item(), ds.hpd_upper.item(), ds.coverage.item()) == approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("parts", "n", "weight", "thetas", "theta"),
    [
        ([(0.3458, -1.1088, 0.0154), (0.3041, -0.2587, 0.0367), (0.3501, 0.1087, 0.0509)], 1, 0.9, 5, -1.5),
        ([(0.7342, -0.3723, 0.4728), (0.2235, -0.811, 0.2136), (0.0423, -0.655, 0.0146)], 6, 0.01, 36, -0.66),
    ],
    ids=["a sharp corner", "a narrow component"],
)
def test_the_trace_finds_what_lies_between_its_points(parts, n, weight, thetas, theta):
    priors = {"informative": [dict(zip(("weight", "mean", "sd"), part, strict=True)) for part in parts]}
    grid = np.round(np.linspace(-1.5, 0.6, thetas), 6)
    ds = computed(outputs=["intervals"], priors=priors, n_current=n, weight=weight, theta=grid).sel(theta=theta)
    assert_as_on_a_dense_grid(ds, [*parts, (1, 0, 1)], weight, n, theta)


def test_hybrid_curves():
    prior, z = [(0.5, 0, 50**-0.5), (0.5, 0, 1)], np.linspace(-6, 6, 601)
    _, (gain,), (spread,) = definitions.posterior([(1, 0, 100)], 40, 1.0)
    centre, smear, rows = gain * -0.6, gain / 40**0.5, []  # of the treated arm's posterior mean
    for y in -0.3 + z / 20**0.5:
        share, mean, sd = definitions.posterior(prior, 20, y)
        ends = centre + np.array(definitions.normal_hull(share, -mean, np.hypot(sd, spread), 50_001))
        miss = centre - share @ mean + 0.3
        rows.append([miss, miss**2 + smear**2, share[0], *ends, np.diff(special.ndtr((ends + 0.3) / smear))[0]])
    expected = np.average(rows, axis=0, weights=stats.norm.pdf(z))
    ds = computed(HYBRID, outputs=EVERYTHING)
    assert [ds[name].item() for name in ("bias", "mse", "posterior_weight")] == approx(expected[:3], abs=1e-7)
    assert [ds[name].item() for name in ("hpd_lower", "hpd_upper", "coverage")] == approx(expected[3:], abs=1e-4)


def test_a_treatment_mixture_of_like_components_changes_nothing():
    one, two = ([{"weight": 1 / count, "mean": -0.2, "sd": 0.5}] * count for count in (1, 2))
    single, double = (computed(HYBRID, outputs=EVERYTHING, priors={"treatment": prior}) for prior in (one, two))
    for name, values in single.items():
        assert double[name].item() == approx(values.item(), abs=1e-4 if name[:3] in ("hpd", "cov") else 1e-8), name


@pytest.mark.parametrize(("rate", "n_external"), [(0.2, 40), (0.0, 30), (0.9, 100_000)])
def test_binary_single_arm(rate, n_external):
    shapes = 1 + rate * n_external, 1 + (1 - rate) * n_external
    posteriors = [definitions.beta_posterior([(0.3, *shapes), (0.7, 1, 1)], 30, r) for r in range(31)]
    critical = sum(definitions.beta_cdf(posterior, 0.4) >= 0.975 for posterior in posteriors) - 1
    ds = computed(SINGLE_BINARY, external_mean=rate, n_external=n_external, outputs=EVERYTHING)
    assert ds.critical_value == critical
    null = 0.4 * sum(shapes), 0.6 * sum(shapes)
    for name, (a, b), theta in (
        ("type1_error", null, np.linspace(0.4, 1, 400_001)),
        ("power", shapes, 0.4 * (1 - np.linspace(1, 0, 400_001) ** 4)),
    ):
        density = np.exp((log := stats.beta.logpdf(theta, a, b)) - log.max())
        expected = integrate.simpson(density * stats.binom.cdf(critical, 30, theta), x=theta) / integrate.simpson(
            density, x=theta
        )
        assert ds[name].item() == approx(expected, abs=1e-9)
    chance = stats.binom.pmf(range(31), 30, 0.3)
    x = (np.arange(100_000) + 0.5) / 100_000
    miss = np.array([share @ (a / (a + b)) - 0.3 for share, a, b in posteriors])
    assert (ds.bias.item(), ds.mse.item()) == approx((chance @ miss, chance @ miss**2), abs=1e-12)
    lower, upper = np.array([definitions.hull(x, definitions.beta_pdf(posterior, x)) for posterior in posteriors]).T
    expected = chance @ lower, chance @ upper, chance @ ((lower <= 0.3) & (upper >= 0.3))
    assert (ds.hpd_lower.item(), ds.hpd_upper.item(), ds.coverage.item()) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("threshold", [0, 0.15, -0.1])
def test_binary_hybrid_averages(threshold):
    ds = computed(HYBRID_BINARY, n_control=4, threshold=threshold, n_external=20, null_centre="no-difference")
    for name, treated, side in (("type1_error", (11, 11), 1), ("power", (4.4, 17.6), -1)):
        expected = definitions.binary_hybrid_average(
            [(0.5, 11, 11), (0.5, 1, 1)], 4, 8, threshold, (11, 11), treated, side
        )
        assert ds[name].item() == approx(expected, abs=1e-9)


def test_binary_hybrid_curves():
    x, rows, chance = (np.arange(20_000) + 0.5) / 20_000, [], []
    for r_c, r_t in itertools.product(range(6), range(11)):
        control = definitions.beta_posterior([(0.5, 31, 31), (0.5, 1, 1)], 5, r_c)
        treated = definitions.beta_posterior([(1, 1, 1)], 10, r_t)
        density = np.fft.irfft(
            np.fft.rfft(definitions.beta_pdf(treated, x), 40_000)
            * np.fft.rfft(definitions.beta_pdf(control, x)[::-1], 40_000)
        )
        lower, upper = definitions.hull(np.arange(-19_999, 20_001) / 20_000, density)
        miss = (1 + r_t) / 12 - control[0] @ (control[1] / (control[1] + control[2])) + 0.2
        rows.append([miss, miss**2, lower, upper, lower <= -0.2 <= upper])
        chance.append(stats.binom.pmf(r_c, 5, 0.6) * stats.binom.pmf(r_t, 10, 0.4))
    expected = np.average(rows, axis=0, weights=chance)
    ds = computed(HYBRID_BINARY, n_control=5, outputs=EVERYTHING)
    assert [ds.bias.item(), ds.mse.item()] == approx(expected[:2], abs=1e-12)
    assert [ds[name].item() for name in ("hpd_lower", "hpd_upper", "coverage")] == approx(expected[2:], abs=1e-4)


def test_a_large_binary_trial_is_nearly_normal():
    ds = computed(SINGLE_BINARY, n_current=100_000, weight=0, theta=0.4, outputs=EVERYTHING)
    assert (ds.rejection_rate.item(), ds.coverage.item()) == approx((0.025, 0.95), abs=5e-4)
    assert ds.mse.item() == approx(0.24 / 100_000, rel=1e-3)


@pytest.mark.slow
def test_a_large_binary_hybrid_is_nearly_a_z_test():
    error = (0.25 / 50_000 + 0.25 / 100_000) ** 0.5
    ds = computed(HYBRID_BINARY, n_control=50_000, weight=0, drift=0, theta=[0, -2 * error])
    assert ds.rejection_rate.values == approx(stats.norm.cdf(np.array([0, 2]) - stats.norm.ppf(0.975)), abs=1e-3)
    assert 0 < ds.type1_error < 0.001 and ds.power > 0.999


def test_elir_is_never_negative_and_never_sets_a_weight_where_it_would_be():
    ess = computed(SINGLE_BINARY, external_mean=0, n_external=30, weight=[0, 0.1, 1]).prior_ess.values
    assert (ess[0], np.isnan(ess[1]), ess[2]) == (0, True, approx(1))
    with pytest.raises(sweep.InputError, match="far too low at 1"):
        computed(HYBRID_BINARY, external_mean=0, target_effect=0.3, better="higher", weight="ess", theta=None)


@given(st.floats(1.0001, 3), st.floats(1.0001, 300), st.just((1, 1)) | st.tuples(*[st.floats(1.0001, 50)] * 2))
def test_elir_has_no_missing_value_where_the_rule_may_use_it(a, b, vague):
    priors = {"informative": {"a": a, "b": b}, "vague": {"a": vague[0], "b": vague[1]}}
    ds = computed(SINGLE_BINARY, priors=priors, weight=[0, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999, 1], theta=None)
    assert (ds.prior_ess >= 0).all()
