"""Rules in the search, the report and the analysis of a real trial."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import analysis
import sweep
from analysis import plots
from sweep.errors import InputError, quietly
from sweep.interface import resolve, rule_statement
from tests.support import KINDS, SINGLE_BINARY, computed, spec, text_of
from tests.trials.test_rules import whole_rule

PHASE_TWO = "--endpoint binary --better higher --threshold 0.6 --external-mean 0.5 --n-external 10 --weight 0"
FLAT = "--better higher --sd 1 --external-mean 0.4 --n-external 10 --weight 0 --vague 0 10000 --n-current 50"


def first_row(cli, *words):
    return json.loads(cli(*words, "--format json").out)[0]


def stated(given):
    with quietly():
        resolved = resolve(given)
    values = {name: np.atleast_1d(value) for name, value in resolved.axes.items()}
    return rule_statement(resolved.designs(values, values["weight"]))


def test_a_minimal_design_shows_its_expected_sizes(cli, store):
    row = first_row(cli, "designs", store("phase-two"))
    cells = sweep.open_store(store("phase-two")).sel(n_current=row["n_current"], weight=row["weight"])
    assert [row["expected_n_null"], row["expected_n_target"]] == approx(cells.expected_n.sel(theta=[0.2, 0.4]).values)
    assert row["frequentist_type1_error"] > cells.rejection_rate.sel(theta=0.2)  # the stop does not bind
    assert first_row(cli, "size --spec phase-two") == approx(row | {"n_stable": 30})
    binding = first_row(cli, "size --spec phase-two --binding")
    assert binding["frequentist_type1_error"] < row["frequentist_type1_error"]
    assert "expected_n_null" not in first_row(cli, "size --spec phase-two --looks none")


def test_calibration_in_a_search(cli):
    flags = "size --better lower --external-mean -0.5 --n-external 50 --sd 1 --sampling point --cutoff calibrated"
    result = cli(flags, "--calibrated-type1 0.025 --format json")
    (row,) = json.loads(result.out)
    assert (row["n_current"], row["weight"]) == (row["n_frequentist"], 0)
    assert "takes back all that borrowing gained" in result.err
    hopeless = "--calibrated-type1 0.025 --looks 0.5 --interim-cutoff 0.8 --weight 0 --max-n 20"
    assert "No cutoff keeps" in cli(flags, hopeless).err


def test_a_calibrated_sweep_with_missing_cutoffs_is_searched_and_verified(cli):
    grid = {"cutoff": "calibrated", "calibrated_type1": 0.025, "interim_cutoff": 0.995, "weight": [0, 1]}
    with quietly():
        ds = sweep.run(spec(looks=[0.5], n_current=[20, 40], **grid), "s.zarr").compute()
        assert np.isnan(ds.cutoff.sel(weight=1)).all()
        best = analysis.minimal_designs(ds).compute()
        assert (best.weight, best.frequentist_type1_error) == (0, approx(0.025, abs=1e-6))
        assert best.cutoff == approx(ds.cutoff.sel(weight=0, n_current=int(best.n_current)).item())
        with pytest.raises(InputError, match="No cutoff keeps"):
            analysis.estimation_curves(ds, weight=1, n_current=20)
    assert "All " in cli("verify s.zarr --draws 5000 --cells 4").err


def test_the_report_gives_the_rule_and_its_boundaries(cli, store):
    cli("report", store("phase-two"), "-o r.html")
    text = text_of(Path("r.html"))
    assert "Look 1 (n = 12). Stop for futility if the predictive probability of final success is at most 10%." in text
    assert "Stop for futility: number of responders at most 1." in text
    assert "Go: number of responders at least 8." in text
    assert "do not bind" in text and "All agree" in text
    cells = sweep.open_store(store("phase-two")).sel(n_current=24, weight=0.3, theta=0.2)
    assert cells.stop_futility.values == approx(stats.binom.cdf(1, 12, 0.2))


def test_the_plots_of_a_rule(store):
    ds = sweep.open_store(store("crohn-two-stage"))
    at = {"n_control": 20, "weight": 1}
    go, consider, no_go = (curve.dimension_values(1) for curve in plots.decisions(ds, **at).values()[:3])
    assert go == approx(ds.rejection_rate.sel(control_mean=50, **at).values)
    assert go + consider + no_go == approx(1)
    assert [curve.label for curve in plots.stops(ds, **at).values()[:2]] == ["success at look 1", "futility at look 1"]
    assert 30 < plots.expected_size(ds, **at).values()[0].dimension_values(1).min() < 35
    for plot in (plots.decisions, plots.stops):
        with pytest.raises(InputError, match="This sweep"):
            plot(sweep.open_store(store("lupus")), method="modified")


def test_boundaries_without_a_prior_are_those_of_z_tests():
    flat = {"vague": {"mean": 0, "sd": 1e4}}
    look, final = stated(spec(weight=0, priors=flat, looks=[0.5], interim_cutoff=0.99, futility_cutoff=0.6)).analyses
    assert look.boundary.go + look.boundary.no_go == approx(special.ndtri([0.01, 0.6]) / 10**0.5)
    assert final.boundary.go == approx([special.ndtri(0.025) / 20**0.5])
    assert look.rule == (
        "Stop for success if the true mean is below 0 with a probability of at least 99%. "
        "Stop for futility if the true mean is above 0 with a probability of at least 60%. Otherwise go on."
    )


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_every_kind_states_its_boundaries(kind):
    for analysis_at in stated(spec(kind, **whole_rule(kind))).analyses:
        table = analysis_at.boundary
        both = [(go, no_go) for go, no_go in zip(table.go, table.no_go, strict=True) if None not in (go, no_go)]
        assert both and all(go < no_go for go, no_go in both)
        assert len(table.control) == len(table.go)


def test_lee_and_lius_predictive_probability(cli):
    row = first_row(
        cli, "analyze", PHASE_TWO, "--vague 0.6 0.4 --cutoff 0.9 --n-current 40 --n-observed 23 --observed 16"
    )
    assert row["predictive_probability"] == approx(0.5655589, abs=1e-7)
    assert row["decision"] == "continue"


def test_a_look_at_another_size_than_planned(cli):
    look = f"analyze {FLAT} --looks 0.5 --interim-cutoff 0.999 --futility-predictive 0.1 --n-observed 20 --observed"
    row = first_row(cli, look, "0.25 --assumed-effect 0.3")
    shortfall = special.ndtri(0.975) * 50**0.5 - 20 * 0.25
    assert row["conditional_power"] == approx(special.ndtr((30 * 0.3 - shortfall) / 30**0.5))
    assert row["predictive_probability"] == approx(special.ndtr((30 * 0.25 - shortfall) / (30 + 30**2 / 20) ** 0.5))
    decisions = [first_row(cli, look, mean)["decision"] for mean in ("0", "0.25", "0.7")]
    assert decisions == ["stop for futility", "continue", "stop for success"]


def test_a_look_at_a_hazard_ratio(cli):
    flags = "analyze --spec progression --weight 0 --vague 0 1000 --n-events 200 --n-observed 80 --estimate 0.8"
    row = first_row(cli, flags, f"--se {2 / 80**0.5} --assumed-effect 0.7")
    shortfall = special.ndtri(0.975) * 50**0.5 + 20 * np.log(0.8)
    assert row["conditional_power"] == approx(special.ndtr((-30 * np.log(0.7) - shortfall) / 30**0.5), abs=1e-6)


def test_the_final_decision_has_three_answers(cli):
    final = f"analyze {FLAT} --relevance-threshold 0.4 --observed"
    rows = [first_row(cli, final, mean) for mean in ("0.2", "0.35", "0.45")]
    assert [row["decision"] for row in rows] == ["no-go", "consider", "go"]
    assert rows[1]["relevance_probability"] == approx(special.ndtr(-0.05 * 50**0.5))


def test_a_tipping_weight_heeds_both_criteria(cli):
    final = "analyze --spec crohn-two-stage --n-control 20 --observed-control 45 --observed-treated 96 --weight"
    tipping = first_row(cli, final, "0.5")["tipping_weight"]
    assert [first_row(cli, final, tipping + step)["decision"] for step in (-1e-4, 1e-4)] == ["go", "consider"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n-observed 60", "from 1 to the final n_current, 50"),
        ("--n-observed-control 10", "as --n-observed."),
        ("--look 1", "needs a design with looks"),
        ("--look 2 --looks 0.5", "from 1 to the design's last look, 1"),
        ("--assumed-effect 0.3", "is for a look"),
        ("--looks half", "must be a fraction"),
    ],
)
def test_a_look_that_makes_no_sense_is_refused(cli, flags, message):
    assert message in cli("analyze", FLAT, "--observed 0.2", flags, status=2).err


@pytest.mark.parametrize(
    ("kind", "size"),
    [
        (("two-arm", "survival"), {"n_events": 200}),
        (("two-arm", "count"), {"n_control": 100}),
        (("single-arm", "survival"), {"n_current": 600, "external_mean": 0.85}),
    ],
)
def test_simulated_patients_follow_the_looks(cli, kind, size):
    rule = {"looks": [0.5], "futility_predictive": 0.6, "interim_cutoff": 0.99, "outputs": ["operating"]}
    with quietly():
        sweep.run(spec(kind, targets={"alpha": 0.5, "power": 0.1}, **size, **rule), "s.zarr")
    rows = json.loads(cli("verify s.zarr --draws 10000 --cells 0 --format json").out)
    of_patients = [row for row in rows if row["kind"] == "patients"]
    assert len(of_patients) == 2
    assert [row["simulated"] for row in of_patients] == approx([row["stored"] for row in of_patients], abs=0.02)


def test_looks_can_be_looked_up_and_exported(cli):
    sweep.run(spec(SINGLE_BINARY, looks=[0.4, 0.7], futility_cutoff=0.6), "s.zarr")
    cli("export s.zarr -o cells.csv --table cells --at look=2")
    header, row = (line.split(",") for line in Path("cells.csv").read_text(encoding="utf-8-sig").splitlines())
    expected = computed(SINGLE_BINARY, looks=[0.4, 0.7], futility_cutoff=0.6).stop_futility.sel(look=2)
    assert float(row[header.index("stop_futility")]) == approx(expected.item())
