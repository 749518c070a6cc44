"""Averages over beliefs about the truth."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep.errors import InputError
from tests.support import (
    EVERYTHING,
    GRIDS,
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


def belief(kind):
    if kind == SINGLE_BINARY:
        return {"effect": {"a": 4, "b": 8}}
    if kind == ("single-arm", "poisson"):
        return {"effect": {"shape": 16, "rate": 20}}
    return {"effect": {"mean": -0.15, "sd": 0.2}}


def test_the_reference_values():
    assert_agrees_with_reference("trials_design_priors", 1e-6)


def test_the_average_type_one_error_of_best_et_al():
    def normals(*parts):
        return [{"weight": weight, "mean": mean, "sd": sd} for weight, mean, sd in parts]

    informative = (0.51, -51, 19.9), (0.44, -46.8, 7.6), (0.05, -54.1, 51.7)
    priors = {
        "informative": normals(*informative),
        "vague": normals((1, -50, 88)),
        "treatment": normals((1, -50, 8800)),
    }
    analysis_prior = normals(*((0.8 * weight, mean, sd) for weight, mean, sd in informative), (0.2, -50, 88))
    laws = {"sceptical": {"mean": -90, "sd": 25}, "analysis": analysis_prior}
    beliefs = {name: {"effect": {"point": 0}, "control": law} for name, law in laws.items()}
    ds = computed(HYBRID, priors=priors, design_priors=beliefs, sd=88, weight=0.8, target_effect=-70)
    assert ds.assurance.values == approx([0.078852, 0.025], abs=1e-6)
    assert ds.false_positive.values == approx(ds.assurance.values)
    assert ds.predictive_value.values == approx(0)


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_every_kind_agrees_with_simulation(kind):
    assert_agrees_with_simulation(kind, outputs=EVERYTHING, design_priors={"belief": belief(kind)})


@pytest.mark.parametrize("kind", [SINGLE, SINGLE_BINARY, HYBRID, HYBRID_BINARY], ids="-".join)
def test_they_follow_the_looks(kind):
    rule = {"looks": [0.5], "interim_cutoff": 0.99, "futility_cutoff": 0.6}
    assert_agrees_with_simulation(kind, design_priors={"belief": belief(kind)}, **rule)


@pytest.mark.parametrize(
    ("kind", "control"),
    [
        (HYBRID, {"mean": -0.4, "sd": 0.2}),
        (HYBRID_BINARY, {"a": 30, "b": 20}),
        (("hybrid", "count"), {"mean": 0.5, "sd": 0.2}),
    ],
)
def test_a_trial_is_sized_on_another_law_of_the_controls(kind, control):
    assert_agrees_with_simulation(kind, outputs=["operating"], priors={"control": control})
    assert computed(kind, priors={"control": control}).type1_error.item() != approx(
        computed(kind).type1_error.item(), rel=0.1
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind[0] != "hybrid"], ids="-".join)
def test_a_point_gives_the_curves_own_values(kind):
    ds = computed(kind, outputs=EVERYTHING, design_priors={"point": {"effect": {"point": GRIDS[kind]["theta"]}}})
    for average, name in (("assurance", "rejection_rate"), ("average_mse", "mse"), ("average_coverage", "coverage")):
        assert ds[average].item() == approx(ds[name].item(), abs=1e-4 if name == "coverage" else 1e-9)


@given(weight=st.floats(0, 1), cutoff=st.floats(0.6, 0.99))
def test_under_the_analysis_prior_the_posterior_is_calibrated(weight, cutoff):
    parts = [{"weight": weight, "mean": -0.6, "sd": 50**-0.5}, {"weight": 1 - weight, "mean": 0, "sd": 1}]
    ds = computed(weight=weight, cutoff=cutoff, design_priors={"own": {"effect": parts}})
    assert ds.average_bias.item() == approx(0, abs=1e-5)
    assert ds.predictive_value.item() >= cutoff
    assert ds.false_positive.item() == approx(ds.assurance.item() * (1 - ds.predictive_value.item()), abs=1e-12)


@pytest.mark.parametrize(
    ("kind", "law", "message"),
    [
        (SINGLE, {}, "design_priors.x.effect"),
        (SINGLE, {"effect": {"mean": 0, "sd": -1}}, "design_priors.x.effect.*sd"),
        (SINGLE, {"effect": {"point": 0}, "control": {"point": 0}}, "design_priors.x.control"),
        (HYBRID_BINARY, {"effect": {"point": 2}}, "design_priors.x"),
        (("two-arm", "survival"), {"effect": {"point": -0.3}}, "log"),
    ],
)
def test_what_is_refused(kind, law, message):
    with pytest.raises(InputError, match=message):
        sweep.evaluate(spec(kind, design_priors={"x": law}))


def test_a_ratio_in_place_of_its_log_gets_a_warning():
    with pytest.warns(sweep.SweepWarning, match=r"give mean = -0\.357"):
        sweep.evaluate(spec(("two-arm", "survival"), design_priors={"x": {"effect": {"mean": 0.7, "sd": 0.1}}}))


def test_a_design_shows_its_assurance_under_the_chosen_prior(cli):
    beliefs = {"a": {"effect": {"mean": -0.3, "sd": 0.2}}, "b": {"effect": {"point": 0}}}
    ds = sweep.run(spec(n_current=range(10, 40), design_priors=beliefs), "s.zarr")
    assert "--at design_prior=NAME" in cli("designs s.zarr").err
    (row,) = json.loads(cli("designs s.zarr --at design_prior=a --format json").out)
    assert row["assurance"] == approx(float(ds.assurance.sel(design_prior="a", n_current=row["n_current"])))
