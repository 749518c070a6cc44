"""Margins, comparators, what borrowing saves, a spec's targets, and the remarks on a design."""

import html
import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special

import analysis
import sweep
from analysis.labels import in_plain_words
from analysis.reading.view import View
from analysis.service import answers
from sweep.errors import quietly
from sweep.files import to_toml
from sweep.stats.discrete.binomial import BinomialLaw
from sweep.trials.comparators import restricted_rates
from tests import definitions
from tests.support import HYBRID, HYBRID_BINARY, PROGRAM, REFERENCE, SINGLE, SINGLE_BINARY, computed, spec, text_of

NORMAL = "size --design hybrid --better lower --external-mean 0 --sd 1 --allocation 2"
WEIGHTS = {"start": 0, "stop": 1, "step": 0.1}


def row(cli, *arguments):
    (only,) = json.loads(cli(*arguments, "--format json").out)
    return only


def best(ds, **targets):
    with quietly():
        return analysis.minimal_designs(ds, **targets)


def test_a_margin_is_sized_like_the_superiority_trial_that_it_shifts(cli):
    margin = row(cli, NORMAL, "--n-external 200 --threshold 0.5 --target-effect 0")
    superiority = row(cli, NORMAL, "--n-external 200 --threshold 0 --target-effect -0.5")
    assert (margin["n_control"], margin["n_treated"], margin["n_no_borrowing"]) == (37, 74, 153)
    assert margin["type1_error"] == approx(superiority["type1_error"], abs=1e-6)


@pytest.mark.parametrize("family", [HYBRID, HYBRID_BINARY])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_the_null_is_centred_on_the_border_only_where_no_difference_is_in_the_alternative(family, better):
    sign = 1 if better == "lower" else -1
    grid = {"better": better, "threshold": [0.1 * sign, 0, -0.1 * sign], "target_effect": -0.3 * sign, "theta": None}
    auto, border, literal = (
        computed(family, **grid, **centre).type1_error.values
        for centre in ({}, {"null_centre": "border"}, {"null_centre": "no-difference"})
    )
    assert auto == approx([border[0], border[1], literal[2]], abs=1e-12)
    assert border[1] == approx(literal[1], abs=1e-12)
    assert min(abs(border[0] - literal[0]), abs(border[2] - literal[2])) > 1e-4


def test_a_binary_null_on_the_border():
    ds = computed(HYBRID_BINARY, n_control=4, threshold=0.15, n_external=20)
    prior = [(0.5, 11, 11), (0.5, 1, 1)]
    expected = definitions.binary_hybrid_average(prior, 4, 8, 0.15, (11, 11), (14.3, 7.7), 1)
    assert ds.type1_error.item() == approx(expected, abs=1e-9)


def test_specs_that_mean_the_same_null_share_a_store(cli):
    sweep.run(spec(HYBRID, threshold=0.2), "margin.zarr")
    sweep.run(spec(HYBRID, threshold=0.2, null_centre="border"), "margin.zarr")
    with pytest.raises(sweep.InputError, match="differs in null_centre"):
        sweep.run(spec(HYBRID, threshold=0.2, null_centre="no-difference"), "margin.zarr")
    sweep.run(spec(HYBRID, null_centre="border"), "plain.zarr")
    sweep.run(spec(HYBRID, null_centre="no-difference"), "plain.zarr")


def test_a_released_store_with_a_margin_says_that_it_keeps_its_null(cli):
    zipfile.ZipFile(REFERENCE / "release-1.zip").extractall()
    for command in ("run margin.toml -o margin-unfinished.zarr", "designs margin.zarr"):
        assert cli(command).err.count("keeps that definition") == 1
    assert "keeps that definition" not in cli("designs hybrid.zarr").err


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(0.2, 5), st.floats(-0.9, 0.9))
def test_the_restricted_rate_is_the_likeliest_on_the_border(control, treated, allocation, difference):
    def loss(x):
        own = special.xlogy(control, x) + special.xlog1py(1 - control, -x)
        other = special.xlogy(treated, x + difference) + special.xlog1py(1 - treated, -x - difference)
        return -own - allocation * other

    possible = max(0, -difference), min(1, 1 - difference)
    expected = optimize.minimize_scalar(loss, bounds=possible, options={"xatol": 1e-10}).x
    restricted = restricted_rates(BinomialLaw(1.0), *map(np.asarray, (control, treated, allocation, difference)))
    assert restricted == approx((expected, expected + difference), abs=1e-6)


@pytest.mark.parametrize(("allocation", "controls"), [(1, 100), (2, 58), (3, 44)])
def test_farrington_and_mannings_sizes(allocation, controls):
    grid = {"better": "higher", "threshold": -0.1, "target_effect": 0, "drift": 0, "theta": None}
    ds = computed(HYBRID_BINARY, priors={"informative": {"a": 190, "b": 10}}, allocation=allocation, **grid)
    assert best(ds).n_control_frequentist == controls


@pytest.mark.parametrize(
    ("rate", "n_external", "effect", "patients"), [(0.05, 40, -0.04, 1020), (0.04, 25, -0.06, 372)]
)
def test_the_binary_comparator_is_at_the_designs_own_control_rate(rate, n_external, effect, patients):
    ds = computed(HYBRID_BINARY, external_mean=rate, n_external=n_external, target_effect=effect, theta=None)
    assert best(ds).n_frequentist == patients


@pytest.mark.parametrize("cap", [None, 0.05])
@pytest.mark.parametrize(
    ("family", "size"), [(SINGLE, "n_current"), (SINGLE_BINARY, "n_current"), (HYBRID, "n_control")]
)
def test_n_no_borrowing_is_the_search_at_weight_0_wherever_the_grid_ends(family, size, cap):
    def searched(sizes, weight):
        grid = {size: sizes, "weight": weight, "theta": None, "drift": None, "n_external": [30, 200]}
        return best(computed(family, **grid), max_type1=cap)

    alone = searched(range(1, 100), 0)
    expected = alone["n_total" if family == HYBRID else size].values
    short = int(searched(range(1, 100), [0.02, 0.1])[size].max())
    for sizes in (range(1, 100), range(1, short + 1), range(80, 100)):
        assert searched(sizes, [0.02, 0.1]).n_no_borrowing.values.tolist() == expected.tolist()


def test_n_no_borrowing_keeps_to_a_coarse_grid():
    ds = computed(n_current=range(10, 100, 10), weight=WEIGHTS, theta=None)
    assert best(ds).n_no_borrowing == best(ds.sel(weight=0)).n_current == 30


@pytest.mark.parametrize(("family", "target"), [(SINGLE, -0.6), (SINGLE_BINARY, 0.2), (HYBRID, -0.6)])
def test_power_at_target_is_the_rejection_rate_there(family, target):
    ds = computed(family, theta=target, weight=0.1, **({"drift": 0} if family == HYBRID else {}))
    assert best(ds, alpha=0.2, power=0.3).power_at_target.item() == approx(ds.rejection_rate.item(), abs=1e-9)


def test_sizing_on_points(cli):
    found = row(cli, NORMAL, "--n-external 50 --target-effect -0.6 --sampling point --weight 0 --vague 0 1000")
    assert (found["n_total"], found["n_frequentist"]) == (99, 99)  # with no borrowing it is the z-test
    assert found["power"] == found["power_at_target"]
    single = "size --better lower --external-mean -0.6 --n-external 50 --sd 1 --sampling point"
    assert row(cli, single, "--target-effect -0.3")["n_frequentist"] == 88
    assert (found := row(cli, single))["type1_error"] == approx(found["frequentist_type1_error"])


def test_n_stable_is_missing_near_the_end_of_a_grid(cli):
    grid = {"better": "higher", "external_mean": 0.1, "n_external": 100, "threshold": 0.02, "theta": None}
    ds = computed(SINGLE_BINARY, n_current=range(1, 161), weight={"start": 0, "stop": 1, "step": 0.2}, **grid)
    assert np.isnan(best(ds, max_type1=0.05).n_stable)
    Path("spec.toml").write_text(to_toml(json.loads(ds.attrs["spec"])))
    assert row(cli, "size --spec spec.toml --max-type1 0.05")["n_stable"] == 312


def test_the_report_of_a_rule_with_no_room_is_true(tmp_path):
    ds = computed(HYBRID, n_external=200, allocation=None, n_treated=40, n_control=range(20, 71), weight="ess")
    analysis.write_report(ds, tmp_path / "r.html")
    assert "With 55 controls and 40 treated there is no room" in text_of(tmp_path / "r.html")


@pytest.mark.parametrize(
    ("flags", "remark"),
    [
        ("--n-external 20 --target-effect -0.1", "target effect, -0.1, is only 0.499"),
        ("--n-external 50 --target-effect 0", "target effect, 0, is not in the alternative"),
        ("--n-external 50 --target-effect 0", "With no borrowing, 6,690 patients"),
        ("--n-external 10 --target-effect -0.5 --max-type1 0.15", "0.132, is at the end .* 0.423 at -2"),
        ("--n-external 50 --target-effect -0.6 --alpha 0.01", "0.975 .* but alpha is 0.01"),
        ("--n-external 50 --target-effect -0.6 --alpha 0.1", "0.975 .* but alpha is 0.1"),
        ("--n-external 50 --target-effect -0.4 --cutoff 0.9 --weight 0", "frequentist one is 0.117"),
    ],
)
def test_a_misleading_design_earns_its_remark_once(cli, flags, remark):
    assert len(re.findall(f"Warning: .*{remark}", cli(NORMAL, flags).err)) == 1


def test_a_prior_that_passes_the_cutoff_alone(cli):
    flags = "--better lower --external-mean -0.6 --n-external 200 --sd 1 --weight 0.99"
    assert "probability of 0.995" in cli("analyze", flags, "--n-current 1 --observed 0.5").err
    assert "no data at all" in cli("size", flags, "--alpha 0.99 --power 0.5").err
    for endpoint, treated in (("normal", {"mean": -3, "sd": 0.1}), ("binary", {"a": 2, "b": 400})):
        Path("spec.toml").write_text(to_toml(spec(("hybrid", endpoint), weight=1, priors={"treatment": treated})))
        assert "no data at all" in cli("analyze --spec spec.toml --observed-control 1 --observed-treated 1").err


@pytest.mark.parametrize("name", ["paper", "lupus", "hybrid", "responders", "spondylitis", "crohn"])
def test_an_ordinary_design_earns_none(cli, store, name):
    result = cli("designs", store(name))
    assert "Warning" not in result.err
    assert "cutoff = 0.975" in result.err


def test_size_prints_the_cutoff(cli):
    assert re.search(r"^cutoff +0.975$", cli(NORMAL, "--n-external 50 --target-effect -0.6").out, re.MULTILINE)


def test_the_same_remarks_reach_python_the_report_and_the_service(cli):
    ds = sweep.run(spec(HYBRID, n_external=[50, 200], n_control=range(10, 50), weight="ess", drift=None), "s.zarr")
    (said,) = re.findall("Warning: (.*)", cli("designs s.zarr --alpha 0.1").err)
    assert said.startswith("In 2 of 2 scenarios, first at n_external = 50: The cutoff")
    lazy = analysis.minimal_designs(ds, alpha=0.1)
    with pytest.warns(sweep.SweepWarning, match=re.escape(said)):
        lazy.compute()
    cli("report s.zarr -o r.html --alpha 0.1")
    assert in_plain_words(said) in html.unescape(text_of(Path("r.html")))
    assert answers.answer(View.of(ds), "designs", [("alpha", "0.1")])[2] == [said]


def test_a_specs_targets_are_the_default_and_change_without_recomputing(cli):
    given = spec(n_current={"start": 5, "stop": 59}, weight=WEIGHTS)
    targets = {"power": 0.9, "max_type1": 0.04, "dropout": 0.2}
    plain = sweep.run(given, "s.zarr")
    expected = analysis.minimal_designs(plain, **targets).compute()
    Path("spec.toml").write_text(to_toml(given | {"targets": targets}))
    assert "computed 0 blocks" in cli("run spec.toml -o s.zarr").err
    cli("status s.zarr --check")
    for ds in (sweep.open_store("s.zarr"), xr.open_zarr("s.zarr"), sweep.evaluate("spec.toml")):
        xr.testing.assert_identical(analysis.minimal_designs(ds).compute(), expected)
    assert expected.n_enrol == np.ceil(expected.n_current / 0.8)
    assert row(cli, "designs s.zarr") == approx(row(cli, "size --spec spec.toml"))
    assert "[targets]" in cli("status s.zarr --spec").out
    cli("report s.zarr -o r.html")
    assert f"20% who drop out, {int(expected.n_enrol)} patients" in text_of(Path("r.html"))
    lifted = row(cli, "designs s.zarr --power 0.8 --max-type1 1 --dropout 0")
    sweep.run(given, "s.zarr")
    assert row(cli, "designs s.zarr") == lifted


def test_each_arm_enrols_for_its_own_dropout(cli):
    assert row(cli, NORMAL, "--n-external 50 --target-effect -0.6 --dropout 0.15")["n_enrol"] == 31 + 62


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"targets": {"powr": 0.9}}, "targets.powr is not a target. Did you mean 'power'"),
        ({"targets": {"power": 90}}, "targets.power = 90"),
        ({"targets": {"dropout": 10}}, "targets.dropout = 10 .* 0.1 for 10%"),
        ({"targets": {"drift_range": [-1, 1]}}, "targets.drift_range is for hybrid"),
        ({"null_centre": "border"}, "null_centre is for hybrid"),
        ({"null_centre": "zero"}, 'null_centre = "zero"'),
    ],
)
def test_bad_targets_are_refused(changes, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.evaluate(spec() | changes)


@pytest.mark.slow
@pytest.mark.parametrize("code_page", ["cp932", "cp1251"])
def test_a_printed_spec_reads_back_under_any_code_page(tmp_path, code_page):
    sweep.run(spec(title="試験 Проба é"), tmp_path / "s.zarr")
    command = [*PROGRAM, "status", tmp_path / "s.zarr", "--spec"]
    printed = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": code_page}, capture_output=True, check=True)
    (tmp_path / "spec.toml").write_bytes(printed.stdout)
    assert sweep.evaluate(tmp_path / "spec.toml").title == "試験 Проба é"
