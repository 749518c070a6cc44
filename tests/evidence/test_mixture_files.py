"""RBesT's JSON, and weights that were rounded for print."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sweep
from sweep.evidence.rbest import read_mixture
from sweep.spec.resolve import resolve
from tests.evidence.support import table
from tests.support import REFERENCE, spec

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(("name", "example"), [("normal", "crohn"), ("beta", "spondylitis")])
def test_json_is_written_as_rbest_writes_it_at_full_precision(cli, name, example):
    printed = json.loads(cli("prior", example, "--components 3 -o map.json --format json").out)
    ours, theirs = (
        json.loads(path.read_text())["meta"] for path in (Path("map.json"), REFERENCE / f"rbest_mixture_{name}.json")
    )
    assert ours.keys() == theirs.keys() and ours["dim"] == [3, 3]
    assert (ours["class"], ours["likelihood"], ours["dimnames"][0]) == (
        theirs["class"],
        theirs["likelihood"],
        theirs["dimnames"][0],
    )
    assert read_mixture(Path("map.json")).components == printed["components"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"meta": {"class": ["gammaMix"]}, "comp": []}',
        '{"meta": {"class": ["normMix"]}, "comp": [[1], [0], [1, 2]]}',
    ],
)
def test_other_json_is_refused(tmp_path, text):
    with pytest.raises(sweep.InputError, match=r"RBesT|normMix"):
        sweep.evaluate(spec(priors={"informative": {"file": table(tmp_path, text)}}))


def normal_components(weights):
    return [{"weight": weight, "mean": -0.5, "sd": 0.1 * (index + 1)} for index, weight in enumerate(weights)]


def in_a_file(tmp_path, components):
    rows = [[component[name] for component in components] for name in ("weight", "mean", "sd")]
    return {"file": table(tmp_path, json.dumps({"meta": {"class": ["normMix", "mix"]}, "comp": rows}))}


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize("weights", [(0.33, 0.33, 0.33), (0.333, 0.333, 0.333), (0.51, 0.44, 0.06), (0.5, 0.49)])
def test_printed_weights_are_rescaled_once(tmp_path, weights, from_file):
    components = normal_components(weights)
    with pytest.warns(sweep.SweepWarning, match="were rescaled"):
        resolved = resolve(spec(priors={"informative": in_a_file(tmp_path, components) if from_file else components}))
    rescaled = [component["weight"] for component in resolved.document["priors"]["informative"]]
    assert rescaled == approx(np.array(weights) / sum(weights), abs=1e-15)
    assert resolve(resolved.document).document == resolved.document


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=8), st.floats(-9e-7, 9e-7))
def test_weights_that_nearly_sum_to_one_keep_their_bits(shares, excess):
    components = normal_components([share / sum(shares) * (1 + excess) for share in shares])
    assert resolve(spec(priors={"informative": components})).document["priors"]["informative"] == components


@pytest.mark.parametrize(
    "components",
    [normal_components([0.5, 0.45]), normal_components([0.9]), [{"mean": 0, "sd": 1}, *normal_components([0.01])]],
)
def test_other_weights_are_refused(components):
    with pytest.raises(sweep.InputError, match="the weights sum to"):
        resolve(spec(priors={"informative": components}))
