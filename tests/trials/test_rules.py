"""Go, no-go and consider, looks, and calibrated cutoffs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import sweep
from sweep.errors import InputError, SweepWarning
from tests.support import (
    EVERYTHING,
    GRIDS,
    HYBRID,
    HYBRID_BINARY,
    KINDS,
    SINGLE,
    SINGLE_BINARY,
    assert_agrees_with_reference,
    computed,
    spec,
)

RATES = {"outputs": ["operating"]}
DECISIONS = ["rejection_rate", "no_go_rate", "consider_rate"]


@pytest.mark.parametrize(("name", "tolerance"), [("criteria", 1e-5), ("looks", 1e-5), ("calibrated", 1e-6)])
def test_reference_values(name, tolerance):
    assert_agrees_with_reference(f"trials_{name}", tolerance)


def test_gerber_and_gsponers_four_looks():
    grid = {"sd": 7, "sd_treated": None, "n_control": 40, "allocation": 2, "weight": 1, "theta": 2}
    grid |= {"external_effect": 3, "external_se": 7 * 0.7**0.5, "cutoff": 0.8, "interim_cutoff": 0.8}
    grid |= {"relevance_threshold": 7, "futility_threshold": 2, "futility_cutoff": 0.8}
    ds = computed(("two-arm", "normal"), better="higher", looks=[0.25, 0.5, 0.75], **RATES, **grid)
    assert [ds.rejection_rate, ds.no_go_rate] == approx([0.016592, 0.332634], abs=2e-6)
    assert ds.expected_n == approx(97.76, abs=0.005)


def test_the_crohn_trial_in_two_stages(store):
    ds = sweep.open_store(store("crohn-two-stage")).sel(n_control=20, weight=1, control_mean=50, theta=40).load()
    assert [ds.rejection_rate, ds.no_go_rate] == approx([0.424375, 0.101672], abs=2e-6)
    assert ds.expected_n == approx(48.08, abs=0.005)
    assert ds.expected_n == approx(60 - 30 * (ds.stop_success + ds.stop_futility).sel(look=1).item())


def test_pococks_boundary_is_the_calibrated_one_without_a_prior():
    """Two analyses at a one-sided level of 0.025 need z = 2.178 at each."""
    flat = {"vague": {"mean": 0, "sd": 1e4}}
    grid = {"weight": 0, "cutoff": "calibrated", "calibrated_type1": 0.025, "interim_cutoff": special.ndtr(2.17827)}
    assert special.ndtri(computed(looks=[0.5], priors=flat, **RATES, **grid).cutoff) == approx(2.17827, abs=1e-4)


def test_simons_two_stage_design():
    """His optimal design for 20% against 40% stops at 3 of 13 or fewer, and needs more than 12 of 43."""
    uniform = {"a": 1, "b": 1}
    grid = {"threshold": 0.2, "n_current": 43, "weight": 0, "theta": [0.2, 0.4], "cutoff": 0.94, "futility_cutoff": 0.2}
    ds = computed(SINGLE_BINARY, better="higher", looks=[0.3], priors={"vague": uniform}, **RATES, **grid)
    first = np.arange(4, 14)[:, None]
    rates = (stats.binom.pmf(first, 13, ds.theta) * stats.binom.sf(12 - first, 30, ds.theta)).sum(axis=0)
    assert ds.rejection_rate.values == approx(rates, abs=1e-12)
    assert rates == approx([0.0496, 0.8002], abs=1e-4)
    assert ds.expected_n.sel(theta=0.2) == approx(20.6, abs=0.05)


def whole_rule(kind):
    """Every part of a rule, with a relevance threshold between the border and the kind's effect."""
    border = GRIDS[kind].get("threshold", 1.0 if GRIDS[kind]["theta"] > 0 else 0.0)
    relevant = (border + GRIDS[kind]["theta"]) / 2
    rule = {"cutoff": 0.9, "relevance_threshold": relevant, "relevance_cutoff": 0.7, "interim_cutoff": 0.97}
    return rule | {"futility_cutoff": 0.7, "futility_predictive": 0.08, "looks": [0.5]}


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_simulation_agrees_under_a_whole_rule(kind):
    is_hybrid = kind[0] == "hybrid"
    rule = whole_rule(kind) | {"outputs": EVERYTHING[:2] if is_hybrid else EVERYTHING}
    if is_hybrid and kind[1] in ("count", "survival"):  # whose averages over a control prior are slow
        rule["priors"] = {"null": {"point": 1}, "alternative": {"point": 0.5}}
    exact = computed(kind, **rule)
    simulated = computed(kind, engine="simulation", draws=4000 if is_hybrid else 20_000, seed=1, **rule)
    assert 0 < exact.stop_futility.item() < exact.no_go_rate < 1
    for name in exact.data_vars.keys() - {"critical_value", "prior_ess"}:
        assert abs(simulated[name] - exact[name]).item() < 4 * simulated[f"{name}_se"].item() + 5e-4, name


LOOKS = st.lists(st.sampled_from([0.2, 0.35, 0.5, 0.7, 0.85]), min_size=1, max_size=3, unique=True).map(sorted)
QUICK = st.sampled_from(
    [SINGLE, SINGLE_BINARY, HYBRID, HYBRID_BINARY, ("single-arm", "poisson"), ("two-arm", "binary")]
)


@settings(max_examples=12)
@given(QUICK, LOOKS, st.floats(0, 1))
def test_looks_that_never_stop_change_nothing(kind, looks, weight):
    plain = computed(kind, weight=weight)
    watched = computed(kind, weight=weight, looks=looks)
    for name in plain.data_vars:
        assert watched[name].item() == approx(plain[name].item(), abs=1e-5, nan_ok=True), name
    assert not watched.stop_success.any() and not watched.stop_futility.any()


@settings(max_examples=12)
@given(QUICK, LOOKS, st.sampled_from(["futility_cutoff", "futility_predictive"]), st.floats(0.05, 0.9))
def test_futility_never_raises_the_rate_of_success(kind, looks, entry, level):
    rule = {"looks": looks, "interim_cutoff": 0.99, **RATES}
    free = computed(kind, **rule)
    advised = computed(kind, **rule, **{entry: level})
    bound = computed(kind, **rule, **{entry: level}, binding=True)
    assert advised.rejection_rate <= free.rejection_rate + 1e-5
    assert advised.power <= free.power + 1e-5
    assert advised.type1_error == approx(free.type1_error.item(), abs=1e-5)
    assert bound.type1_error <= free.type1_error + 1e-5
    assert bound.power == approx(advised.power.item(), abs=1e-5)


@settings(max_examples=12)
@given(QUICK, st.floats(0.3, 0.95), st.floats(0.3, 0.95))
def test_go_no_go_and_consider_sum_to_one(kind, relevance, futility):
    rule = whole_rule(kind) | {"relevance_cutoff": relevance, "futility_cutoff": futility}
    ds = computed(kind, **rule, **RATES)
    rates = np.array([ds[name].item() for name in DECISIONS])
    assert rates.sum() == approx(1) and (rates >= -1e-15).all()
    assert ds.stop_success.sum() <= ds.rejection_rate + 1e-9 and ds.stop_futility.sum() <= ds.no_go_rate + 1e-5


def test_calibration_makes_one_normal_arm_a_z_test():
    ds = computed(cutoff="calibrated", calibrated_type1=0.05, weight=[0, 0.5, 1], theta=[0, -0.3], **RATES)
    z_test = special.ndtr(special.ndtri(0.05) + np.array([0, 0.3]) * 20**0.5)
    assert ds.rejection_rate.values == approx(np.tile(z_test, (3, 1)), abs=1e-7)
    assert (ds.cutoff.diff("weight") > 0).all()


def test_a_cutoff_is_missing_where_the_looks_spend_all_the_error():
    given = spec(cutoff="calibrated", calibrated_type1=0.025, interim_cutoff=[0.9, 0.999], looks=[0.5])
    with pytest.warns(SweepWarning, match="No cutoff keeps the type I error"):
        ds = sweep.evaluate(given).compute(scheduler="synchronous")
    for name in ("cutoff", "power", "bias", "expected_n"):
        assert np.isnan(ds[name]).values.tolist() == [True, False], name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"looks": [0.6, 0.3]}, "must rise"),
        ({"looks": [0.5, 1]}, r"looks\[2\] = 1 must be a fraction"),
        ({"looks": [40]}, "strictly between 0 and 1"),
        ({"looks": 0.5}, "must be a list"),
        ({"looks": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}, "up to 5"),
        ({"looks": [{"at": 0.5, "cutof": 0.99}]}, "cutof"),
        ({"looks": [0.51, 0.52]}, "round to the same size"),
        ({"interim_cutoff": 0.99}, "there is none"),
        ({"relevance_cutoff": 0.6}, "without grid.relevance_threshold"),
        ({"cutoff": "calibrated"}, "calibrated_type1 is missing"),
        ({"calibrated_type1": 0.05}, 'needs cutoff = "calibrated"'),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        sweep.evaluate(spec(**changes))


def test_a_hybrids_intervals_at_looks_are_left_to_the_simulation():
    rule = {"looks": [0.5], "interim_cutoff": 0.99, "outputs": ["intervals"]}
    with pytest.raises(InputError, match='engine = "simulation"'):
        sweep.evaluate(spec(HYBRID, **rule))
    assert 0.8 < computed(HYBRID, engine="simulation", draws=500, **rule).coverage < 0.99


@pytest.mark.parametrize(
    ("rule", "message"),
    [({"looks": [0.05], "futility_cutoff": 0.99}, "never stop"), ({"futility_predictive": 1}, "whatever its result")],
)
def test_a_futility_rule_that_cannot_work_earns_a_warning(rule, message):
    with pytest.warns(SweepWarning, match=message):
        sweep.evaluate(spec(SINGLE_BINARY, **{"looks": [0.5]} | rule))


@pytest.mark.parametrize(("kind", "theta"), [(SINGLE_BINARY, [0, 1]), (("single-arm", "poisson"), [0])])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_an_interval_that_reaches_the_end_of_the_range_holds_it(kind, theta, better):
    assert (computed(kind, better=better, weight=0, theta=theta, outputs=["intervals"]).coverage == 1).all()
