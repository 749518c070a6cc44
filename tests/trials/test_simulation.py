import json
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import sweep
from sweep.engine import records
from sweep.engine.folder import folder_at
from sweep.engine.store import require
from tests.support import (
    EVERYTHING,
    HYBRID,
    HYBRID_BINARY,
    KINDS,
    SINGLE,
    SINGLE_BINARY,
    assert_agrees_with_simulation,
    computed,
    spec,
)

TWO_NORMALS = [{"weight": 0.6, "mean": -0.5, "sd": 0.1}, {"weight": 0.4, "mean": 0.1, "sd": 0.4}]
TWO_GAMMAS = [{"weight": 0.7, "shape": 30, "rate": 25}, {"weight": 0.3, "shape": 2, "rate": 1.5}]
NO_CONTROLS = {"n_control": 0, "allocation": None, "n_treated": 30}
TWO_BETAS = [{"weight": 0.6, "a": 20, "b": 30}, {"weight": 0.4, "a": 0.7, "b": 3}]


@pytest.mark.parametrize(
    ("family", "changes"),
    [
        *((kind, {}) for kind in KINDS),
        (("hybrid", "normal"), {"sd_treated": 1.6, "drift": None, "control_mean": -0.4}),
        (("hybrid", "normal"), NO_CONTROLS),
        (("hybrid", "binary"), NO_CONTROLS),
        (("hybrid", "count"), NO_CONTROLS),
        (("hybrid", "poisson"), NO_CONTROLS),
        (("hybrid", "binary", "risk-ratio"), {"better": "higher", "threshold": 0.8, "target_effect": 1.5}),
        (("hybrid", "binary", "risk-ratio"), {"threshold": 1.3, "weight": "ess"}),
        (
            ("hybrid", "binary", "odds-ratio"),
            {"better": "higher", "threshold": 1.5, "target_effect": 5, "theta": 1.6, "draws": 200_000},
        ),  # the upper ends of its intervals vary widely
        (("hybrid", "poisson"), {"better": "higher", "threshold": -0.3, "target_effect": 0.5, "weight": "ess"}),
        (("hybrid", "poisson"), {"threshold": -0.2, "priors": {"informative": TWO_GAMMAS, "treatment": TWO_GAMMAS}}),
        (("hybrid", "poisson", "rate-ratio"), {"better": "higher", "threshold": 0.8, "target_effect": 1.6}),
        (("single-arm", "poisson"), {"better": "higher", "threshold": 0.5, "priors": {"informative": TWO_GAMMAS}}),
        (("single-arm", "poisson"), {"external_mean": 3, "n_external": 5000}),  # an alternative far in a tail
        (("hybrid", "count"), {"threshold": 1.2, "priors": {"informative": TWO_NORMALS}, "weight": "ess"}),
        (("two-arm", "binary", "risk-ratio"), {"better": "higher", "external_effect": 1.7, "theta": 1.9}),
        (("two-arm", "count"), {"priors": {"informative": TWO_NORMALS}, "dispersion": 0}),
        (
            SINGLE,
            {"method": "existing", "external_mean": -1, "n_external": 200, "n_current": 8, "weight": 0.74},
        ),  # a null 14 sd out
        (SINGLE, {"better": "higher", "priors": {"informative": TWO_NORMALS, "null": TWO_NORMALS}, "sd": 2}),
        (SINGLE_BINARY, {"better": "higher", "priors": {"informative": TWO_BETAS}}),
        (SINGLE_BINARY, {"external_mean": 0.8, "n_external": 100_000}),
        (HYBRID, {"weight": "ess", "n_external": 2000, "threshold": 0.25}),
        (HYBRID, {"weight": "ess", "n_external": 2000, "threshold": 0.25, "null_centre": "no-difference"}),
        (
            HYBRID,
            {
                "better": "higher",
                "target_effect": None,
                "priors": {"informative": TWO_NORMALS, "treatment": TWO_NORMALS, "alternative": TWO_NORMALS},
            },
        ),
        (
            HYBRID_BINARY,
            {
                "better": "higher",
                "threshold": -0.1,
                "target_effect": 0.2,
                "priors": {"informative": TWO_BETAS, "treatment": TWO_BETAS},
            },
        ),
        (HYBRID_BINARY, {"threshold": 0.3, "n_external": 400, "weight": "ess", "null_centre": "no-difference"}),
        (HYBRID_BINARY, {"n_external": 1000, "n_control": 50, "target_effect": -0.1}),
    ],
)
def test_simulation_agrees_with_the_exact_engine(family, changes):
    assert_agrees_with_simulation(family, outputs=EVERYTHING, **changes)


@pytest.mark.parametrize(
    ("n_external", "n_control", "allocation"), [(1000, 100, 11), (100, 2500, 2), (100_000, 300, 1)]
)
def test_large_binary_hybrids_agree_too(n_external, n_control, allocation):
    """Past a thousand patients, a binomial coefficient alone overflows."""
    grid = {"n_external": n_external, "n_control": n_control, "allocation": allocation, "drift": 0}
    grid |= {"target_effect": -(n_control**-0.5), "theta": -(n_control**-0.5), "outputs": ["operating"]}
    exact = computed(HYBRID_BINARY, **grid)
    simulated = computed(HYBRID_BINARY, engine="simulation", **grid)
    for name in ("type1_error", "power", "rejection_rate"):
        assert abs(simulated[name] - exact[name]) < 4 * simulated[f"{name}_se"], name


@pytest.mark.parametrize("family", [SINGLE, HYBRID_BINARY])
def test_a_seed_gives_the_same_numbers_for_any_chunks(family):
    grid = {
        "engine": "simulation",
        "draws": 500,
        "n_external": [20, 60],
        "weight": [0.1, 0.5, 0.9],
        "cutoff": [0.8, 0.9],
        "theta": [0.1, 0.2],
    }
    whole = computed(family, seed=3, **grid)
    xr.testing.assert_equal(
        whole, computed(family, seed=3, chunks={"n_external": 1, "weight": 2, "cutoff": 1, "theta": 1}, **grid)
    )
    assert not whole.bias.equals(computed(family, seed=4, **grid).bias)


def test_weights_share_their_draws():
    power = computed(engine="simulation", draws=300, weight={"start": 0, "stop": 1, "step": 0.01}).power
    assert power.diff("weight").min() >= 0
    assert power[-1] > power[0]


@pytest.mark.parametrize("name", ["lupus", "hybrid", "responders", "spondylitis", "belimumab"])
def test_verify_passes_a_correct_store(cli, store, name):
    rows = json.loads(cli("verify", store(name), "--draws 20000 --cells 4 --format json").out)
    assert {row["kind"] for row in rows} == {"design", "cell"}
    assert {row["agrees"] for row in rows} == {"yes"}
    assert any(row["stored"] != row["simulated"] for row in rows)


def test_verify_passes_a_simulated_store(cli):
    sweep.run(spec(engine="simulation", draws=2000, n_current=[20, 30], outputs=EVERYTHING), "s.zarr")
    assert "All " in cli("verify s.zarr --draws 20000 --cells 2").err


@pytest.mark.parametrize("variable", ["power", "mse"])
def test_verify_fails_on_an_altered_chunk(cli, store, variable):
    shutil.copytree(store("lupus"), "s.zarr")
    array = zarr.open_array(f"s.zarr/{variable}", mode="r+", zarr_format=2)
    array[...] = np.asarray(array[...]) * 0.97
    assert "is altered" in cli("verify s.zarr", status=1).err
    # With its checksum mended it stands for a wrong kernel, which only the simulation can catch.
    ledger = require(folder_at("s.zarr")).ledger
    ledger.write(0, {key: records.fingerprint(ledger.folder.read(key)) for key in ledger.read(0)})
    result = cli("verify s.zarr --format json", status=1)
    assert {row["variable"] for row in json.loads(result.out) if row["agrees"] == "NO"} == {variable}
    assert "more than simulation error" in result.err
