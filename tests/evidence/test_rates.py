"""MAP priors for an event rate, and gamma mixtures."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

import analysis
import sweep
from sweep.evidence.ess import elir_ess
from sweep.evidence.mixtures import GammaMixture
from sweep.spec.priors import PriorNeed, read_prior
from tests.evidence.support import midpoints, normal_on_a_grid, read, table

PATIENT_YEARS = [(180, 200), (95, 130), (240, 310)]


def records(pairs, unit=1):
    return [{"events": events, "exposure": exposure * unit} for events, exposure in pairs]


@functools.cache
def in_years(pairs):
    return analysis.map_prior(records(pairs))


def on_a_plain_grid(pairs, low, high):
    """The posterior over μ and τ, with a flat prior on μ and the heterogeneity ~ half-normal(0.5)."""
    mu = midpoints(low, high, 200)[:, None]
    tau = midpoints(0, 3, 100)
    z = np.linspace(-6, 6, 601)
    normal = special.softmax(stats.norm.logpdf(z))
    log_rate = mu[..., None] + tau[:, None] * z
    rate = np.exp(log_rate)
    log_posterior = stats.norm.logpdf(tau, 0, 0.5) + np.zeros_like(mu)
    for events, exposure in pairs:
        top = special.xlogy(events, events / exposure) - events
        log_posterior += np.log(np.exp(events * log_rate - exposure * rate - top) @ normal + 1e-300)
    return mu, tau, special.softmax(log_posterior)


@pytest.mark.parametrize(
    ("pairs", "low", "high"), [(PATIENT_YEARS, -4, 3.5), ([(0, 40), (3, 55), (1, 20), (6, 70)], -9, 1)]
)
def test_a_rate_and_its_gamma_mixture(pairs, low, high):
    prior = in_years(tuple(pairs))
    mu, tau, posterior = on_a_plain_grid(pairs, low, high)
    mean = (posterior * mu).sum()
    sd = np.sqrt((posterior * ((mu - mean) ** 2 + tau**2)).sum())
    assert (np.log(prior.mean), prior.sd) == approx((mean, sd), abs=2e-4)
    weight, shape, rate = pd.DataFrame(prior.components)[["weight", "shape", "rate"]].to_numpy().T
    for limit, level in ((prior.lower, 0.025), (prior.upper, 0.975)):
        assert (posterior * stats.norm.cdf(np.log(limit), mu, tau)).sum() == approx(level, abs=1e-4)
        assert weight @ stats.gamma.cdf(limit, shape, scale=1 / rate) == approx(level, abs=prior.max_cdf_error)
    assert prior.max_cdf_error < 0.005


def test_a_rate_does_not_depend_on_the_unit_of_time_or_on_its_components():
    years = in_years(tuple(PATIENT_YEARS))
    days = analysis.map_prior(records(PATIENT_YEARS, 365))
    assert (days.mean * 365, days.sd, days.ess / 365) == approx((years.mean, years.sd, years.ess), rel=1e-3)
    count = analysis.map_prior(records(PATIENT_YEARS), endpoint="count")
    assert (count.subject, count.mean, count.ess_unit) == ("log rate", years.mean, "events")
    assert sum(part["weight"] * part["mean"] for part in count.components) == approx(np.log(years.mean), abs=1e-4)


def test_rates_with_intervals():
    studies = [{"rate": 0.9, "lower": 0.6, "upper": 1.35}, {"rate": 0.8, "lower": 0.5, "upper": 1.28}]
    errors = np.log([1.35 / 0.6, 1.28 / 0.5]) / (2 * 1.959964)
    flat = stats.norm(0, 1000)
    mean, sd, _ = normal_on_a_grid(np.log([0.9, 0.8]), errors, midpoints(-8, 8, 800), midpoints(0, 3, 300), flat, 0.5)
    prior = analysis.map_prior(studies, endpoint="survival")
    assert (np.log(prior.mean), prior.sd) == approx((mean, sd), abs=1e-5)


def test_no_events_at_all_need_a_prior_on_the_mean():
    with pytest.raises(sweep.InputError, match="No study has an event"):
        analysis.map_prior(records([(0, 40), (0, 55)]))


def test_an_exposure_that_may_be_each_patients(tmp_path):
    with pytest.warns(sweep.SweepWarning, match="If it is each patient's, multiply it by n"):
        read(tmp_path, "events,n,exposure\n180,200,1\n", "rate")


def gamma_ess(*fields):
    return elir_ess(GammaMixture(*(np.asarray(field, float) for field in fields)), None)


def elir_by_its_definition(weight, shape, rate):
    def integrand(theta):
        each = weight * stats.gamma.pdf(theta, shape, scale=1 / rate)
        score = (shape - 1) / theta - rate
        first = each @ score
        second = each @ (score**2 - (shape - 1) / theta**2)
        return theta * (first**2 / each.sum() - second)

    end = stats.gamma.isf(1e-14, shape, scale=1 / rate).max()
    return integrate.quad(integrand, 0, end, points=shape / rate, limit=200)[0]


@pytest.mark.parametrize(
    "mixture",
    [([0.7, 0.3], [30, 4], [20, 2]), ([0.5, 0.3, 0.2], [400, 20, 1.5], [500, 20, 1]), ([0.8, 0.2], [12, 1], [10, 1])],
)
def test_the_elir_of_a_gamma_mixture(mixture):
    mixture = np.array(mixture, float)
    assert gamma_ess(*mixture) == approx(elir_by_its_definition(*mixture), rel=1e-6)


@given(st.floats(1.01, 1e4), st.floats(1.01, 1e4), st.floats(0.05, 0.95), st.floats(1e-3, 1e3))
def test_a_gamma_mixtures_elir_is_in_units_of_exposure(first, second, share, unit):
    weight = np.array([share, 1 - share])
    shape = np.array([first, second])
    ess = gamma_ess(weight, shape, shape)
    assert 0 < ess <= weight @ shape
    assert gamma_ess(weight, shape, shape * unit) == approx(ess * unit, rel=1e-8)


def test_elir_is_undefined_below_shape_one():
    assert np.isnan(gamma_ess(np.array([0.5, 0.5]), np.array([10, 0.5]), np.array([10, 1])))


def test_a_gammamix_is_written_and_read(cli):
    path = table(Path(), "Study,Events,Total (patient-years)\nA,180,200\nB,95,130\nC,240,310\n")
    printed = json.loads(cli("prior", path, "-o map.json --format json").out)
    written = json.loads(Path("map.json").read_text())
    # RBesT's mixgamma names the rows w, a (shape) and b (rate), and gives no sigma.
    assert written["meta"] == {
        "dim": [3, 4],
        "dimnames": [["w", "a", "b"], ["comp1", "comp2", "comp3", "comp4"]],
        "link": ["identity"],
        "class": ["gammaMix", "mix"],
        "likelihood": ["poisson"],
    }
    assert written["comp"] == [[part[name] for part in printed["components"]] for name in ("weight", "shape", "rate")]
    need = PriorNeed("gamma", "rate", None)
    assert read_prior({"file": "map.json"}, need, Path(), "prior").components == printed["components"]
