"""Bad specs are refused before any work, with the field, the value and a remedy."""

import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep import examples
from sweep.errors import quietly
from sweep.files import to_toml
from tests.support import GRIDS, HYBRID, HYBRID_BINARY, KINDS, SINGLE_BINARY, computed, spec

pytestmark = pytest.mark.quick

NORMAL, TWO = {"mean": 0, "sd": 1}, [{"weight": 0.5, "mean": -1, "sd": 1}] * 2
RATIO = "two-arm", "binary", "risk-ratio"
HUGE = {"start": 1, "stop": 1_000_000}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (spec(wieght=0.5), "grid.wieght .* Did you mean 'weight'"),
        ({**spec(), "output": []}, "output is not a known key. Did you mean 'outputs'"),
        ({**spec(), "sd": 1}, r"Move it below \[grid\]"),
        ({**spec(), "design": "single"}, "Did you mean 'single-arm'"),
        ({"design": "hybrid", "grid": {}}, "better is missing"),
        ({"design": "hybrid", "grid": {"better": "lower"}}, "Move better to the top"),
        (spec(better="down"), 'better = "down"'),
        (spec(outputs=["interval"]), "Did you mean 'intervals'"),
        (spec(outputs=["estimation"], theta=None), "need grid.theta"),
        (spec(weight=1.2), "grid.weight = 1.2 .* from 0 to 1"),
        (spec(weight={"start": -0.1, "stop": 1}), "grid.weight.start = -0.1"),
        (spec(weight="ess"), 'grid.weight = "ess"'),
        (spec(weight=True), "grid.weight = True"),
        (spec(n_current=2.5), "grid.n_current = 2.5 .* whole number"),
        (spec(n_current=[3, 0]), "grid.n_current = 0"),
        (spec(n_current={"start": 1, "stop": 9, "step": 0.5}), "grid.n_current.step = 0.5"),
        (spec(n_external=-3), "grid.n_external = -3"),
        (spec(sd=0), "grid.sd = 0 .* above 0"),
        (spec(sd="1"), "without quotes"),
        (spec(sd=None), "grid.sd is missing"),
        (spec(sd=1e-9), "Give both in the same unit"),
        (spec(cutoff=1), "grid.cutoff = 1 .* strictly"),
        (spec(truncation_ratio=1), "grid.truncation_ratio = 1"),
        (spec(external_mean=float("nan")), "grid.external_mean = nan"),
        (spec(theta={"start": 0, "stop": float("inf")}), "grid.theta.stop = inf"),
        (spec(theta=[]), "grid.theta = .. is empty"),
        (spec(theta={"start": 1, "stop": 0}), "grid.theta runs backward"),
        (spec(theta={"start": 0, "stop": 1, "step": 0}), "grid.theta.step = 0"),
        (spec(theta={"start": 0, "end": 1}), "grid.theta.end is not a known key"),
        (spec(theta=[0.0, 1, -0.0]), "grid.theta has 0.0 more than once"),
        (spec(method=["existing", "psioda-ibrahim"]), "more than once"),
        (spec(method="modifed"), "Did you mean 'modified'"),
        (spec(drift=0), "grid.drift is not an entry of a normal single-arm design"),
        (spec(weight={"start": 0, "stop": 1, "step": 1e-300}), "grid.weight has 1.00e.300 values"),
        (spec(n_current=HUGE, n_external=HUGE, sd=HUGE), "grid has 1e.18 cells"),
        (spec(n_current=HUGE, n_external=HUGE, theta=[0, 1, 2, 3]), "grid: .* need .* TB"),
        (spec(chunks={"weight": 3}), "chunks.weight is not a dimension"),
        (spec(engine="simulation", draws=0), "draws = 0"),
        (spec(priors={"vage": NORMAL}), "Did you mean 'vague'"),
        (spec(priors={"treatment": NORMAL}), "priors.treatment is not a prior of a single-arm"),
        (spec(priors={"vague": {"point": 0}}), "priors.vague cannot be a point"),
        (spec(priors={"vague": {"mean": 0, "sd": -1}}), "priors.vague.sd = -1"),
        (spec(priors={"vague": {"mean": 1e30, "sd": 1}}), "priors.vague: mean = 1e.30"),
        (spec(priors={"vague": [NORMAL, NORMAL]}), "weights sum to 2"),
        (spec(priors={"informative": TWO}, method="existing"), "defined for one external study"),
        (spec(priors={"informative": {"file": "no.json"}}), "Cannot read no.json"),
        ({**spec(), "priors": {"informative": NORMAL}}, "grid.external_mean is replaced"),
        (spec(RATIO, external_effect=-0.5), r"grid.external_effect = -0.5 .* probably a log.* = 0.6065"),
        (spec(RATIO, threshold=0), r"grid.threshold = 0 .* above 0. It is probably a log.* = 1"),
        (spec(RATIO, priors={"null": {"point": -0.1}}), "priors.null.point = -0.1 .* probably a log"),
        (spec(RATIO, external_effect=2.5), "grid.external_effect: the true treated rate .* is 1.25"),
        (spec(RATIO, theta=[1, 3]), "grid.theta: the true treated rate .* is 1.5"),
        (spec(RATIO, control_mean=1), "grid.control_mean = 1 .* strictly between 0 and 1"),
        (spec(RATIO, external_mean=0.3), "grid.external_mean is not an entry of a binary two-arm"),
        (spec(RATIO, weight="ess"), 'grid.weight = "ess"'),
        (spec(RATIO, priors={"informative": {"a": 2, "b": 3}}), "priors.informative.a is not a known key"),
        (spec(RATIO, priors={"informative": {"mean": 150, "sd": 1}}), "on the log scale here"),
        (spec(RATIO, scale="hazard-ratio"), 'scale = "hazard-ratio" is not a scale of a binary two-arm'),
        (spec(scale="odds-ratio"), 'scale = "odds-ratio" is not a scale .* Leave it out'),
        (spec(RATIO, endpoint="poisson", scale=None), 'endpoint = "poisson" is not for a two-arm design'),
        (spec(("single-arm", "survival"), external_mean=0), "grid.external_mean = 0 .* above 0"),
        (spec(("single-arm", "survival"), accrual=0, follow_up=0), "no time for an event"),
        (spec(("single-arm", "count"), dispersion=None), "grid.dispersion is missing"),
        (spec(("single-arm", "poisson"), threshold=None), "grid.threshold is missing"),
        (spec(("two-arm", "survival"), control_mean=0.1), "grid.follow_up is missing"),
        (spec(("two-arm", "survival"), n_control=10), "grid.n_control is not an entry"),
        (spec(("hybrid", "count"), drift=0), "grid.drift = 0 .* probably a log"),
        (spec(("hybrid", "poisson"), target_effect=-2), "grid.target_effect: the true treated rate .* above 0"),
        (spec(("hybrid", "poisson"), external_mean=0, weight="ess"), "0 at 1"),
        (spec(HYBRID, control_mean=0.2), "grid.drift is replaced by grid.control_mean"),
        (spec(HYBRID, n_control=[0, 5]), "grid.n_control = 0 .* Give n_treated"),
        (spec(HYBRID, n_treated=5), "both given"),
        (spec(HYBRID, allocation=None), "both missing"),
        (spec(HYBRID, target_effect=None), "grid.target_effect is missing"),
        (spec(HYBRID, weight=[0.5, "ess"]), "cannot be in a list"),
        (spec(SINGLE_BINARY, threshold=None), "grid.threshold is missing"),
        (spec(SINGLE_BINARY, theta=1.1), "grid.theta = 1.1"),
        (spec(SINGLE_BINARY, external_mean=35), "grid.external_mean = 35"),
        (spec(SINGLE_BINARY, sd=1), "grid.sd is not an entry"),
        (spec(SINGLE_BINARY, priors={"null": {"point": 2}}), "priors.null.point is 2"),
        (spec(HYBRID_BINARY, drift=0.6), "grid.drift: the true control rate .* is 1.1"),
        (spec(HYBRID_BINARY, theta=[0, -0.7]), "grid.theta: the true treated rate .* is -0.1"),
        (spec(HYBRID_BINARY, target_effect=-0.5), "grid.target_effect"),
        (spec(HYBRID_BINARY, n_control=600, outputs=["intervals"]), "Leave the intervals out"),
        (spec(HYBRID_BINARY, weight="ess", priors={"vague": {"a": 0.5, "b": 0.5}}), "undefined for a beta shape"),
        (spec(HYBRID_BINARY, weight="ess", external_mean=[0.5, 1], drift=0), "far too low at 1"),
        (spec(HYBRID_BINARY, weight="ess", priors={"vague": {"a": 9, "b": 1}}), "far too low at 1"),
    ],
)
def test_a_bad_spec_is_refused_and_writes_nothing(bad, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(bad, "s.zarr")
    assert not list(tmp_path.iterdir())


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["start", "stop", "step", "mean", "sd", "a", "point", "studies", "null", "vague"]),
            inner,
            max_size=3,
        )
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("family", KINDS, ids="-".join)
@given(data=st.data())
def test_junk_anywhere_gives_an_input_error_or_a_dataset(family, data):
    for key in (*GRIDS[family], "cutoff", "title", "outputs", "priors", "chunks", "seed"):
        given = spec(family)
        (given if key in ("title", "outputs", "priors", "chunks", "seed") else given["grid"])[key] = data.draw(junk)
        try:
            with quietly():
                assert "power" in sweep.evaluate(given)
        except sweep.InputError as error:
            assert key in str(error) or "sd" in str(error) or "rate" in str(error)


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (spec(external_mean=[-1, 0.6]), "external_mean = 0.6 .* may be reversed"),
        (spec(cutoff=0.025), "Did you mean 0.975"),
        (spec(variance_factor=[1, 2]), "matters only to"),
        (spec(HYBRID, better="higher"), "target_effect = -0.6 .* may be reversed"),
        (spec(n_current={"start": 10, "stop": 45, "step": 10}), "ends at 40"),
        (spec(SINGLE_BINARY, priors={"vague": {"a": 0.5, "b": 0.5}}), "ELIR"),
    ],
)
def test_an_odd_spec_is_computed_with_a_warning(odd, message):
    with pytest.warns(sweep.SweepWarning, match=message):
        assert np.isfinite(sweep.evaluate(odd).power).all()


def test_python_sequences_and_numpy_numbers_are_taken():
    odd = computed(n_current=range(5, 12, 3), weight=np.array([0.25, 0.5]), n_external=np.int32(50), theta=(0, 1))
    xr.testing.assert_equal(odd, computed(n_current=[5, 8.0, 11], weight=[0.25, 0.5], theta=[0.0, 1.0]))


def test_a_component_of_weight_zero_changes_nothing():
    parts = [{"weight": 1, "mean": -0.5, "sd": 0.1}, {"weight": 0, "mean": 9, "sd": 1e-5}]
    xr.testing.assert_equal(computed(priors={"informative": parts}), computed(priors={"informative": parts[0]}))


@pytest.mark.filterwarnings("ignore:grid.weight ends at")
@pytest.mark.parametrize("given", [*examples.names(), spec(weight={"start": 0, "stop": 1, "step": 1 / 13})])
def test_the_stored_spec_resolves_to_itself(given):
    text = sweep.evaluate(given).attrs["spec"]
    assert sweep.evaluate(tomllib.loads(to_toml(json.loads(text)))).attrs["spec"] == text


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_spec_saved_by_notepad(encoding, tmp_path):
    text = examples.path("lupus").read_text().replace("Litifilimab", "Étude").replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(
        (text if encoding == "cp1252" else text.replace("= -", "=\u00a0\u2212")).encode(encoding)
    )
    ds = sweep.evaluate(tmp_path / "s.toml")
    assert (ds.title[:5], ds.external_mean, ds.theta[0]) == ("Étude", -38.8, -62.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run papr -o s.zarr", "Did you mean 'paper'"),
        ("run bad.toml -o s.zarr", "line 1"),
        ("run big.toml -o s.zarr", "limit of 5 MB"),
        ("run paper", "-o is missing"),
        ("run paper -o s.zarr --workers 2 --scheduler x", "exclude each other"),
        ("run paper -o bad.toml/s.zarr", "not a trialsweep store"),
        ("run paper -o https://example.invalid/s.zarr", "Use a local path or s3"),
        ("run lupus -o s.zarr --cluster bad.toml", "not valid TOML"),
        ("designs nothing.zarr", "no store at nothing.zarr"),
        ("example lups", "Did you mean 'lupus'"),
        ("size --external-mean -1 --n-external 9 --sd 1", "--better is missing"),
        ("size --better lower --external-mean -1 --n-external 0.5 --sd 1", "n_external (--n-external) = 0.5"),
        ("size --better lower --external-mean -1 --n-external 9 --sd 1 --power 80", "power = 80"),
        ("size --spec paper", "--method has 2 values"),
    ],
)
def test_the_command_line_exits_with_status_2(cli, tmp_path, arguments, message):
    (tmp_path / "bad.toml").write_text("sd = 1,5\n")
    (tmp_path / "big.toml").write_bytes(b"#" * 5_000_001)
    assert message in cli(arguments, status=2).err
    assert not (tmp_path / "s.zarr").exists()
