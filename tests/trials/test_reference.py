"""The reference tables and the paper's figures, through the public API."""

import json

import numpy as np
import pytest
from pytest import approx

import analysis
import sweep
from tests.support import (
    EVERYTHING,
    HYBRID,
    HYBRID_BINARY,
    REFERENCE,
    SINGLE,
    SINGLE_BINARY,
    components,
    computed,
    reference,
)

pytestmark = pytest.mark.quick

NORMAL, BETA = ("mean", "sd"), ("a", "b")


def entries(row, names):
    return {name: row[name] for name in names.split()}


def agrees(ds, row, tolerances):
    for name, tolerance in tolerances.items():
        assert ds[name].item() == approx(row[name], rel=0, abs=tolerance), (name, row)


def test_the_papers_designs(cli, store):
    designs = [
        row for name in ("paper", "lupus") for row in json.loads(cli("designs", store(name), "--format json").out)
    ]
    rows = reference("paper_single_arm_designs")
    assert len(designs) == len(rows) == 18
    for row in rows:
        (found,) = (d for d in designs if entries(row, "method external_mean n_external").items() <= d.items())
        assert entries(found, "n_current weight n_frequentist") == entries(row, "n_current weight n_frequentist")
        assert entries(found, "type1_error power") == approx(entries(row, "type1_error power"), rel=0, abs=1e-9)
        assert found["status"] == "found"


def test_the_papers_rejection_rates(store):
    rates = sweep.open_store(store("paper")).rejection_rate.sel(external_mean=-0.6, n_external=200, theta=[-0.6, 0])
    assert rates.sel({"method": "psioda-ibrahim", "n_current": 23, "weight": 0.71}).values == approx(
        [0.818890, 0.024629], abs=5e-7
    )
    assert rates.sel({"method": "modified", "n_current": 20, "weight": 0.2}).values == approx(
        [0.826857, 0.040801], abs=5e-7
    )


@pytest.mark.parametrize("weights", [[], np.linspace(0.005, 0.995, 100).round(3).tolist()], ids=["alone", "on an axis"])
def test_exact_single_arm(weights):
    for row in reference("exact_single_arm"):
        grid = entries(
            row, "method external_mean n_external n_current sd threshold cutoff variance_factor truncation_ratio theta"
        )
        ds = computed(outputs=["operating"], weight=sorted({*weights, row["weight"]}), **grid).sel(weight=row["weight"])
        agrees(
            ds, row, {"critical_value": 1e-9 * row["sd"], "type1_error": 1e-9, "power": 1e-9, "rejection_rate": 1e-9}
        )


def test_exact_curves():
    for row in reference("exact_curves"):
        ds = computed(
            outputs=EVERYTHING, **entries(row, "method external_mean n_external n_current weight sd threshold theta")
        )
        sd = row["sd"]
        agrees(
            ds,
            row,
            {
                "posterior_mean": 1e-6 * sd,
                "mse": 1e-6 * sd**2,
                "hpd_lower": 1e-4 * sd,
                "hpd_upper": 1e-4 * sd,
                "coverage": 1e-4,
            },
        )
        assert ds.bias.item() == approx(row["posterior_mean"] - row["theta"], abs=1e-6 * sd)


def test_curves_of_a_store_match_the_reference(store):
    rows = [row for row in reference("exact_curves") if row["n_current"] == 20]
    curves = analysis.estimation_curves(
        sweep.open_store(store("paper")), external_mean=-0.6, n_external=200, method="modified"
    ).compute()
    assert len(rows) == curves.sizes["theta"]
    for row in rows:
        agrees(
            curves.sel(theta=row["theta"]), row, {"mse": 1e-6, "hpd_lower": 1e-4, "hpd_upper": 1e-4, "coverage": 1e-4}
        )


def test_exact_hybrid():
    for row in reference("exact_hybrid"):
        ds = computed(
            HYBRID,
            null_centre="no-difference",
            **entries(
                row, "external_mean n_external n_control allocation weight sd threshold target_effect drift theta"
            ),
        )
        agrees(ds, row, dict.fromkeys(["type1_error", "power", "rejection_rate", "prior_ess"], 1e-6))


def test_the_papers_table_2(store):
    ds = sweep.open_store(store("hybrid"))
    best = analysis.minimal_designs(ds).compute()
    assert best.weight.values.tolist() == [0.699, 0.422, 0.252]
    assert (best.n_control.values.tolist(), best.n_treated.values.tolist()) == ([26, 26, 27], [52, 52, 54])
    assert {*best.n_control_frequentist.values, *best.n_treated_frequentist.values} == {33, 66}
    assert best.prior_ess.values == approx([26.9980, 26.9938, 27.9422], abs=5e-5)
    assert best.type1_error.values == approx([0.00492, 0.00596, 0.00753], abs=5e-6)
    assert best.power.values == approx([0.81115, 0.81061, 0.80705], abs=5e-6)
    border = ds.rejection_rate.sel(theta=0, n_control=best.n_control)
    assert border.sel(drift=0).values == approx([0.0120, 0.0134, 0.0149], abs=5e-5)
    assert border.sel(drift=-0.5).values == approx([0.1152, 0.0715, 0.0515], abs=5e-5)


@pytest.mark.parametrize(
    ("vague_sd", "exact", "printed_alpha", "printed_weight"),
    [
        (
            100,
            [0.2610, 0.5591, 0.8207],
            [0.0248, 0.2609, 0.3628, 0.4377, 0.5015, 0.5583, 0.6147, 0.6741, 0.7390, 0.8211, 0.9988],
            [0, 0.7617, 0.8785, 0.9253, 0.9508, 0.9664, 0.9774, 0.9854, 0.9914, 0.9962, 1],
        ),
        (
            1,
            [0.0309, 0.0775, 0.2389],
            [0.0220, 0.0307, 0.0405, 0.0507, 0.0626, 0.0774, 0.0957, 0.1219, 0.1619, 0.2393, 0.9988],
            [0, 0.0317, 0.0690, 0.1127, 0.1652, 0.2277, 0.3069, 0.4081, 0.5430, 0.7273, 1],
        ),
    ],
)
def test_the_papers_appendix_table(cli, vague_sd, exact, printed_alpha, printed_weight):
    alpha = computed(
        weight={"start": 0, "stop": 1, "step": 0.1}, theta=0, priors={"vague": {"mean": 0, "sd": vague_sd}}
    ).rejection_rate
    assert alpha.sel(weight=[0.1, 0.5, 0.9]).values == approx(exact, abs=5e-5)
    assert alpha.values == approx(printed_alpha, abs=4 * 0.0005)  # four standard errors of the paper's 10⁶ trials
    flags = (
        f"--better lower --external-mean -0.6 --n-external 50 --sd 1 --n-current 20 --observed 0 --vague 0 {vague_sd}"
    )
    kept = [
        json.loads(cli(f"analyze {flags} --weight {w} --format json").out)[0]["posterior_weight"]
        for w in alpha.weight.values
    ]
    assert kept == approx(printed_weight, abs=0.002)


def test_mixture_normal_single_arm():
    for row in reference("mixture_normal_single_arm"):
        prior = components(NORMAL, row["prior_weight"], row["prior_mean"], row["prior_sd"])
        ds = computed(
            priors={"informative": prior}, weight=1, **entries(row, "better sd n_current cutoff threshold theta")
        )
        agrees(ds, row, {"critical_value": 1e-9 * row["sd"], "rejection_rate": 1e-9})


def test_mixture_binary_single_arm():
    for row in reference("mixture_binary_single_arm"):
        prior = components(BETA, row["prior_weight"], row["prior_a"], row["prior_b"])
        ds = computed(
            SINGLE_BINARY,
            priors={"informative": prior},
            weight=1,
            **entries(row, "better n_current cutoff threshold theta"),
        )
        agrees(ds, row, {"rejection_rate": 1e-9})


@pytest.mark.parametrize(("family", "fields"), [(HYBRID, NORMAL), (HYBRID_BINARY, BETA)])
def test_mixture_hybrid(family, fields):
    for row in reference(f"mixture_{family[1]}_hybrid"):
        control, treated = (
            components(fields, *(row[f"{arm}_{f}"] for f in ("weight", *fields))) for arm in ("prior", "treatment")
        )
        mean = sum(
            part["weight"] * (part["mean"] if "mean" in part else part["a"] / (part["a"] + part["b"]))
            for part in control
        )
        ds = computed(
            family,
            priors={"informative": control, "treatment": treated},
            weight=1,
            allocation=None,
            target_effect=0.01,
            sd=row.get("sd"),
            drift=row["true_control"] - mean,
            theta=row["true_treated"] - row["true_control"],
            **entries(row, "better n_treated n_control cutoff threshold"),
        )
        agrees(ds, row, {"rejection_rate": 1e-6})


def test_mixture_ess():
    for row in reference("mixture_ess"):
        family, fields = (SINGLE, NORMAL) if row["family"] == "normal" else (SINGLE_BINARY, BETA)
        prior = components(fields, row["prior_weight"], row["mean_or_a"], row["sd_or_b"])
        ess = computed(family, priors={"informative": prior}, weight=1, sd=row["sd"] or None).prior_ess.item()
        assert np.isnan(ess) if row["elir"] == "" else ess == approx(row["elir"], rel=1e-6), row


def test_rbests_json_files():
    normal = computed(priors={"informative": {"file": str(REFERENCE / "rbest_mixture_normal.json")}}, weight=1)
    assert normal.prior_ess.item() == approx(26.9979681825391, rel=1e-9)
    beta = computed(SINGLE_BINARY, priors={"informative": {"file": REFERENCE / "rbest_mixture_beta.json"}})
    assert json.loads(beta.attrs["spec"])["priors"]["informative"] == components(
        BETA, "0.48;0.32;0.2", "4;12.5;1", "16;30.25;1"
    )
