"""What must not change a result: units, direction, chunks, schedulers and the order of values."""

import json

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import analysis
import sweep
from sweep.spec.resolve import resolve
from sweep.trials.kinds import every_layout
from tests.support import (
    EVERYTHING,
    FAMILIES,
    FURTHER_KINDS,
    GRIDS,
    HYBRID,
    KINDS,
    SINGLE,
    computed,
    evidence_entry,
    size_entry,
    spec,
)

LOCATIONS = ("posterior_mean", "hpd_lower", "hpd_upper", "critical_value")


def assert_close(actual, expected, name):
    """Intervals are traced adaptively, so that rounding can move them within their tolerance."""
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=1e-4 if name[:3] in ("hpd", "cov") else 1e-8, err_msg=name
    )


@given(
    st.sampled_from([SINGLE, HYBRID]),
    st.floats(-6, 6).map(lambda power: 10**power),
    st.floats(-100, 100),
    st.floats(0, 1),
)
def test_units_do_not_matter(family, unit, origin, weight):
    effect_origin = origin * (family == SINGLE)
    grid = {name: unit * GRIDS[family][name] for name in ("sd", "drift", "target_effect") if name in GRIDS[family]}
    grid |= {
        "external_mean": unit * (GRIDS[family]["external_mean"] + origin),
        "threshold": unit * effect_origin,
        "theta": unit * (effect_origin - 0.3),
    }
    plain, scaled = (computed(family, outputs=EVERYTHING, weight=weight, **changes) for changes in ({}, grid))
    for name, values in scaled.items():
        back = (
            values / unit - effect_origin if name in LOCATIONS else values / unit ** {"bias": 1, "mse": 2}.get(name, 0)
        )
        assert_close(back, plain[name], name)


@given(st.sampled_from(FAMILIES), st.floats(0, 1), st.integers(1, 12))
def test_direction_does_not_matter(family, weight, n):
    binary, single = family[1] == "binary", family[0] == "single-arm"
    size = {"n_current" if single else "n_control": n}
    centre = float(binary and single)
    grid = {
        name: centre - GRIDS[family][name]
        for name in ("theta", "threshold", "drift", "target_effect")
        if name in GRIDS[family]
    }
    grid["external_mean"] = binary - GRIDS[family]["external_mean"]
    lower = computed(family, outputs=EVERYTHING, weight=weight, **size)
    higher = computed(family, outputs=EVERYTHING, weight=weight, better="higher", **size, **grid)
    higher = higher.rename(hpd_lower="hpd_upper", hpd_upper="hpd_lower")
    for name, values in higher.items():
        around = {"bias": 0, "critical_value": n * binary}.get(name, centre)
        assert_close(around - values if name in (*LOCATIONS, "bias") else values, lower[name], name)


def small_grid(family, **changes):
    grid = GRIDS[family]
    evidence, values = evidence_entry(family)
    more = {"cutoff": [0.9, 0.975]}
    if family[0] == "hybrid":
        more = {"drift": [grid["drift"] + step for step in (0, -0.2, -0.1)]}
        more["target_effect"] = [grid["target_effect"] + step for step in (0, 0.1)]
    return {
        size_entry(family): [9, 4, 12],
        evidence: values,
        "weight": {"start": 0, "stop": 1, "step": 0.025 if family in FAMILIES else 0.25},
        "theta": [grid["theta"] + step for step in (0, 0.1, -0.05)],
        **more,
        **changes,
    }


@given(st.sampled_from(FAMILIES), st.data())
def test_chunks_do_not_matter(family, data):
    grid = small_grid(family)
    chunks = {name: data.draw(st.integers(14, 41) if name == "weight" else st.integers(2, 3)) for name in grid}
    xr.testing.assert_allclose(computed(family, chunks=chunks, **grid), computed(family, **grid), rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", FURTHER_KINDS, ids="-".join)
def test_chunks_do_not_matter_to_any_kind(kind):
    grid = small_grid(kind)
    chunks = dict.fromkeys(grid, 2)
    xr.testing.assert_allclose(computed(kind, chunks=chunks, **grid), computed(kind, **grid), rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_a_store_holds_what_evaluate_gives_and_resumes_to_it(kind, tmp_path):
    given = spec(kind, chunks={evidence_entry(kind)[0]: 1, "weight": 30, "theta": 2}, **small_grid(kind))
    stored = sweep.run(given, tmp_path / "s.zarr").compute()
    for scheduler in ("synchronous", "threads") if kind in FAMILIES else ["threads"]:
        xr.testing.assert_equal(stored, sweep.evaluate(given).compute(scheduler=scheduler))
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "s.zarr"), stored)
    (tmp_path / "s.zarr/blocks/0").unlink()
    next((tmp_path / "s.zarr/power").glob("0*")).unlink()
    xr.testing.assert_identical(sweep.run(json.loads(stored.attrs["spec"]), tmp_path / "s.zarr"), stored)


def test_every_kind_of_trial_is_under_these_tests():
    assert {resolve(spec(kind)).layout for kind in KINDS} == set(every_layout())


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_reversing_the_direction_and_the_cutoff_gives_the_complement(kind):
    """The analysis is the same, so one trial rejects where the other does not, and their estimates agree."""
    layout = resolve(spec(kind)).layout
    sampling = {"normal": {"mean": -0.1, "sd": 0.3}, "beta": {"a": 9, "b": 12}, "gamma": {"shape": 20, "rate": 20}}[
        layout.prior_form("null")[0]
    ]
    shared = {"outputs": EVERYTHING, "priors": {"null": sampling, "alternative": sampling}}
    lower = computed(kind, cutoff=0.9, **shared)
    higher = computed(kind, cutoff=0.1, better="higher", **shared)
    for name, opposite in (("rejection_rate", "rejection_rate"), ("power", "type1_error"), ("type1_error", "power")):
        assert lower[name].item() + higher[opposite].item() == approx(1, abs=1e-7), name
    for name in (
        "posterior_mean",
        "bias",
        "mse",
        "posterior_weight",
        "prior_ess",
        "hpd_lower",
        "hpd_upper",
        "coverage",
    ):
        assert_close(higher[name], lower[name], name)


@given(st.floats(-2, -0.01), st.integers(1, 1000), st.integers(1, 1000))
def test_borrowing_good_news_only_raises_the_rates(mean, n_external, n):
    ds = computed(
        external_mean=mean - 2 / n_external**0.5,
        n_external=n_external,
        n_current=n,
        weight={"start": 0, "stop": 1, "step": 0.01},
    )
    for name in ("critical_value", "type1_error", "power"):
        assert ds[name].diff("weight").min() > -1e-11
    assert ((ds.type1_error >= 0) & (ds.type1_error <= ds.power) & (ds.power <= 1)).all()


@pytest.mark.parametrize("family", KINDS, ids="-".join)
def test_a_point_prior_gives_the_frequentist_rate(family):
    border = resolve(spec(family)).axes["threshold"].item()
    theta = GRIDS[family]["theta"]
    hybrid = {"drift": None, "target_effect": None} if family[0] == "hybrid" else {}
    ds = computed(
        family, theta=[border, theta], priors={"null": {"point": border}, "alternative": {"point": theta}}, **hybrid
    )
    assert [ds.type1_error.item(), ds.power.item()] == approx(ds.rejection_rate.values, abs=1e-9)


def test_axes_are_decimal():
    ds = sweep.evaluate("paper")
    assert ds.weight.values.tolist() == [float(f"0.{i:02}") for i in range(100)] + [1.0]
    assert ds.sel(weight=0.07, theta=-0.3).sizes == {"method": 2, "external_mean": 4, "n_external": 2, "n_current": 100}


def test_variables_have_only_the_dimensions_that_they_depend_on():
    single = sweep.evaluate(spec(**small_grid(SINGLE, truncation_ratio=[2, 3], method="existing")))
    assert single.prior_ess.dims == ("n_external", "weight")
    assert single.bias.dims == ("n_external", "n_current", "weight", "theta")
    assert set(single.power.dims) - set(single.critical_value.dims) == {"truncation_ratio"}
    hybrid = sweep.evaluate(spec(HYBRID, **small_grid(HYBRID, weight="ess")))
    assert hybrid.weight.dims == hybrid.prior_ess.dims == hybrid.type1_error.dims == ("n_external", "n_control")
    assert hybrid.posterior_weight.dims == ("n_external", "n_control", "drift")
    assert all(variable.attrs["long_name"] for ds in (single, hybrid) for variable in ds.variables.values())


def test_nothing_is_computed_until_asked():
    def refuse(*arguments, **options):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        ds = sweep.evaluate("paper")
        best = analysis.minimal_designs(ds)
        curves = analysis.estimation_curves(
            ds, method="modified", external_mean=-0.6, n_external=200, n_current=20, weight=0.2
        )
    assert all(variable.chunks for result in (ds, best, curves) for variable in result.values())


def test_a_slice_of_a_huge_grid_computes_only_its_own_chunk(monkeypatch):
    from sweep.trials.calculation import Calculation

    calls, original = [], Calculation.__call__
    monkeypatch.setattr(Calculation, "__call__", lambda self, cells: calls.append(self.method) or original(self, cells))
    ranges = {
        "external_mean": (-1, -0.001, 0.001),
        "n_external": (1, 1000, 1),
        "n_current": (1, 1000, 1),
        "weight": (0, 1, 0.01),
        "theta": (-1, 0, 0.1),
    }
    ds = sweep.evaluate(
        spec(**{name: dict(zip(("start", "stop", "step"), ends, strict=True)) for name, ends in ranges.items()})
    )
    assert ds.rejection_rate.size > 10**12
    assert len(ds.rejection_rate.data.dask.layers) <= 4
    rate = ds.rejection_rate.sel(external_mean=-0.6, n_external=200, n_current=20, weight=0.2, theta=0)
    assert float(rate) == approx(0.040801, abs=1e-6)
    assert calls == ["rejection"]
