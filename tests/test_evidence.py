"""MAP priors, tables of studies, RBesT's files, and the analysis of a finished trial."""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, special, stats

import analysis
import sweep
from sweep.evidence.rbest import read_mixture
from sweep.evidence.studies import read_studies
from tests import definitions
from tests.support import HYBRID_BINARY, REFERENCE, computed, spec

CLEAN = "study,n,mean,sd\nMüller,74,-51.5,88.25\nB,1660,-49,90\nC,328,-36.125,87.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def table(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "studies.csv").write_bytes(text.encode(encoding))
    return path


def counts(*pairs):
    return "responders,n\n" + "".join(f"{r},{n}\n" for r, n in pairs)


def test_roevers_normal_prior(tmp_path):
    estimates = [-2.309703, -0.459532, -2.302585, -1.757858, -1.258461, -2.417896]
    errors = [0.599476, 0.556396, 0.880341, 0.455869, 0.641996, 1.528811]
    path = table(
        tmp_path, "Estimate,Standard error\n" + "".join(f"{y},{se}\n" for y, se in zip(estimates, errors, strict=True))
    )
    prior = analysis.map_prior(path, heterogeneity=0.5, prior_sd=4)
    assert (prior.heterogeneity, prior.mean, prior.sd) == approx((0.381056, -1.57643, 0.56653), abs=5e-6)
    assert prior.ess is None


def test_the_crohn_prior_and_its_mixture():
    prior = analysis.map_prior("crohn")
    assert (prior.mean, prior.sd, prior.lower, prior.upper) == approx((-49.8188, 19.4218, -92.0160, -11.4766), abs=5e-5)
    share, mean, sd = np.array([list(part.values()) for part in prior.components]).T
    assert (share @ mean, np.sqrt(share @ (sd**2 + mean**2) - prior.mean**2)) == approx(
        (prior.mean, prior.sd), abs=1e-3
    )
    assert special.ndtr((np.array([[prior.lower], [prior.upper]]) - mean) / sd) @ share == approx(
        [0.025, 0.975], abs=prior.max_cdf_error
    )
    assert prior.max_cdf_error < 0.002
    assert prior.ess == approx(39, rel=0.1)  # RBesT's, from three components fitted to MCMC draws


def on_a_plain_grid(pairs):
    """The predictive mean and sd of a rate, with the mean ~ N(0, 2²) and the heterogeneity ~ half-normal(1)."""
    mu = np.linspace(-10, 5, 301)[:, None]
    tau = np.arange(0.01, 6, 0.02)
    z = np.linspace(-7, 7, 281)
    rate = special.expit(mu[..., None] + tau[:, None] * z)
    normal = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    posterior = stats.norm.pdf(mu, 0, 2) * stats.norm.pdf(tau)
    for r, n in pairs:
        posterior *= (rate**r * (1 - rate) ** (n - r)) @ normal
    mean, square = (np.average(rate**k @ normal, weights=posterior) for k in (1, 2))
    return mean, np.sqrt(square - mean**2)


def test_the_spondylitis_prior():
    prior = analysis.map_prior("spondylitis")
    pairs = [(23, 107), (12, 44), (19, 51), (9, 39), (39, 139), (6, 20), (9, 78), (10, 35)]
    assert (prior.mean, prior.sd) == approx(on_a_plain_grid(pairs), abs=1e-5)
    # RBesT's MCMC, whose noise is about 0.003 on the moments and 0.01 on the ends, printed to three decimals.
    assert (prior.mean, prior.sd) == approx((0.255, 0.086), abs=0.003 + 0.0005)
    assert (prior.lower, prior.upper) == approx((0.106, 0.461), abs=0.01 + 0.0005)
    assert prior.ess == approx(38, rel=0.1)


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
@pytest.mark.parametrize(
    "pairs", [[(2, 30), (18, 30), (0, 30), (2, 30)], [(0, 20), (0, 35)], [(7, 25)]], ids=["conflict", "none", "one"]
)
def test_awkward_studies_give_a_usable_prior(tmp_path, pairs):
    prior = analysis.map_prior(table(tmp_path, counts(*pairs)))
    assert (prior.mean, prior.sd) == approx(on_a_plain_grid(pairs), abs=1e-4)
    assert 2 <= prior.ess < sum(n for _, n in pairs) * 2
    mirrored = analysis.map_prior(table(tmp_path, counts(*((n - r, n) for r, n in pairs))))
    assert (1 - mirrored.mean, mirrored.sd) == approx((prior.mean, prior.sd), abs=1e-8)
    ds = computed(
        HYBRID_BINARY,
        priors={"informative": prior.components},
        better="higher",
        target_effect=0.4,
        weight="ess",
        theta=0,
    )
    assert 0 <= ds.prior_ess < 11 and 0 < ds.power < 1


def test_a_prior_does_not_depend_on_units_or_on_huge_studies(tmp_path):
    def fitted(unit, origin):
        rows = "".join(
            f"{n},{origin + unit * mean!r},{unit}\n" for n, mean in [(100_000, 0.1), (50, -0.3), (200, 0.25)]
        )
        return analysis.map_prior(table(tmp_path, "n,mean,sd\n" + rows))

    plain, tiny = fitted(1, 0), fitted(0.001, 140)
    assert ((tiny.mean - 140) * 1000, tiny.sd * 1000, tiny.ess) == approx((plain.mean, plain.sd, plain.ess), rel=1e-3)
    huge = analysis.map_prior(
        table(tmp_path, counts((30_000, 100_000), (30_500, 100_000), (29_400, 100_000), (30_100, 100_000)))
    )
    assert huge.mean == approx(0.3, abs=0.001) and huge.max_cdf_error < 0.01


def test_a_spec_names_a_table_beside_it_and_the_store_keeps_the_mixture(cli):
    Path("in").mkdir()
    path = table(Path("in"), CLEAN)
    Path("in/spec.toml").write_text(cli("example crohn").out.partition("studies = [")[0] + 'studies = "studies.csv"\n')
    cli("run in/spec.toml -o s.zarr")
    cli("prior", path, "--sd 88 --prior-sd 88 --heterogeneity 44 -o map.json")
    path.unlink()
    assert json.loads(sweep.open_store("s.zarr").spec)["priors"]["informative"] == read_mixture(Path("map.json"))[1]
    assert "found" in cli("designs s.zarr").out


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
    assert read_mixture(Path("map.json"))[1] == printed["components"]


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


def assert_clean(path):
    studies = read_studies(path)
    assert studies.labels == ("Müller", "B", "C")
    assert {name: values.tolist() for name, values in studies.columns.items()} == {
        "n": [74, 1660, 328],
        "mean": [-51.5, -49, -36.125],
        "sd": [88.25, 90, 87.5],
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r"), "utf-16-le"),
        (SEMICOLONS, "cp1252"),
        ("sep=;\n" + SEMICOLONS.replace("1660", "1.660"), "utf-8"),
        (SEMICOLONS.replace("1660", "1\u202f660"), "utf-8"),
        (CLEAN.replace("1660", '"1,660"'), "utf-8"),
        ("Placebo arms, 2012,,\n\n" + CLEAN.replace("\nB", "\n,,,\n\nB") + "\n,,,\n", "utf-8"),
        (CLEAN.replace("\n", ',"a note,\nof two lines"\n'), "utf-8"),
        (CLEAN.replace("study,n,mean,sd", " Study , Sample Size ,MEAN (points),Std. Dev."), "utf-8"),
        (CLEAN.replace("-", "\u2212").replace("74", "74.0"), "utf-8"),
        (CLEAN.replace("-", "\u2013"), "cp1252"),
        (CLEAN.replace("-51.5", "－５１．５"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    with pytest.warns(sweep.SweepWarning, match="Windows-1252") if encoding == "cp1252" else nullcontext():
        assert_clean(table(tmp_path, text, encoding))


def test_studies_in_memory(tmp_path):
    frame = pd.read_csv(path := table(tmp_path, CLEAN))
    assert analysis.map_prior(frame).components == analysis.map_prior(path).components


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    rows = [
        ["Placebo arms"],
        [],
        ["Study", "N", "Mean", "SD"],
        ["Müller", 74, -51.5, 88.25],
        [],
        ["B", "1660", "\u221249", 90],
        ["C", 328.0, -36.125, 87.5],
    ]
    for name in ("data", "again"):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None, *row])
        book.save(tmp_path / f"{name}.xlsx")
    assert_clean(tmp_path / "data.xlsx")
    with pytest.raises(sweep.InputError, match="several sheets"):
        read_studies(tmp_path / "again.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-49", ""), "row 3: mean is empty"),
        (CLEAN.replace("-49", "n/a"), "row 3: mean = 'n/a' is not a number"),
        (CLEAN.replace("-49", "nan"), "row 3: mean"),
        (CLEAN.replace("1660", "16.6"), "row 3: n .* not a whole number"),
        (CLEAN.replace(",90", ",0"), "row 3: sd = 0 must be above 0"),
        (CLEAN.replace("-49", "-49,5"), "row 3 has more cells"),
        (CLEAN.replace("B,", '"B,'), "row 3"),
        (CLEAN + "Total,2062,-47,88\n", "row 5 looks like a total"),
        (CLEAN + "Source: the registry\n", "row 5: n is empty"),
        (CLEAN + CLEAN, "row 5: n = 'n'"),
        ("n;mean;sd\n10;1,234;5\n", "row 2: mean = '1,234' could be 1234 or 1.234"),
        ("n;mean;sd\n1.000;2;5\n", "row 2: n = '1.000' could be"),
        ("Study,N,Responders (%)\nA,200,25\n", "a percentage is not a count"),
        ("study,estimate,se\nA,1,1\nTotal (95% CI),1,1\n", "row 3 looks like a total"),
        ("study,estimate,se\nA,1,1\nPooled estimate,1,1\n", "row 3 looks like a total"),
        ("n;mean;sd\n10;1,25;5\n10;1.234;5\n", "row 3: mean = '1.234' could be"),
        ('n,mean,sd\n10,"12,345",5\n', "row 2: mean = '12,345' could be"),
        ("n,mean,sd\n1.000,2,5\n", "row 2: n = '1.000' could be"),
        ("study;mean;n;sd\nSmith; 2004;51;74;88\n", "row 2 has more cells"),
        (counts((31, 30)), "row 2: responders = 31 must be from 0 to n = 30"),
        ("n,mean,estimate\n1,2,3\n", "both look like mean"),
        ("n,mean,sd,se\n100,2,10,10\n", "does not agree"),
        ("a,b\n1,2\n", "no header row"),
        ("n,mean\n", "0 rows"),
        (counts(*[(1, 5)] * 201), "from 1 to 200"),
        ("n,mean\n10,2\n20,3\n", "sd is missing"),
        ("x" * 5_000_001, "limit of 5 MB"),
        ("PK\3\4 broken", "not a readable .xlsx"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_table_is_refused_by_row(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        analysis.map_prior(table(tmp_path, text))


def analyzed(cli, *flags):
    return json.loads(cli("analyze", *flags, "--format json").out)[0]


def test_tipmaps_tipping_points(cli):
    mixture = {
        "meta": {"class": ["normMix", "mix"]},
        "comp": [[0.7712779, 0.2287221], [1.4522408, 1.3626942], [0.2507787, 0.5790250]],
    }
    Path("map.json").write_text(json.dumps(mixture))
    flags = "--better higher --informative map.json --vague 0 5.42 --sd 1.4 --n-current 1 --observed 1.02 --weight 0.38"
    rows = [analyzed(cli, f"{flags} --cutoff {cutoff}") for cutoff in (0.8, 0.9, 0.95, 0.975)]
    assert [row["tipping_weight"] for row in rows] == approx([0.050898, 0.273538, 0.509327, 0.708226], abs=1e-6)
    assert [row["decision"] for row in rows] == ["reject", "reject", "do not reject", "do not reject"]
    median = rows[0]["posterior_median"]
    prior = [(0.38 * w, m / 1.4, s / 1.4) for w, m, s in zip(*mixture["comp"], strict=True)]
    share, mean, sd = definitions.posterior([*prior, (0.62, 0, 5.42 / 1.4)], 1, 1.02 / 1.4)
    assert share @ special.ndtr((median / 1.4 - mean) / sd) == approx(0.5, abs=1e-12)
    assert median == approx(1.38617, abs=1e-5)  # as printed, to one unit in its last place
    assert (
        analyzed(cli, f"{flags} --cutoff 0.6").items() >= {"tipping_weight": None, "rejects_at": "every weight"}.items()
    )


def test_a_normal_hybrid_trial(cli):
    row = analyzed(cli, "--spec hybrid --n-external 50 --n-control 26 --observed-control 0.5 --observed-treated -0.15")
    share, mean, sd = definitions.posterior([(0.699, 0, 50**-0.5), (0.301, 0, 1)], 26, 0.5)
    _, treated, spread = definitions.posterior([(1, 0, 100)], 52, -0.15)
    difference = share, treated - mean, np.hypot(sd, spread)
    expected = 0.699, share @ special.ndtr(-difference[1] / difference[2]), share @ difference[1], share[0]
    assert [row[name] for name in ("weight", "posterior_probability", "posterior_mean", "posterior_weight")] == approx(
        expected, abs=1e-12
    )
    assert (row["hpd_lower"], row["hpd_upper"]) == approx(definitions.normal_hull(*difference), abs=1e-4)
    assert row["rejects_at"] == "lower weights"


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("n_control", "control", "treated"), [(50_000, 5, 2), (20_000, 6, 0), (2_000, 0, 40)])
def test_the_interval_of_a_trial_with_rare_events(cli, n_control, control, treated, mirrored):
    x = (np.arange(400_000) + 0.5) * 2e-8
    posteriors = (
        definitions.beta_posterior([(0.5, 11, 99_991), (0.5, 1, 1)], n_control, control),
        definitions.beta_posterior([(1, 1, 1)], 100_000, treated),
    )
    density_c, density_t = (definitions.beta_pdf(posterior, x) for posterior in posteriors)
    ends = definitions.hull(np.arange(1 - len(x), len(x)) * 2e-8, signal.fftconvolve(density_t, density_c[::-1]))
    rate, sign = (0.9999, -1) if mirrored else (0.0001, 1)
    counts = (n_control - control, 100_000 - treated) if mirrored else (control, treated)
    row = analyzed(
        cli,
        f"--design hybrid --endpoint binary --better lower --external-mean {rate} --n-external 100000 --weight 0.5",
        f"--n-control {n_control} --n-treated 100000 --observed-control {counts[0]} --observed-treated {counts[1]}",
    )
    assert [row["hpd_lower"], row["hpd_upper"]] == approx(sorted(sign * np.array(ends)), abs=1e-7)


@pytest.mark.parametrize("responders", [0, 9, 20])
def test_binary_trials(cli, responders):
    shared = "--endpoint binary --better higher --external-mean 0.25 --n-external 40 --weight 0.6"
    posterior = definitions.beta_posterior([(0.6, 11, 31), (0.4, 1, 1)], 20, responders)
    one = analyzed(cli, f"{shared} --threshold 0.2 --n-current 20 --observed {responders}")
    assert (one["posterior_probability"], 0.5) == approx(
        (1 - definitions.beta_cdf(posterior, 0.2), definitions.beta_cdf(posterior, one["posterior_median"])), abs=1e-10
    )
    x = (np.arange(100_000) + 0.5) / 100_000
    assert (one["hpd_lower"], one["hpd_upper"]) == approx(
        definitions.hull(x, definitions.beta_pdf(posterior, x)), abs=1e-4
    )
    two = analyzed(
        cli,
        f"{shared} --design hybrid --n-control 20 --n-treated 30 --observed-control {responders} --observed-treated 17",
    )
    treated = definitions.beta_posterior([(1, 1, 1)], 30, 17)
    assert two["posterior_probability"] == approx(1 - definitions.difference_cdf(posterior, treated, 0), abs=1e-9)
    assert definitions.difference_cdf(posterior, treated, two["posterior_median"]) == approx(0.5, abs=1e-8)
    assert (
        "whole number from 0"
        in cli(f"analyze {shared} --threshold 0.2 --n-current 20 --observed {responders + 21}", status=2).err
    )
