"""The design report and the analysis report, as HTML and as Word."""

import html
import json
import re
import shlex
import zipfile
from pathlib import Path

import docx
import pytest
from pytest import approx

import analysis
import sweep
from sweep.errors import quietly
from tests.analysis.sweeps import SWEEPS
from tests.support import HYBRID_BINARY, SINGLE, SINGLE_BINARY, computed, spec, text_of

ODD = "=1+1 <b>&</b> $x^$ {PAGE}"
STUDIES = [
    {"study": ODD, "responders": 23, "n": 107},
    {"study": "B", "responders": 12, "n": 44},
    {"study": "C", "responders": 19, "n": 51},
]
WITH_A_LOOK = spec(
    HYBRID_BINARY,
    title=ODD,
    better="higher",
    looks=[0.5],
    futility_predictive=0.05,
    target_effect=0.35,
    n_control=[10, 20],
    weight=[0, 0.5],
    drift=None,
    control_mean=[0.1, 0.4, 0.6],
    theta=[0, 0.2, 0.35],
    priors={"informative": {"studies": STUDIES, "components": 2}},
    design_priors={"sceptical": {"effect": {"mean": 0, "sd": 0.15}}},
)


def tables_of(path):
    """By caption, the rows of each table, with its header first."""
    if path.suffix == ".docx":
        word = docx.Document(path)
        captions = [p.text for p in word.paragraphs if p.style.name == "Caption" and p.text.startswith("Table")]
        rows = [[[cell.text for cell in row.cells] for row in table.rows] for table in word.tables]
        return dict(zip((text.partition(". ")[2] for text in captions), rows, strict=True))
    tables = {}
    for caption, body in re.findall(r"</strong> ([^<]*)</caption>(.*?)</table>", path.read_text(), re.DOTALL):
        rows = [re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row) for row in body.split("</tr>")[:-1]]
        tables[html.unescape(caption)] = [list(map(html.unescape, row)) for row in rows]
    return tables


def table(tables, start):
    """Its rows, by their headings."""
    header, *rows = next(rows for caption, rows in tables.items() if caption.startswith(start))
    return [dict(zip(header, row, strict=True)) for row in rows]


def rate(text):
    return approx(float(text.strip("<>%")) / 100, abs=0.00101 if text[0] in "<>" else 0.000501)


@pytest.fixture(scope="module")
def hybrid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    with quietly():
        ds = sweep.run(WITH_A_LOOK, folder / "s.zarr")
        for name in ("r.html", "r.docx"):
            analysis.write_report(ds, folder / name, n_control=20, weight=0.5)
    return ds.sel(n_control=20).compute(), folder


def test_word_and_html_hold_the_same_tables(hybrid):
    _, folder = hybrid
    assert tables_of(folder / "r.docx") == tables_of(folder / "r.html")
    assert len(tables_of(folder / "r.docx")) > 10


def test_a_hybrids_numbers_are_the_stores(hybrid):
    ds, folder = hybrid
    tables = tables_of(folder / "r.docx")
    own, plain = ds.sel(weight=0.5), ds.sel(weight=0)
    stored = [row for row in table(tables, "The chance of each") if row["Control response rate"] in ("0.1", "0.4")]
    assert len(stored) == 6
    for row in stored:
        truth = {"control_mean": float(row["Control response rate"])}
        truth |= {"theta": float(row["Difference in response rates"])}
        assert own.rejection_rate.sel(truth).item() == rate(row["Success"])
        assert plain.rejection_rate.sel(truth).item() == rate(row["Success, no borrowing"])
        assert own.expected_n.sel(truth).item() == approx(float(row["Expected patients"]), abs=0.051)
    power, _, error, *_ = table(tables, "The design beside")
    for cells, column in ((own, "This design"), (plain, "Same size, no borrowing")):
        assert (cells.power.item(), cells.type1_error.item()) == (rate(power[column]), rate(error[column]))
    for cells, row in zip((own, plain), table(tables, "Averages over each design prior"), strict=True):
        assert cells.assurance.item() == rate(row["Assurance"])
        assert cells.predictive_value.item() == rate(row["Predictive value"])
        assert cells.average_mse.item() == approx(float(row["MSE"]), rel=0.01)


def test_the_store_keeps_the_studies_and_their_names_stay_text(hybrid):
    _, folder = hybrid
    studies = table(tables_of(folder / "r.docx"), "The earlier studies")
    assert [(row["Study"], row["Responders"], row["Patients"]) for row in studies[:2]] == [
        (ODD, "23", "107"),
        ("B", "12", "44"),
    ]
    assumed = re.search(r"It assumes a control response rate of ([\d.]+),", text_of(folder / "r.html"))[1]
    assert float(assumed) == approx(float(studies[-1]["Response rate"]), abs=0.002)
    assert "<b>" not in (folder / "r.html").read_text()
    word = docx.Document(folder / "r.docx")
    assert (word.paragraphs[0].style.name, word.paragraphs[0].text) == ("Title", ODD)
    assert set(word.element.xpath("//w:fldSimple/@w:instr")) == {r" SEQ Table \* ARABIC ", r" SEQ Figure \* ARABIC "}


def test_word_has_real_headings_and_vector_figures(hybrid):
    _, folder = hybrid
    word = docx.Document(folder / "r.docx")
    headings = [p.text for p in word.paragraphs if p.style.name == "Heading 1"]
    assert headings == [html.unescape(text) for text in re.findall("<h2.*?>(.*)</h2>", (folder / "r.html").read_text())]
    with zipfile.ZipFile(folder / "r.docx") as archive:
        assert sum(name.endswith(".svg") for name in archive.namelist()) == len(word.inline_shapes) > 10


@pytest.mark.parametrize(
    ("name", "at", "effect"), [("lupus", {"method": "modified"}, "Mean"), ("belimumab", {}, "Odds ratio")]
)
def test_the_numbers_of_one_estimate_are_the_stores(store, tmp_path, name, at, effect):
    ds = sweep.open_store(store(name)).sel(at)
    with quietly():
        best = analysis.minimal_designs(ds).compute()
        analysis.write_report(ds, tmp_path / "r.html")
    cells = ds.sel({dim: best[dim].item() for dim in ds.power.dims})
    tables = tables_of(tmp_path / "r.html")
    figures = [rate(row["This design"]) for row in table(tables, "The design beside")[:4]]
    assert [best[n].item() for n in ("power", "power_at_target", "type1_error", "frequentist_type1_error")] == figures
    assert f"the same targets need {best.n_no_borrowing.item():.0f} patients" in text_of(tmp_path / "r.html")
    rates = [row for row in table(tables, "The chance of each") if row.get("Control response rate", "0.44") == "0.44"]
    pairs = [
        pair for pair in zip(rates, table(tables, "The estimate"), strict=True) if float(pair[0][effect]) in ds.theta
    ]
    assert len(pairs) > 4
    for decided, estimated in pairs:
        cell = cells.sel(theta=float(decided[effect]))
        assert float(cell.rejection_rate) == rate(decided["Success"])
        assert float(cell.mse) == approx(float(estimated["MSE"].split()[0]), rel=0.02)


def test_the_report_states_the_design(cli, store, tmp_path):
    cli("report", store("paper"), "-o one.html --at method=modified external_mean=-0.6 n_external=200")
    text = text_of(tmp_path / "one.html")
    for phrase in (
        "n = 20, weight 0.20",
        "θ ≥ 0",
        "at most -0.3894",
        "N(-0.6, 0.070711²)",
        "wrongly succeeds 4.1%",
        "worth about 21 patients",
        "All agree",
        "n_external = [50, 200]",
        "no claim",
    ):
        assert phrase in text
    cli("report", store("paper"), "-o all.html")
    assert "Overview of 16 scenarios" in text_of(tmp_path / "all.html")


@pytest.mark.parametrize("family", SWEEPS, ids="-".join)
def test_the_report_of_every_family_keeps_a_title_as_text(family, tmp_path):
    analysis.write_report(computed(family, title="<b>x</b>", **SWEEPS[family]), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<b>x</b>" not in page and "<h1>&lt;b&gt;x&lt;/b&gt;</h1>" in page
    assert "All agree" in page and not re.search(
        r"<(script|link)[^>]+(src|href)=\"(?!data:)", re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    )


def test_the_report_flags_a_named_design_and_a_wrong_value(tmp_path):
    ds = computed(**SWEEPS[SINGLE])
    analysis.write_report(ds.assign(power=ds.power * 0.9), tmp_path / "r.html", n_current=12, weight=0.5)
    assert "does not meet the targets" in (text := text_of(tmp_path / "r.html")) and "Do not use this report" in text


def test_the_report_of_a_slice_says_so_and_its_command_reproduces_it(cli, store):
    ds = sweep.open_store(store("lupus")).sel({"method": "modified"}).sel(weight=slice(0, 0.1))
    analysis.write_report(ds, "slice.html")
    assert "n = 23, weight 0.10. It has the fewest patients among the designs selected" in text_of(Path("slice.html"))
    options = re.search(r"-o report.html (.*)</pre>", Path("slice.html").read_text())[1]
    cli("report", store("lupus"), "-o again.html", options)
    assert text_of(Path("again.html")) == text_of(Path("slice.html"))
    cli("report", store("lupus"), "-o overview.html --at weight=0.1")
    assert "fewest patients among the designs selected" in text_of(Path("overview.html"))


def test_the_report_repeats_the_warnings_of_its_own_scenario(tmp_path):
    ds = computed(SINGLE_BINARY, external_mean=[0, 0.2])
    for rate in (0, 0.2):
        analysis.write_report(ds, tmp_path / "r.html", external_mean=rate)
        assert ("understates the prior" in text_of(tmp_path / "r.html")) == (rate == 0)


@pytest.mark.parametrize(
    "flags",
    [
        "--spec lupus --method modified --n-current 17 --weight 0.45 --observed -30",
        "--spec belimumab --weight 0.5 --estimate 1.49 --interval 0.64 3.46",
        "--design hybrid --endpoint binary --better higher --external-mean 0.26 --n-external 40 --n-control 16 "
        "--n-treated 32 --weight 0.6 --observed-control 6 --observed-treated 20",
    ],
)
def test_the_analysis_report(cli, flags):
    (printed,) = json.loads(cli("analyze", flags, "-o a.docx --format json").out)
    tables = tables_of(Path("a.docx"))
    for row in table(tables, "The analysis at other weights")[::5]:
        (at_weight,) = json.loads(cli("analyze", flags, "--format json --weight", row["Weight"]).out)
        assert at_weight["posterior_probability"] == rate(row["Probability of benefit"])
        assert at_weight["hpd_upper"] == approx(float(row["95% interval"].split()[-1]), rel=0.005)
        assert round(at_weight["ess_borrowed"]) == int(row["Patients borrowed"])
    word = docx.Document("a.docx")
    text = " ".join(paragraph.text for paragraph in word.paragraphs)
    assert f"tips at a weight of {printed['tipping_weight']:.3g}" in text
    assert f"p-value of {printed['conflict_p']:.2g}" in text
    command, document = (paragraph.text for paragraph in word.paragraphs if paragraph.style.name == "Code")
    Path("spec.toml").write_text(document)
    assert json.loads(cli(*shlex.split(command)[1:], "--format json").out) == [approx(printed)]


def test_the_report_of_a_look_gives_the_sizes_so_far(cli):
    cli("analyze --spec phase-two --n-current 24 --weight 0.3 --look 1 --observed 4 -o look.html")
    assert ["Patients in all so far", "12"] in tables_of(Path("look.html"))["The trial's data."]
    assert "Decision: continue" in text_of(Path("look.html"))
    assert "The rule at this look. Stop for futility if the predictive" in text_of(Path("look.html"))


def test_the_protocols_paragraph_holds_all_that_defines_the_analysis(tmp_path):
    rule = {"cutoff": "calibrated", "calibrated_type1": 0.03, "borrowing": "sam", "conflict_margin": 0.45}
    with quietly():
        analysis.write_report(
            computed(HYBRID_BINARY, threshold=0.1, outputs=["operating"], **rule), tmp_path / "r.html"
        )
    paragraph = re.search('<p class="quote">(.*)</p>', (tmp_path / "r.html").read_text())[1]
    for phrase in ("non-inferiority, with a margin of 0.1", "0.45 to either side", "type I error within 0.03"):
        assert phrase in paragraph
