"""Borrowing on the effect, ratios, counts and survival: reference values, published cases and plain definitions."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

import analysis
import sweep
from sweep.errors import quietly
from sweep.files import to_toml
from tests import definitions
from tests.support import EVERYTHING, HYBRID, HYBRID_BINARY, assert_agrees_with_reference, computed, spec

COUNT_HYBRID = "hybrid", "count"
SURVIVAL = "two-arm", "survival"
ODDS = "two-arm", "binary", "odds-ratio"


def row(cli, *arguments):
    (only,) = json.loads(cli(*arguments, "--format json").out)
    return only


def best(ds, **targets):
    with quietly():
        return analysis.minimal_designs(ds, **targets)


@pytest.mark.parametrize("name", ["trials_effect", "trials_endpoints", "trials_poisson"])
def test_the_reference_values(name):
    assert_agrees_with_reference(name, 1e-6)


def test_the_published_hazard_ratio():
    ds = computed(
        SURVIVAL, priors={"informative": {"mean": 0, "sd": 2}}, weight=1, n_events=379, allocation=1, theta=0.75
    )
    assert ds.rejection_rate.item() == approx(0.798911, abs=5e-7)


def test_the_published_negative_binomial_trial():
    flat = {"mean": np.log(1.8), "sd": 10}
    grid = {"dispersion": 1.9, "exposure": 0.925, "n_control": 225, "allocation": 1, "drift": 1, "theta": 0.65}
    ds = computed(COUNT_HYBRID, priors={"informative": flat, "treatment": flat}, weight=1, **grid)
    assert ds.rejection_rate.item() == approx(0.799605, abs=5e-7)
    # Its sampling priors reach rates of e^±50, and are averaged over all the same.
    simulated = computed(
        COUNT_HYBRID, priors={"informative": flat, "treatment": flat}, weight=1, engine="simulation", **grid
    )
    assert abs(ds.power - simulated.power) < 4 * simulated.power_se


@pytest.mark.parametrize(("ratio", "probability"), [(1, 0.968129), (2, 0.642356), (3, 0.312038)])
def test_the_published_odds_ratio(cli, ratio, probability):
    design = "--design hybrid --endpoint binary --scale odds-ratio --better higher --external-mean 0.3 --n-external 9"
    data = "--weight 0 --n-control 40 --n-treated 40 --observed-control 10 --observed-treated 18"
    found = row(cli, "analyze", design, data, f"--threshold {ratio}")
    assert found["posterior_probability"] == approx(probability, abs=5e-7)


def test_a_count_hybrids_averages_are_its_rates_over_a_dense_grid_of_truths():
    grid = {"n_external": 15, "n_control": 40, "threshold": 1.2, "outputs": ["operating"]}
    sd = np.sqrt((1 / 2 + 0.5) / 15)
    x, w = np.polynomial.legendre.leggauss(40)
    controls = np.log(2) + 6.5 * sd * x
    for name, centre, side in (("type1_error", np.log(1.2), 1), ("power", np.log(0.5), -1)):
        length = abs(np.log(1.2) - centre) + 6.5 * sd * 2**0.5
        effects = np.log(1.2) + side * length * (x + 1) / 2
        rates = computed(COUNT_HYBRID, drift=None, control_mean=np.exp(controls), theta=np.exp(effects), **grid)
        own = stats.norm.pdf(controls, np.log(2), sd)[:, None]
        treated = stats.norm.pdf(controls[:, None] + effects, np.log(2) + centre, sd)
        expected = np.average(rates.rejection_rate.values, weights=own * treated * np.outer(w, w))
        assert rates[name].item() == approx(expected, abs=1e-6)


def test_a_two_arm_binary_trial_is_the_sum_over_its_tables():
    weights = [1, 0, 0.4]
    ds = computed(ODDS, n_control=6, weight=weights, external_se=0.3, cutoff=0.9, outputs=EVERYTHING)
    unit = (2 / 0.25) ** 0.5
    treated_rate = special.expit(np.log(0.7))
    for weight in weights:
        rows, chance = [], []
        for control, treated in itertools.product(range(7), range(10)):
            cells = np.array([treated, 9 - treated, control, 6 - control], float)
            cells += 0.5 * (cells == 0).any()
            estimate = np.log(cells[0] * cells[3] / cells[1] / cells[2])
            prior = [(weight, np.log(0.5) / unit, 0.3 / unit), (1 - weight, 0, 1)]
            share, mean, sd = definitions.posterior(prior, unit**2 / (1 / cells).sum(), estimate / unit)
            miss = unit * share @ mean - np.log(0.7)
            lower, upper = unit * np.array(definitions.normal_hull(share, mean, sd, 100_001))
            rows.append([share @ special.ndtr(-mean / sd) >= 0.9, miss, miss**2, lower, upper])
            chance.append(stats.binom.pmf(control, 6, 0.5) * stats.binom.pmf(treated, 9, treated_rate))
        rate, bias, mse, *ends = np.average(rows, axis=0, weights=chance)
        found = ds.sel(weight=weight)
        assert [found.rejection_rate, found.bias, found.mse] == approx([rate, bias, mse], abs=1e-12)
        assert np.log([found.hpd_lower, found.hpd_upper]) == approx(ends, abs=1e-4 * unit)


@pytest.mark.parametrize("better", ["lower", "higher"])
def test_one_poisson_arm(better):
    threshold = 1.0 if better == "lower" else 0.3
    ds = computed(("single-arm", "poisson"), better=better, threshold=threshold, outputs=EVERYTHING)
    counts = np.arange(200)[:, None]
    shape, rate = np.array([13.0, 1.0]), np.array([20, 1 / threshold])
    share = np.array([0.3, 0.7]) * stats.nbinom.pmf(counts, shape, rate / (rate + 20))
    share /= share.sum(axis=1, keepdims=True)
    below = (share * stats.gamma.cdf(threshold, shape + counts, scale=1 / (rate + 20))).sum(axis=1)
    rejects = (below if better == "lower" else 1 - below) >= 0.975
    assert ds.critical_value == (counts[rejects].max() if better == "lower" else counts[rejects].min())
    sides = [(threshold, 9), (0, threshold)][:: 1 if better == "lower" else -1]
    for name, law, ends in zip(("type1_error", "power"), (20 * threshold, 13), sides, strict=True):
        prior = stats.gamma(law, scale=1 / 20)
        joint = integrate.quad(
            lambda x, prior=prior: prior.pdf(x) * stats.poisson.pmf(counts[rejects], 20 * x).sum(), *ends
        )
        assert ds[name].item() == approx(joint[0] / np.diff(prior.cdf(ends)).item(), abs=1e-8)
    chance = stats.poisson.pmf(counts.ravel(), 16)
    assert ds.bias.item() == approx(chance @ (share * (shape + counts) / (rate + 20)).sum(axis=1) - 0.8, abs=1e-12)
    x = (np.arange(60_000) + 0.5) / 10_000
    hulls = [
        definitions.hull(x, stats.gamma.pdf(x[:, None], shape + c, scale=1 / (rate + 20)) @ share[c]) for c in range(50)
    ]
    assert [ds.hpd_lower, ds.hpd_upper] == approx(chance[:50] @ hulls, abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "control", "treated", "link"),
    [
        ("binary --scale risk-ratio --external-mean 0.3", stats.beta(5, 17), stats.beta(1, 31), np.log),
        ("binary --scale odds-ratio --external-mean 0.3", stats.beta(5, 17), stats.beta(1, 31), special.logit),
        (
            "poisson --scale rate-ratio --external-mean 0.9",
            stats.gamma(5, 0, 1 / 21),
            stats.gamma(1, 0, 1 / 30.01),
            np.log,
        ),
    ],
    ids=["risk", "odds", "rate"],
)
def test_a_ratios_posterior_against_draws(cli, flags, control, treated, link):
    data = "--weight 0 --n-control 20 --n-treated 30 --observed-control 4 --observed-treated 0"
    found = row(cli, "analyze --design hybrid --better lower --n-external 10 --endpoint", flags, data)
    rng = np.random.default_rng(0)
    draws = np.sort(link(treated.rvs(2_000_000, rng)) - link(control.rvs(2_000_000, rng)))
    lower, upper = np.log([found["hpd_lower"], found["hpd_upper"]])
    assert np.log([found["posterior_mean"], found["posterior_median"]]) == approx(
        [draws.mean(), np.median(draws)], abs=0.005
    )
    assert ((lower < draws) & (draws < upper)).mean() == approx(0.95, abs=0.001)
    assert upper - lower == approx((draws[1_900_000:] - draws[:100_000]).min(), abs=0.02)


def test_without_controls_a_normal_hybrid_is_one_critical_value():
    ds = computed(HYBRID, n_control=0, allocation=None, n_treated=40, weight=1)
    _, (gain,), (spread,) = definitions.posterior([(1, 0, 100)], 40, 1.0)
    critical = -stats.norm.ppf(0.975) * np.hypot(spread, 50**-0.5) / gain
    assert ds.rejection_rate.item() == approx(stats.norm.cdf((critical + 0.6) * 40**0.5), abs=1e-8)
    assert (ds.bias.item(), ds.posterior_weight.item()) == approx((-0.3 - 0.6 * (gain - 1), 1), abs=1e-8)


@pytest.mark.parametrize(("kind", "centre"), [(HYBRID, 0), (HYBRID_BINARY, 0.5)])
def test_control_mean_is_drift_by_another_name(kind, centre):
    drift = np.array([-0.2, 0, 0.1])
    by_drift = computed(kind, drift=drift, n_control=40)
    by_mean = computed(kind, drift=None, control_mean=centre + drift, n_control=40)
    assert by_mean.rejection_rate.values == approx(by_drift.rejection_rate.values, abs=1e-12)
    assert best(by_mean).frequentist_type1_error.item() == approx(best(by_drift).frequentist_type1_error.item())
    assert (best(by_mean).drift_min, best(by_mean).drift_max) == approx((-0.2, 0.1))


@given(st.floats(-6, 6).map(lambda power: 10**power), st.sampled_from(["count", "survival", "poisson"]))
def test_the_unit_of_time_does_not_matter(unit, endpoint):
    kind = "single-arm", endpoint
    plain = spec(kind)["grid"]
    rates = {name: plain[name] * unit for name in ("external_mean", "threshold", "theta")}
    times = {name: plain[name] / unit for name in ("exposure", "accrual", "follow_up") if name in plain}
    scaled = computed(kind, **rates, **times)
    for name in ("type1_error", "power", "rejection_rate", "prior_ess", "posterior_weight"):
        assert scaled[name].item() == approx(computed(kind)[name].item(), abs=1e-8), name


def test_a_critical_ratio_beyond_floating_point_does_not_stop_a_sweep():
    assert computed(SURVIVAL, external_se=0.02, n_events=1, weight=1).critical_value == 1e300


def test_the_priors_ess_counts_patients_or_events():
    assert computed(("two-arm", "normal"), weight=1).prior_ess.item() == approx(2 * (1 + 1.3**2) / 0.2**2)
    assert computed(SURVIVAL, weight=1).prior_ess.item() == approx(4 / 0.2**2)
    for kind in (COUNT_HYBRID, ("hybrid", "poisson", "rate-ratio")):
        assert computed(kind, weight=1).prior_ess.item() == approx(60)


def test_the_usual_tests():
    z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)
    assert best(computed(SURVIVAL)).n_frequentist == np.ceil(2.5**2 / 1.5 * (z / np.log(0.5)) ** 2)
    variance = (1 / 2 + 0.5) + (1 / 1 + 0.5) / 2
    assert best(computed(COUNT_HYBRID)).n_control_frequentist == np.ceil(variance * (z / np.log(0.5)) ** 2)
    n = np.arange(1, 300)
    critical = stats.poisson.ppf(0.025, 0.5 * n) - 1
    expected = n[stats.poisson.cdf(critical, 0.3 * n) >= 0.8][0]
    assert best(computed(("single-arm", "poisson"))).n_frequentist == expected
    # At no effect the restricted rates are the pooled one.
    pooled = (0.5 + 1 / 3) / 2
    root_n = 1.959964 * (2 / pooled / (1 - pooled)) ** 0.5 + 0.841621 * (4 + 4.5) ** 0.5
    assert best(computed(ODDS, allocation=1)).n_control_frequentist == np.ceil((root_n / np.log(0.5)) ** 2)


def test_survival_trials_show_events_and_patients(cli):
    def chance(hazard):
        return integrate.quad(lambda entry: 1 - np.exp(-hazard * (36 - entry)), 0, 24)[0] / 24

    two = row(cli, "size --spec progression --dropout 0.1")
    assert two["n_control"] == two["n_treated"] == np.ceil(two["n_events"] / (chance(0.058) + chance(0.058 * 0.6)))
    assert two["n_enrol"] == 2 * np.ceil(two["n_control"] / 0.9)
    one = "size --endpoint survival --better lower --external-mean 0.03 --n-external 40 --threshold 0.06"
    found = row(cli, one, "--accrual 24 --follow-up 12")
    assert found["expected_events"] == approx(found["n_current"] * chance(0.03))
    events_alone = "size --design two-arm --endpoint survival --better lower --external-effect 0.6 --external-se 0.1"
    assert "needs a number of patients" in cli(events_alone, "--dropout 0.1", status=2).err


def test_too_few_events_earn_a_remark(cli):
    flags = "size --endpoint count --dispersion 0 --better lower --n-external 200 --threshold 1 --external-mean"
    assert "An arm expects only" in cli(flags, "0.2").err
    result = cli(flags, "0.7")
    assert "Warning" not in result.err and "normal approximation" in result.err


@pytest.mark.parametrize(
    ("kind", "sizes", "most_error"),
    [
        (("single-arm", "count"), {"n_current": 600, "external_mean": 0.88}, 0.012),
        (COUNT_HYBRID, {"n_control": 300, "target_effect": 0.8, "n_external": 600}, 0.012),
        (("hybrid", "survival"), {"n_control": 400, "target_effect": 0.8, "n_external": 600}, 0.012),
        (SURVIVAL, {"n_events": 500, "allocation": 1, "external_effect": 0.75, "external_se": 0.05}, 0.012),
    ],
)
def test_simulated_patients_near_the_approximation_in_a_large_trial(cli, kind, sizes, most_error):
    sweep.run(spec(kind, **sizes | {"weight": 0.1}), "s.zarr")
    result = cli("verify s.zarr --cells 0 --draws 12000 --alpha 0.1 --power 0.5 --format json")
    patients = [row for row in json.loads(result.out) if row["kind"] == "patients"]
    assert [row["variable"] for row in patients] == ["rate_on_border", "power_at_target"]
    assert all(0 < abs(row["simulated"] - row["stored"]) < most_error for row in patients)


def test_the_approximations_error_is_reported_apart_from_the_verdict(cli):
    sweep.run(spec(("single-arm", "count"), n_current=4, external_mean=0.15, weight=0), "s.zarr")
    result = cli("verify s.zarr --cells 0 --draws 20000 --alpha 0.5 --power 0.01 --format json")
    *checked, _, power = json.loads(result.out)
    assert abs(power["simulated"] - power["stored"]) > 10 * power["standard_error"] and power["agrees"] is None
    assert {row["agrees"] for row in checked} == {"yes"} and "no part in the verdict" in result.err


@pytest.mark.parametrize(
    ("kind", "summaries", "estimate", "variance"),
    [
        (ODDS, "--observed-control 12 --observed-treated 9", (9 / 21) / (12 / 8), 1 / 9 + 1 / 21 + 1 / 12 + 1 / 8),
        (("two-arm", "normal"), "--observed-control 1 --observed-treated 0.5", -0.5, 1 / 20 + 1.69 / 30),
        (
            ("two-arm", "count"),
            "--observed-control 40 --observed-treated 36",
            0.6,
            1 / 40 + 1 / 36 + 0.5 / 20 + 0.5 / 30,
        ),
        (SURVIVAL, "--observed-control 30 --observed-treated 20 --time-control 90 --time-treated 100", 0.6, 1 / 12),
    ],
)
def test_an_effect_is_analysed_alike_from_summaries_an_error_or_an_interval(cli, kind, summaries, estimate, variance):
    with open("spec.toml", "w") as file:
        file.write(to_toml(spec(kind)))
    reach = np.array([-1, 1]) * stats.norm.ppf(0.975) * variance**0.5
    low, high = estimate + reach if kind[1] == "normal" else estimate * np.exp(reach)
    expected = row(cli, "analyze --spec spec.toml", summaries)
    for result in (f"--se {variance**0.5}", f"--interval {low} {high}"):
        assert row(cli, f"analyze --spec spec.toml --estimate {estimate}", result) == approx(expected, abs=1e-9)
    assert 0.9 < expected["posterior_probability"] < 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spec progression --weight 0.5 --estimate -0.3 --se 0.2", "probably a log"),
        ("--spec progression --weight 0.5 --estimate 0.7", "either --se or"),
        ("--spec progression --weight 0.5 --estimate 0.7 --interval 0.8 0.9", "must hold --estimate"),
        ("--spec progression --weight 0.5 --estimate 0.7 --se 0.1 --observed 3", "both given"),
        ("--spec progression --weight 0.5 --observed-control 30 --observed-treated 20", "--time-control is missing"),
        ("--spec exacerbations --n-control 40 --estimate 0.7 --se 0.1", "--estimate is not for a count hybrid"),
        ("--spec exacerbations --n-control 40 --observed-control 1.8 --observed-treated 1", "whole number"),
        ("--spec exacerbations --n-control 40 --observed-control 50 --observed-treated 0", '"poisson" takes'),
        ("--spec hybrid --n-external 50 --n-control 9 --observed-control 0 --observed 0", "--observed is not for"),
    ],
)
def test_a_result_that_cannot_be_analysed(cli, flags, message):
    assert message in cli("analyze", flags, status=2).err
