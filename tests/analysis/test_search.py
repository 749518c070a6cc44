"""The search for minimal designs, the curves, and `size`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import analysis
import sweep
from analysis.reading.view import View
from sweep.errors import quietly
from sweep.files import to_toml
from sweep.grid import Role
from sweep.interface import product
from tests.support import HYBRID, HYBRID_BINARY, REMARKS, SINGLE, SINGLE_BINARY, computed, spec

# Many of these designs are odd on purpose. The remarks that they earn have tests of their own.
pytestmark = pytest.mark.filterwarnings(f"ignore:{REMARKS}")

WEIGHTS = {"start": 0, "stop": 1, "step": 0.05}
PAPER = "--better lower --external-mean -0.6 --n-external 200 --sd 1"
TWO_ARMS = "--design hybrid --better lower --external-mean 0 --n-external 50 --sd 1 --target-effect -0.6"


def row(cli, *arguments):
    (only,) = json.loads(cli(*arguments, "--format json").out)
    return only


def by_hand(ds, works, total):
    """The rule as it is stated, on a table of every design."""
    table = ds[["type1_error", "power"]].assign(works=works, total=total).to_dataframe().reset_index()
    table = table[table.works].assign(lack=lambda t: -t.power.round(12))
    return None if table.empty else table.sort_values(["total", "lack", "weight"]).iloc[0]


@given(
    st.sampled_from([SINGLE, SINGLE_BINARY]),
    st.floats(0.005, 0.1),
    st.floats(0.5, 0.99),
    st.none() | st.floats(0.01, 0.1),
    st.permutations(range(5, 60, 3)),
    st.integers(1, 19),
    st.integers(1, 21),
)
def test_the_search_follows_its_rule_for_any_order_and_chunks(family, alpha, power, cap, sizes, n_chunk, w_chunk):
    border = 0 if family == SINGLE else 0.4
    ds = computed(family, n_current=sizes, weight=np.arange(20, -1, -1) / 20, theta=border, outputs=["operating"])
    works = (ds.type1_error <= alpha) & (ds.power >= power) & (ds.rejection_rate <= (cap or 1))
    best = analysis.minimal_designs(ds.chunk(n_current=n_chunk, weight=w_chunk), alpha, power, max_type1=cap).compute()
    expected = by_hand(ds, works, ds.n_current)
    if expected is None:
        assert (best.status, np.isnan(best.n_current), np.isnan(best.power)) == ("none", True, True)
        return
    assert (best.n_current, best.weight, best.power) == (expected.n_current, expected.weight, expected.power)
    assert best.status == ("edge" if expected.n_current == 5 else "found")
    assert best.frequentist_type1_error.item() == approx(
        ds.rejection_rate.sel(n_current=best.n_current, weight=best.weight).item(), abs=1e-11
    )
    if family == SINGLE_BINARY:
        fine = works.any("weight").sortby("n_current")
        stable = [n for n in sorted(sizes) if fine.sel(n_current=slice(n, None)).all()]
        np.testing.assert_equal(best.n_stable.item(), stable[0] if stable and 2 * stable[0] <= max(sizes) else np.nan)


def test_scenarios_in_separate_chunks_keep_their_labels(store):
    ds = sweep.open_store(store("paper"))
    whole = analysis.minimal_designs(ds[["type1_error", "power"]].compute())
    assert whole.power.chunks is None
    pieces = analysis.minimal_designs(ds.chunk(external_mean=3, method=1, n_current=7).transpose("weight", ...))
    xr.testing.assert_identical(whole, pieces.compute())
    one = analysis.minimal_designs(ds.sel({"method": "modified", "external_mean": -0.6, "n_external": [200]}))
    assert one.n_current.values.tolist() == [20]


@pytest.mark.parametrize("family", [HYBRID, HYBRID_BINARY])
def test_a_hybrid_has_the_fewest_patients_under_the_cap(family):
    drift = {"start": -0.4, "stop": 0.2, "step": 0.002}
    ds = computed(
        family,
        n_control={"start": 10, "stop": 50, "step": 2},
        allocation=[1, 1.5, 3],
        weight=WEIGHTS,
        theta=0,
        drift=drift,
        outputs=["operating"],
    )
    best = analysis.minimal_designs(ds, max_type1=0.06)
    worst = ds.rejection_rate.max("drift")
    expected = by_hand(
        ds,
        (ds.type1_error <= 0.025) & (ds.power >= 0.8) & (worst <= 0.06),
        ds.n_control + np.ceil(ds.allocation * ds.n_control),
    )
    assert (best.n_total, best.n_control, best.allocation, best.weight) == (
        expected.total,
        expected.n_control,
        expected.allocation,
        expected.weight,
    )
    assert (best.drift_min, best.drift_max) == (-0.4, 0.2)


@pytest.mark.parametrize(("family", "bounds"), [(HYBRID, (-1, 1)), (HYBRID_BINARY, (-0.5, 0.5))])
def test_the_worst_drift_is_located_precisely(family, bounds):
    best = analysis.minimal_designs(computed(family, n_control=40, drift=None))
    assert (best.drift_min, best.drift_max) == bounds
    coarse = computed(family, n_control=40, theta=0, drift=np.linspace(*bounds, 101)).rejection_rate.idxmax().item()
    found = optimize.minimize_scalar(
        lambda d: -computed(family, n_control=40, theta=0, drift=d).rejection_rate.item(),
        bounds=(coarse - 0.02, coarse + 0.02),
        options={"xatol": 1e-7},
    )
    assert best.worst_drift.item() == approx(found.x, abs=1e-5)
    assert best.frequentist_type1_error.item() == approx(-found.fun, abs=1e-9)


def test_a_slice_at_one_drift_still_shows_the_worst(store):
    ds = sweep.open_store(store("hybrid")).sel(n_external=50, drift=0)
    assert float(analysis.minimal_designs(ds).frequentist_type1_error) > 0.115
    with pytest.warns(sweep.SweepWarning, match="negative drift"):
        undrifted = analysis.minimal_designs(ds, drift_range=(0, 0))
    assert float(undrifted.frequentist_type1_error) == approx(0.0120, abs=5e-5)


@pytest.mark.parametrize("lost", [{"drift": -0.5}, {"theta": 0}])
def test_curves_that_have_lost_their_labels_are_refused(store, lost):
    ds = sweep.open_store(store("hybrid")).sel(n_external=200, **lost).drop_vars(list(lost))
    with pytest.raises(sweep.InputError, match=f"lost its coordinate {next(iter(lost))}"):
        analysis.estimation_curves(ds, n_control=26)
    assert analysis.minimal_designs(ds).n_control == 27


def test_a_cap_over_a_harmless_or_impossible_drift_is_not_silent():
    with pytest.warns(sweep.SweepWarning, match="negative drift"):
        analysis.minimal_designs(computed(HYBRID, drift=[0, 0.5]), max_type1=0.05)
    for ends in ((10, 20), (-0.9, -0.7)):
        with pytest.raises(sweep.InputError, match="drift_range"):
            analysis.minimal_designs(computed(HYBRID_BINARY), max_type1=0.05, drift_range=ends)


@pytest.mark.parametrize("cap", [None, 0.5])
def test_the_edge_is_where_a_smaller_trial_could_lie(cap):
    def status(**sizes):
        return analysis.minimal_designs(computed(HYBRID, weight="ess", **sizes), max_type1=cap).status

    assert status(allocation=[2, 3], n_control=range(22, 40)) == "edge"  # 26:52 wins here, but 1:3 works at 22
    assert status(allocation=None, n_control=30, n_treated=range(10, 100)) == "found"


def test_without_borrowing_keeps_the_number_treated():
    ds = computed(HYBRID, allocation=None, n_treated=[120], n_control=range(1, 40))
    assert analysis.minimal_designs(ds).n_control_frequentist == np.ceil(1 / ((0.6 / 2.801585) ** 2 - 1 / 120))
    assert np.isnan(analysis.minimal_designs(computed(HYBRID, allocation=None, n_treated=20)).n_frequentist)


@pytest.mark.parametrize(("allocation", "effect"), [(1.5, -1), (0.5, -0.6), (0.1, -1)])
def test_without_borrowing_counts_the_treated_as_rounded_up(allocation, effect):
    control = np.arange(1, 500)
    treated = np.ceil(np.round(allocation * control, 9))
    enough = stats.norm.cdf(-effect / np.sqrt(1 / control + 1 / treated) - stats.norm.ppf(0.975)) >= 0.8
    best = analysis.minimal_designs(computed(HYBRID, allocation=allocation, target_effect=effect))
    assert best.n_frequentist == (control + treated)[enough][0]


def test_a_critical_value_far_from_0_keeps_its_digits(cli):
    far = cli("size --better lower --external-mean 99999.4 --threshold 100000 --n-external 200 --sd 1")
    assert "99999.6106" in far.out


def test_a_free_weight_without_a_cap_warns():
    with pytest.warns(sweep.SweepWarning, match="full borrowing"):
        best = analysis.minimal_designs(computed(HYBRID, weight=WEIGHTS, n_control=range(2, 40)))
    assert best.weight >= 0.9


def test_the_ess_rule_does_not_jump_to_full_borrowing():
    ds = computed(HYBRID, n_external=3000, n_control=26, weight="ess")
    assert ds.weight == approx(0.027, abs=0.001)
    assert ds.prior_ess < 27 <= computed(HYBRID, n_external=3000, weight=ds.weight.item() + 0.001).prior_ess
    assert computed(HYBRID, n_external=20, n_control=26, weight="ess").weight == 1
    assert computed(HYBRID, n_external=27, n_control=26, weight="ess").weight == 0.999  # 27 is not below 27


def test_the_ess_rule_says_why_it_borrows_nothing_at_equal_arms(cli):
    with pytest.warns(sweep.SweepWarning, match="nothing to make up"):
        assert (sweep.run(spec(HYBRID, weight="ess", allocation=1, n_control=[40, 60]), "s.zarr").weight == 0).all()
    assert "nothing to make up" in cli("designs s.zarr").err
    assert cli("size", TWO_ARMS, "--allocation 1").err.count("nothing to make up") == 1


def test_allocation_rounds_up_but_not_for_rounding_error():
    best = [analysis.minimal_designs(computed(HYBRID, n_control=n, allocation=1.1)).n_treated for n in (50, 51)]
    assert best == [55, 57]


def test_the_binary_size_without_borrowing_is_the_exact_tests():
    n = np.arange(1, 200)
    critical = stats.binom.ppf(0.025, n, 0.4) - 1
    expected = n[stats.binom.cdf(critical, n, 0.2) >= 0.8][0]
    assert analysis.minimal_designs(computed(SINGLE_BINARY)).n_frequentist == expected


def test_curves_come_from_the_store(store):
    ds = sweep.open_store(store("lupus"))
    curves = analysis.estimation_curves(ds.assign(bias=ds.bias * 0 + 7), method="existing", theta=[-14.5, -38.5])
    assert (curves.bias == 7).all()
    assert (curves.n_current, curves.weight, curves.coverage.dims, curves.theta.size) == (21, 0.61, ("theta",), 2)


def test_curves_compute_what_the_store_lacks():
    ds = computed(HYBRID_BINARY, theta=None, n_control=[20, 40], weight="ess")
    with pytest.warns(sweep.SweepWarning, match="no theta"):
        curves = analysis.estimation_curves(ds, n_control=20).compute()
    direct = computed(HYBRID_BINARY, theta=curves.theta.values, n_control=20, weight="ess")
    np.testing.assert_allclose(curves.mse, direct.mse, rtol=1e-12)
    assert (curves.weight, curves.n_treated) == (direct.weight, 40)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({}, "Choose one value of: method"),
        ({"method": "modified", "weight": 0.205}, "Nearest: 0.2 and 0.21"),
        ({"method": "modifed"}, "Did you mean 'modified'"),
        ({"method": "modified", "n_curent": 3}, "Did you mean 'n_current'"),
        ({"method": "modified", "sd": 1}, "Nearest: 38.2"),
        ({"method": "modified", "power": 0.99999}, "No design"),
        ({"method": "modified", "alpha": 2.5}, "alpha = 2.5"),
        ({"method": "modified", "drift_range": (0, 1)}, "for hybrid designs"),
    ],
)
def test_curves_never_guess(store, at, message):
    with pytest.raises(sweep.InputError, match=message):
        analysis.estimation_curves(sweep.open_store(store("lupus")), **at)


def test_the_curves_command(cli, store):
    result = cli("curves", store("hybrid"), "--at n_external=50 drift=-0.5 --at theta=0 --format json")
    assert json.loads(result.out)[0]["rejection_rate"] == approx(0.1152, abs=5e-5)
    assert "126 patients without borrowing, and 99 for the usual test" in result.err


@pytest.mark.parametrize(
    ("flags", "name", "at"),
    [
        (PAPER, "paper", "method=modified external_mean=-0.6 n_external=200"),
        ("--spec lupus --method existing", "lupus", "method=existing"),
        (f"{TWO_ARMS} --allocation 2", "hybrid", "n_external=50"),
        ("--spec responders --external-mean 0.4", "responders", "external_mean=0.4"),
        ("--spec spondylitis", "spondylitis", "cutoff=0.975"),
    ],
)
def test_size_finds_what_a_sweep_finds(cli, store, flags, name, at):
    assert row(cli, "size", flags) == approx(row(cli, "designs", store(name), "--at", at), abs=1e-9)


def test_size_needs_no_range(cli):
    found = row(cli, "size --better higher --external-mean 0.01 --n-external 1000000 --sd 1 --weight 0")
    assert 70_000 < found["n_current"] < 90_000


@pytest.mark.parametrize(("rate", "threshold", "stable"), [(0.5, 0.1, 50), (0.3, 0.05, 112)])
def test_size_scans_on_until_n_stable_holds(cli, rate, threshold, stable):
    flags = f"--endpoint binary --better higher --external-mean {rate} --n-external 40 --threshold {threshold}"
    ds = computed(
        SINGLE_BINARY,
        better="higher",
        external_mean=rate,
        threshold=threshold,
        theta=threshold,
        n_current=range(1, 400),
        weight=np.arange(101) / 100,
        outputs=["operating"],
    )
    works = ((ds.type1_error <= 0.025) & (ds.power >= 0.8) & (ds.rejection_rate <= 0.05)).any("weight")
    assert row(cli, "size", flags, "--max-type1 0.05")["n_stable"] == ds.n_current[~works][-1] + 1 == stable


def test_size_scans_on_under_a_cap_when_only_the_controls_grow(cli):
    changes = {"n_external": 100, "allocation": None, "n_treated": 60, "weight": 0.9, "drift": None, "theta": None}
    changes |= {"priors": {"treatment": {"mean": 0, "sd": 0.5}}, "outputs": ["operating"]}
    Path("spec.toml").write_text(to_toml(spec(HYBRID, **changes)))
    swept = computed(HYBRID, **changes, n_control=range(700, 900))
    best = analysis.minimal_designs(swept, max_type1=0.025, drift_range=(-0.5, 0))
    assert (
        row(cli, "size --spec spec.toml --max-type1 0.025 --drift-range -0.5 0")["n_control"] == best.n_control == 793
    )


def test_size_with_a_cap_searches_a_hybrids_weight(cli):
    found = row(cli, "size", TWO_ARMS, "--allocation 2 --max-type1 0.05")
    assert found == row(cli, "size --spec hybrid --n-external 50 --max-type1 0.05")
    assert 0.045 < found["frequentist_type1_error"] <= 0.05
    assert 78 < found["n_total"] < 105


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{PAPER} --max-type1 0.001 --max-n 500", "breaks the cap"),
        (f"{TWO_ARMS} --allocation 2 --weight 0.2 --max-type1 0.01", "1 − cutoff = 0.025"),
        (f"{TWO_ARMS} --n-treated 5 --max-n 300", "The most power"),
        (f"{PAPER} --weight 1 --max-n 50", "No design keeps"),
    ],
)
def test_size_says_when_no_n_will_do(cli, flags, cause):
    result = cli("size", flags, "--format json")
    assert json.loads(result.out)[0]["status"] == "none"
    assert cause in result.err


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "heavy"), [("--help", "numpy"), (f"size {PAPER}", "xarray")])
def test_quick_commands_leave_heavy_libraries_alone(arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "analysis", *arguments.split()]
    imported = {
        line.split()[-1]
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in imported and heavy not in imported


@pytest.mark.parametrize("cap", [0.04, 0.07])
def test_a_cap_gives_what_checking_every_design_gives(cap):
    """The search checks the worst type I error of only some weights, and past the answer tries only some."""
    grid = {"n_control": range(1, 90), "weight": {"start": 0, "stop": 1, "step": 0.05}, "drift": None, "theta": None}
    ds = computed(HYBRID_BINARY, outputs=["operating"], **grid)
    view = View.of(ds)
    rows = product(view.axes(Role.SCENARIO, Role.SIZE))
    worst = view.spec.designs(rows, ds.weight.values).frequentist_error(None)["frequentist_type1_error"]
    power = ds.power.where((ds.type1_error <= 0.025) & (ds.power >= 0.8) & (worst <= cap))
    works = power.notnull().any("weight")
    n_control = works.idxmax().item()
    last_failure = ds.n_control[~works].max().item()
    expected = n_control, power.sel(n_control=n_control).round(12).idxmax().item(), 3 * (last_failure + 1)
    with quietly():
        in_sweep = analysis.minimal_designs(ds, max_type1=cap)
        scanned = analysis.size(spec(HYBRID_BINARY, **grid), max_type1=cap)
    assert (in_sweep.n_control, in_sweep.weight, in_sweep.n_stable) == expected
    assert (scanned.n_control, scanned.weight, scanned.n_stable) == expected
