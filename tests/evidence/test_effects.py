"""MAP priors for a treatment effect, or for one arm of two."""

import json
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import LogScale
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import analysis
import sweep
from analysis import plots
from sweep.errors import quietly
from sweep.evidence.observations import observations_of
from tests.evidence.support import counts, midpoints, normal_on_a_grid, read, table

FLAT = stats.norm(0, 1000)
TWO_ARMS = "study,events_treated,n_treated,events_control,n_control\nA,60,105,23,107\nB,25,43,12,44\nC,30,80,20,82\n"
RATES = "events_treated,py_treated,events_control,py_control\n40,200,60,190\n22,130,35,140\n70,310,80,300\n"
MEANS = "mean_t,sd_t,n_t,mean_c,sd_c,n_c\n1.2,2,40,0.3,2.2,38\n0.9,1.9,90,0.4,2.1,95\n1.5,2,25,0.1,1.8,25\n"
a, b, c, d = np.array([[60, 25, 30], [45, 18, 50], [23, 12, 20], [84, 32, 62]])
events_t, years_t, events_c, years_c = np.loadtxt(RATES.splitlines()[1:], delimiter=",").T
mean_t, sd_t, n_t, mean_c, sd_c, n_c = np.loadtxt(MEANS.splitlines()[1:], delimiter=",").T
LOG_RATE_RATIO = np.log(events_t / years_t * years_c / events_c), 1 / events_t + 1 / events_c


@pytest.mark.parametrize(
    ("text", "scale", "estimate", "variance"),
    [
        (TWO_ARMS, "odds-ratio", np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d),
        (TWO_ARMS, "risk-ratio", np.log(a / (a + b) * (c + d) / c), 1 / a - 1 / (a + b) + 1 / c - 1 / (c + d)),
        (TWO_ARMS, "difference", a / (a + b) - c / (c + d), a * b / (a + b) ** 3 + c * d / (c + d) ** 3),
        (RATES, "rate-ratio", *LOG_RATE_RATIO),
        (RATES, "hazard-ratio", *LOG_RATE_RATIO),
        (MEANS, "difference", mean_t - mean_c, sd_t**2 / n_t + sd_c**2 / n_c),
    ],
)
def test_the_effect_of_two_arms(tmp_path, text, scale, estimate, variance):
    prior = analysis.map_prior(table(tmp_path, text), scale=scale, heterogeneity=0.3)
    mean, sd, tau = normal_on_a_grid(estimate, variance**0.5, midpoints(-4, 5, 900), midpoints(0, 2, 400), FLAT, 0.3)
    shown = mean if scale == "difference" else np.exp(mean)
    assert (prior.mean, prior.sd, prior.heterogeneity) == approx((shown, sd, tau), abs=2e-5)
    assert sum(part["weight"] * part["mean"] for part in prior.components) == approx(mean, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "unit_variance", "unit"),
    [
        (MEANS, {"scale": "difference", "sd": 2}, 4 * 2**2, "patients"),
        (RATES, {"scale": "hazard-ratio"}, 4, "events"),
        (TWO_ARMS, {"scale": "odds-ratio"}, 4 / (55.5 / 234 * 178.5 / 234), "patients"),
    ],
)
def test_an_effects_ess_counts_both_arms(tmp_path, text, options, unit_variance, unit):
    with quietly():
        prior = analysis.map_prior(table(tmp_path, text), components=1, **options)
    assert (prior.ess, prior.ess_unit) == (approx(unit_variance / prior.sd**2, rel=1e-4), unit)


def test_the_controls_of_two_arms(cli):
    path = table(Path(), "study,events,n,events_control,n_control\nA,60,105,23,107\nB,25,43,12,44\n")
    result = cli("prior", path, "--arm control --format json")
    assert json.loads(result.out)["mean"] == approx(0.269, abs=5e-4)
    assert "control arm: responders from 'events_control', n from 'n_control'" in result.err


HAZARD_RATIOS = np.array([0.67, 0.90, 0.55])
ERRORS = np.array([0.2, 0.25, 0.3])


def limits(level):
    reach = stats.norm.ppf((1 + level) / 2) * ERRORS
    return np.log(HAZARD_RATIOS) - reach, np.log(HAZARD_RATIOS) + reach


@pytest.mark.parametrize(
    ("columns", "scale"),
    [
        ({"Estimate (HR)": HAZARD_RATIOS, "SE (log HR)": ERRORS}, None),
        ({"log(HR)": np.log(HAZARD_RATIOS), "SE": ERRORS}, None),
        ({"yi": np.log(HAZARD_RATIOS), "vi": ERRORS**2}, "hazard-ratio"),
        (dict(zip(["HR", "lower", "upper"], [HAZARD_RATIOS, *np.exp(limits(0.95))], strict=True)), None),
        (
            dict(zip(["estimate", "lower 90%", "upper 90%"], [HAZARD_RATIOS, *np.exp(limits(0.9))], strict=True)),
            "hazard-ratio",
        ),
        (
            dict(zip(["log_ratio", "lower", "upper"], [np.log(HAZARD_RATIOS), *limits(0.95)], strict=True)),
            "hazard-ratio",
        ),
    ],
)
def test_hazard_ratios_in_any_form(columns, scale):
    prior = analysis.map_prior(pd.DataFrame(columns), scale=scale)
    mean, sd, _ = normal_on_a_grid(
        np.log(HAZARD_RATIOS), ERRORS, midpoints(-6, 6, 600), midpoints(0, 3, 300), FLAT, 0.5
    )
    assert (prior.subject, prior.mean, prior.sd) == (
        "hazard-ratio",
        approx(np.exp(mean), abs=1e-5),
        approx(sd, abs=1e-5),
    )
    assert (prior.lower, prior.upper) == approx((0.29, 1.65), abs=0.005)
    assert [study.estimate for study in prior.studies] == approx(HAZARD_RATIOS)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("OR,lower,upper\n-0.4,-0.8,0.1\n", {}, "row 2: estimate = -0.4 .* probably a log"),
        ("estimate,se\n0.3,0.2\n-0.4,0.2\n", {"scale": "odds-ratio"}, "row 3: estimate = -0.4 .* probably a log"),
        ("estimate,se\n0.56,0.17\n", {"scale": "odds-ratio"}, "could hold the odds ratio or its log"),
        ("estimate,lower,upper\n0.56,0.24,0.90\n", {"scale": "odds-ratio"}, "probably holds logs"),
        ("HR,lower,upper\n0.67,0.45,0.99\n", {"scale": "odds-ratio"}, "can give a prior for the hazard ratio"),
        ("RD,se\n12,4\n", {"heterogeneity": 1}, "Divide percentage points"),
        (counts((3, 10)), {"scale": "odds-ratio"}, "of one arm can give a prior for the response rate"),
        (TWO_ARMS, {"scale": "hazard-ratio"}, "needs one for the hazard ratio"),
        (TWO_ARMS, {"scale": "odds-ratio", "arm": "control"}, "Leave out the option that is not meant"),
        (TWO_ARMS, {"scale": "odds-ratio", "sd": 1}, "sd = 1 is for a normal outcome"),
        (TWO_ARMS, {"scale": "difference"}, "heterogeneity is missing"),
        (TWO_ARMS, {"scale": "odds"}, 'scale = "odds": it must be'),
        (TWO_ARMS + "D,0,20,0,20\n", {"scale": "risk-ratio"}, "row 5: a study with no responders"),
    ],
)
def test_a_bad_effect_is_refused(tmp_path, text, options, message):
    with pytest.raises(sweep.InputError, match=message):
        analysis.map_prior(table(tmp_path, text), **options)


def test_an_empty_cell_adds_a_half_to_all_four(tmp_path):
    with pytest.warns(sweep.SweepWarning, match="row 5: a count is 0"):
        prior = analysis.map_prior(table(tmp_path, TWO_ARMS + "D,4,20,0,19\n"), scale="odds-ratio")
    assert prior.studies[-1].estimate == approx(4.5 * 19.5 / (16.5 * 0.5))


def arm_results():
    return st.integers(10, 300).flatmap(lambda n: st.tuples(st.integers(1, n - 1), st.just(n)))


@given(arm_results(), arm_results(), st.sampled_from(["odds-ratio", "risk-ratio", "risk-difference"]))
def test_swapping_the_arms_reverses_the_effect(tmp_path_factory, first, second, scale):
    def effect(treated, control):
        text = "r_treated,n_treated,r_control,n_control\n" + ",".join(map(str, (*treated, *control)))
        return observations_of(read(tmp_path_factory.getbasetemp(), text, scale), None).likelihood

    forwards = effect(first, second)
    backwards = effect(second, first)
    assert (forwards.estimate, forwards.error) == (approx(-backwards.estimate), approx(backwards.error))


def test_the_forest_page_shows_ratios_and_keeps_names_as_text(cli):
    path = table(Path(), "study,HR <i>,HR (<b>),lower,upper\n<script>x</script>,1,0.67,0.45,0.99\nB,1,0.9,0.55,1.47\n")
    reach = (0.99 / 0.45) ** 0.5
    assert f"0.67 ({0.67 / reach:.5g} to {0.67 * reach:.5g})" in cli("prior", path, "--plot forest.html").out
    page = Path("forest.html").read_text(encoding="utf-8")
    assert "geometric mean" in page and "Hazard ratio" in page
    assert "<script>x" not in page and "HR (&lt;b&gt;)" in page
    with quietly():
        assert isinstance(hv.render(plots.forest(analysis.map_prior(path))).x_scale, LogScale)
