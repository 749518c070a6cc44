"""The power prior, SAM, sets of priors, and how much is borrowed."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import analysis
import sweep
from sweep.errors import InputError, quietly
from tests.support import (
    EVERYTHING,
    HYBRID,
    HYBRID_BINARY,
    KINDS,
    SINGLE,
    SINGLE_BINARY,
    assert_agrees_with_reference,
    assert_agrees_with_simulation,
    computed,
    spec,
)

HYBRIDS = [kind for kind in KINDS if kind[0] == "hybrid"]
SAM = {"borrowing": "sam", "conflict_margin": 0.3}
LOOK = {"looks": [0.5], "interim_cutoff": 0.99, "futility_predictive": 0.1}


def test_the_reference_values():
    assert_agrees_with_reference("trials_borrowing", 1e-6)


def test_sampriors_binary_vignette():
    parts = [{"weight": 0.530831, "a": 50.769450, "b": 89.281035}, {"weight": 0.469169, "a": 9.059985, "b": 15.747092}]
    grid = {"n_control": 35, "cutoff": 0.95, "drift": None, "control_mean": [0.16, 0.55], "theta": [0, 0.2]}
    rule = {"borrowing": "sam", "conflict_margin": 0.2, "target_effect": 0.2}
    rates = computed(HYBRID_BINARY, better="higher", priors={"informative": parts}, **grid, **rule).rejection_rate
    assert rates.sel(control_mean=0.55, theta=0) == approx(0.110605, abs=1e-6)
    assert rates.sel(control_mean=0.16, theta=0.2) == approx(0.661085, abs=1e-6)


def test_bayesppds_power_prior():
    flat = {"a": 1e-4, "b": 1e-4}
    grid = {"external_mean": 77 / 839, "n_external": 839, "n_control": 250, "allocation": 3, "target_effect": 0}
    grid |= {"threshold": 0.041, "cutoff": 0.95, "drift": None, "control_mean": 0.092, "theta": [0, 0.041]}
    priors = {"vague": flat, "treatment": flat}
    ds = computed(HYBRID_BINARY, outputs=["operating"], priors=priors, borrowing="power", weight=0.3, **grid)
    assert ds.rejection_rate.values == approx([0.8384, 0.0295], abs=5e-5)


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_the_power_prior_agrees_with_simulation(kind):
    assert_agrees_with_simulation(kind, outputs=EVERYTHING, borrowing="power")


@pytest.mark.parametrize("kind", HYBRIDS, ids="-".join)
def test_sam_agrees_with_simulation(kind):
    assert_agrees_with_simulation(kind, outputs=EVERYTHING, **SAM)


@pytest.mark.parametrize("kind", [HYBRID, HYBRID_BINARY], ids="-".join)
@pytest.mark.parametrize("rule", [SAM, {"borrowing": "power"}], ids=["sam", "power"])
def test_each_rule_takes_looks(kind, rule):
    assert_agrees_with_simulation(kind, **LOOK, **rule)


@given(weight=st.floats(0.01, 1), n_external=st.integers(1, 500))
def test_a_power_is_a_share_of_the_external_patients(weight, n_external):
    precision = weight * n_external + 1
    whole = {"informative": {"mean": -0.6 * weight * n_external / precision, "sd": precision**-0.5}}
    discounted = computed(borrowing="power", weight=weight, n_external=n_external)
    for name in ("critical_value", "rejection_rate", "mse", "prior_ess"):
        assert discounted[name].item() == approx(computed(priors=whole, weight=1)[name].item(), abs=1e-8)


@pytest.mark.parametrize("kind", [HYBRID, HYBRID_BINARY], ids="-".join)
def test_one_sweep_compares_the_rules_under_one_cap(kind):
    sizes = {"n_control": range(20, 60, 6), "weight": [0, 0.1, 0.3, 0.6], "drift": None, "outputs": ["operating"]}
    ds = computed(kind, borrowing=["mixture", "power", "sam"], conflict_margin=0.3, **sizes)
    xr.testing.assert_allclose(
        ds.power.sel(borrowing="mixture", drop=True).drop_vars("conflict_margin"), computed(kind, **sizes).power
    )
    assert np.ptp(ds.power.sel(weight=0).values, axis=0).max() < 1e-5
    with quietly():
        best = analysis.minimal_designs(ds, max_type1=0.05).compute()
    assert (best.frequentist_type1_error <= 0.05).all() and (best.power >= 0.8).all()


def test_a_set_of_priors_is_the_sweep_with_those_priors(cli):
    sets = {
        "usual": {},
        "wide": {"vague": {"mean": 0, "sd": 3}},
        "mixed": {"informative": [{"weight": 0.5, "mean": -0.5, "sd": 0.1}, {"weight": 0.5, "mean": -0.7, "sd": 0.3}]},
    }
    shared = {"informative": {"mean": -0.6, "sd": 0.15}}
    grid = {"n_current": range(10, 40), "weight": [0.1, 0.3], "outputs": EVERYTHING}
    ds = sweep.run(spec(priors=shared, prior_sets=sets, **grid), "s.zarr")
    for name, priors in sets.items():
        xr.testing.assert_allclose(ds.sel(prior_set=name, drop=True), computed(priors=shared | priors, **grid))
    assert "All " in cli("verify s.zarr --draws 5000 --cells 3").err
    cli("report s.zarr -o r.html --at prior_set=wide")


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        (HYBRID, {"borrowing": "sam"}, "conflict_margin is missing"),
        (HYBRID, {"conflict_margin": 0.2}, "needs borrowing"),
        (HYBRID, {"borrowing": "powr"}, "power"),
        (SINGLE, {"borrowing": "sam"}, "borrowing"),
        (HYBRID_BINARY, {"borrowing": "sam", "conflict_margin": 20}, "leaves no possible"),
        (
            SINGLE,
            {"borrowing": "power", "priors": {"informative": [{"weight": 0.5, "mean": -1, "sd": 1}] * 2}},
            "one external",
        ),
        (SINGLE, {"prior_sets": {"a": {"vagu": {"mean": 0, "sd": 1}}}}, "prior_sets.a.vagu"),
    ],
)
def test_what_is_refused(kind, changes, message):
    with pytest.raises(InputError, match=message):
        sweep.evaluate(spec(kind, **changes))


def test_what_a_normal_arm_borrows_is_its_posteriors_elir():
    row = analysis.analyze(spec(), observed=-0.3)
    prior_mean, prior_precision = np.array([-0.6, 0]), np.array([50, 1])
    share = np.array([0.3, 0.7]) * stats.norm.pdf(-0.3, prior_mean, np.sqrt(1 / prior_precision + 1 / 20))
    precision = prior_precision + 20
    mean = (prior_mean * prior_precision - 0.3 * 20) / precision

    def information(x):
        densities = share / share.sum() * stats.norm.pdf(x, mean, precision**-0.5)
        return (densities @ (precision * (mean - x))) ** 2 / densities.sum()

    assert row.ess_borrowed == approx(integrate.quad(information, -3, 3, points=mean)[0] - 20, abs=1e-6)
    assert row.conflict_p == approx(2 * stats.norm.sf(-0.3, -0.6, (1 / 50 + 1 / 20) ** 0.5))


def test_a_whole_weight_borrows_every_external_patient():
    across = analysis.borrowing(computed(SINGLE_BINARY, weight=1), n_current=30, weight=1)
    inside = across.sel(observed=slice(1, 29))
    assert inside.ess_borrowed.values == approx(42)  # 40, and the 2 of Beta(1, 1)
    assert (across.mean_borrowed, across.most_borrowed) == (approx(42), approx(42))
    predictive = stats.betabinom(30, 9, 33)
    tails = np.minimum(predictive.cdf(across.observed), predictive.sf(across.observed - 1))
    assert across.conflict_p.values == approx(np.minimum(2 * tails, 1))
    assert across.probability.values == approx(predictive.pmf(across.observed))


def test_a_conflict_is_said():
    assert any("conflicts with the earlier" in note for note in analysis.analyze(spec(), observed=0.2).notes)
