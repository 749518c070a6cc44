"""Python's own `size`, `power` and `analyze`, and questions about a given size."""

import json

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import trialsweep
from sweep.errors import InputError, quietly
from tests.support import HYBRID_BINARY, computed

pytestmark = pytest.mark.quick

STUDIES = pd.DataFrame({"study": ["<b>A", "B", "C"], "responders": [23, 12, 19], "n": [107, 44, 51]})


def test_the_functions_give_what_the_commands_print(cli):
    lupus = {"spec": "lupus", "method": "modified"}
    for name, more in (
        ("size", {"max_type1": 0.05}),
        ("power", {"n_current": 12}),
        ("analyze", {"n_current": 17, "weight": 0.45, "observed": -30}),
    ):
        flags = [f"--{key.replace('_', '-')} {value}" for key, value in (lupus | more).items()]
        with quietly():
            assert [dict(getattr(trialsweep, name)(**lupus, **more))] == json.loads(
                cli(name, *flags, "--format json").out
            )


def test_the_best_weight_at_a_given_size_is_the_stores(cli, store):
    cells = trialsweep.open_store(store("lupus")).sel({"method": "modified", "n_current": 12})
    safe = cells.power.where(cells.type1_error <= 0.025).compute()
    best = trialsweep.power("lupus", method="modified", n_current=12)
    assert (best.weight, best.power, best.status) == (safe.idxmax().item(), approx(safe.max().item()), "none")
    (row,) = json.loads(cli("designs", store("lupus"), "--at method=modified n_current=12 --format json").out)
    assert (row["weight"], row["power"]) == (best.weight, approx(best.power))


def test_a_named_design_shows_its_numbers_though_it_misses_the_targets(cli, store):
    at = {"method": "modified", "n_current": 12, "weight": 0.9}
    flags = [f"{name}={value}" for name, value in at.items()]
    (row,) = json.loads(cli("designs", store("lupus"), "--at", *flags, "--format json").out)
    cell = trialsweep.open_store(store("lupus")).sel(at)
    assert (row["type1_error"], row["power"], row["status"]) == (float(cell.type1_error), float(cell.power), "none")


def test_a_total_is_split_by_the_allocation():
    with quietly():
        best = trialsweep.power("hybrid", n_external=50, n_total=61)
    assert (best.n_control, best.n_treated) == (20, 40)


def test_a_prior_may_be_a_result_or_a_frame():
    prior = trialsweep.map_prior(STUDIES)
    expected = computed(HYBRID_BINARY, target_effect=-0.15, priors={"informative": prior.components})
    for given in (prior, STUDIES, {"studies": STUDIES}, pd.DataFrame(prior.components)):
        xr.testing.assert_allclose(
            computed(HYBRID_BINARY, target_effect=-0.15, priors={"informative": given}), expected
        )
    assert "&lt;b&gt;A" in prior._repr_html_()


def test_an_answer_displays_in_a_notebook():
    answer = trialsweep.size("lupus", method="modified")
    assert "<th>n_current</th><td>17</td>" in answer._repr_html_()
    assert repr(answer).startswith("n_current                17")


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("size", {"n_externl": 20}, "Did you mean 'n_external'"),
        ("size", {"n_current": 20}, "ask for the power"),
        ("power", {}, "n_current has 60 values"),
        ("power", {"n_total": 1.5}, "whole number"),
        ("analyze", {"n_current": 17, "weight": 0.4, "observed": "high"}, "must be one number"),
    ],
)
def test_what_is_refused(name, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(trialsweep, name)("lupus", method="modified", **keywords)
