"""A prior in a spec: its forms, and what the trial supplies."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import analysis
import sweep
from sweep.spec.priors import PriorNeed, read_prior
from tests.support import REFERENCE

MEAN = PriorNeed("normal", "mean", 88.0)
RESPONSE = PriorNeed("beta", "response rate", None)
ODDS_RATIO = PriorNeed("normal", "odds-ratio", None)
TWO_ARMS = pd.DataFrame({"r_treated": [60, 25], "n_treated": [105, 43], "r_control": [23, 12], "n_control": [107, 44]})
MEANS = pd.DataFrame({"study": ["A", "B"], "n": [74, 166], "mean": [-51.0, -49.0]})


def resolved(given, need):
    return read_prior(given, need, Path(), "priors.informative")


def test_every_form_gives_the_same_prior():
    prior = analysis.map_prior(MEANS, sd=88)
    for form in (prior, MEANS, {"studies": MEANS}, {"studies": MEANS.to_dict("records"), "sd": np.float64(88)}):
        found = resolved(form, MEAN)
        assert (found.components, found.source, found.studies) == (prior.components, prior.description, prior.table)
    for form in (prior.components, pd.DataFrame(prior.components)):
        found = resolved(form, MEAN)
        assert (found.components, found.source, found.studies) == (prior.components, "", None)


def test_the_trial_supplies_the_scale_and_the_table_can_be_stored():
    found = resolved(TWO_ARMS, ODDS_RATIO)
    assert found.components == analysis.map_prior(TWO_ARMS, scale="odds-ratio").components
    assert json.loads(json.dumps(found.studies, allow_nan=False)) == found.studies
    first, _ = found.studies["studies"]
    assert first["estimate"] == approx(60 * 84 / (45 * 23))
    assert first["data"] == {"responders_treated": 60, "n_treated": 105, "responders_control": 23, "n_control": 107}


@pytest.mark.parametrize(
    ("form", "need", "message"),
    [
        (TWO_ARMS, RESPONSE, "Say which is meant, with arm"),
        (TWO_ARMS, PriorNeed("normal", "difference", 1.0), "this trial needs one for the difference in means"),
        ({"studies": TWO_ARMS, "arm": "control"}, ODDS_RATIO, "this trial needs a prior for the odds ratio, but arm"),
        ({"studies": TWO_ARMS, "scale": "risk-ratio"}, ODDS_RATIO, "needs a prior for the risk ratio"),
        (MEANS, PriorNeed("normal", "difference", 88.0), "can give a prior for the mean"),
        ({"studies": [{"responders": 9, "n": 39}]}, MEAN, 'endpoint = "binary"'),
        ({"studies": [{"log_hr": -0.3, "se": 0.2}]}, MEAN, "can give a prior for the hazard ratio"),
        (MEANS.assign(mean=[-51, np.nan]), MEAN, "row 2: mean is empty"),
        ({"file": REFERENCE / "rbest_mixture_beta.json"}, MEAN, "has beta components"),
        ({"shape": 2, "rate": -1}, PriorNeed("gamma", "rate", None), "priors.informative.rate = -1"),
    ],
)
def test_a_prior_for_something_else_is_refused(form, need, message):
    with pytest.raises(sweep.InputError, match=message):
        resolved(form, need)


def test_a_result_and_its_file_remember_their_subject(cli):
    TWO_ARMS.to_csv("studies.csv", index=False)
    cli("prior studies.csv --scale risk-ratio -o map.json")
    for form in ({"file": "map.json"}, analysis.map_prior(TWO_ARMS, scale="risk-ratio")):
        with pytest.raises(sweep.InputError, match="is a prior for the risk ratio"):
            resolved(form, ODDS_RATIO)


def test_a_spec_reads_studies_without_pandas_or_xarray():
    script = (
        "import sys; from sweep.spec.resolve import resolve; resolve('crohn');"
        "sys.exit(str({'pandas', 'xarray'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.endswith("set()\n")
