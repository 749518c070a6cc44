"""The service, the explorer and the report, from a real server on loopback and in a real browser."""

import asyncio
import json
import multiprocessing
import re
import shutil
import time
from pathlib import Path
from subprocess import PIPE

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from pytest import approx
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import analysis
import sweep
from analysis.service.worker import Worker
from sweep.errors import quietly
from tests.conftest import browser_path, needs
from tests.support import PROGRAM, listening_addresses, running, spec, text_of

pytestmark = pytest.mark.slow

ODD = "<i>=1+1"
PAPER = {"method": "modified", "external_mean": -0.6, "n_external": 200}


@pytest.fixture(scope="module")
def service(store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    sweep.run(spec(title="<b>x</b>", n_current=[20, 40]), folder / f"{ODD}.zarr")
    shutil.copytree(store("lupus"), folder / "damaged.zarr")
    (folder / "damaged.zarr/power/0.0.0").unlink()
    stores = [*map(store, ("paper", "hybrid", "responders", "spondylitis", "progression")), *folder.iterdir()]
    with running([*PROGRAM, "serve", *stores, "--port", 0], stderr=PIPE) as process:
        address = re.search(r"http://\S+", process.stderr.readline())[0]
        assert listening_addresses(process.pid) == {"127.0.0.1"}
        with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
            yield client
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=30)[1]


def test_stores_are_described(service):
    assert service.get("/health").json() == {"status": "ok"}
    assert {row["name"] for row in service.get("/stores").json()} == {
        "paper",
        "hybrid",
        "responders",
        "spondylitis",
        "progression",
        "damaged",
        ODD,
    }
    paper = service.get("/stores/paper").json()
    assert (paper["axes"]["n_external"], paper["spec"]["better"]) == ([50, 200], "lower")
    paths = service.get("/openapi.json").json()["paths"]
    assert set(paths) == {
        "/health",
        "/stores",
        "/stores/{name}",
        *(f"/stores/{{name}}/{table}" for table in ("designs", "curves", "cell")),
    }
    assert {"name", "alpha", "n_external"} <= {
        parameter["name"] for parameter in paths["/stores/{name}/designs"]["get"]["parameters"]
    }


@pytest.mark.parametrize("name", ["paper", "hybrid", "responders", "spondylitis", "progression"])
def test_designs_are_those_of_the_command(service, cli, store, name):
    for _ in ("cold", "warm"):
        assert service.get(f"/stores/{name}/designs?power=0.85").json() == json.loads(
            cli("designs", store(name), "--power 0.85 --format json").out
        )
    assert service.get(f"/stores/{name}/designs?format=csv").text == cli("designs", store(name), "--format csv").out


def test_warnings_come_in_a_header(service):
    assert "X-Caution" not in service.get("/stores/hybrid/designs").headers
    assert "but alpha is 0.1" in service.get("/stores/hybrid/designs?alpha=0.1").headers["X-Caution"]
    assert "normal approximation" in service.get("/stores/progression/designs").headers["X-Caution"]


def test_cells_and_curves(service):
    (cell,) = service.get("/stores/paper/cell", params={**PAPER, "n_current": 20, "weight": "0.20", "theta": 0}).json()
    assert cell["rejection_rate"] == approx(0.040801, abs=1e-6)
    curve = service.get("/stores/paper/curves", params=PAPER).json()
    assert (len(curve), curve[10]["rejection_rate"], curve[10]["coverage"]) == (
        16,
        cell["rejection_rate"],
        approx(0.931366, abs=1e-4),
    )
    assert len(service.get("/stores/responders/curves?external_mean=0.4").json()) == 13


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/stores/paper/designs?external_mean=-0.5", 404, "Nearest: -0.6 and -0.4"),
        ("/stores/paper/cell?weight=0.205", 404, '"nearest":{"weight":[0.2,0.21]}'),
        ("/stores/papr/designs", 404, "Did you mean 'paper'"),
        ("/stores/..%2Fpaper.zarr/designs", 404, ""),
        ("/components/os/path/x", 404, ""),
        ("/stores/hybrid/curves?n_external=50&power=0.9999", 404, "No design"),
        ("/stores/paper/designs?alpha=2", 422, "alpha = 2"),
        ("/stores/paper/designs?power=nan", 422, "not a number"),
        ("/stores/paper/designs?n_external=many", 422, "not a number"),
        ("/stores/paper/designs?path=x", 422, "not a coordinate"),
        ("/stores/paper/designs?alpha=0.1&alpha=0.2", 422, "Give it once"),
        ("/stores/paper/designs?format=xml", 422, "json or csv"),
        ("/stores/hybrid/designs?drift_range=1", 422, "two finite numbers"),
        ("/stores/paper/curves", 422, "Choose one value"),
        ("/stores/paper/cell", 422, "limit is 10,000"),
        ("/stores/damaged/designs", 500, "could not be read whole"),
    ],
)
def test_what_cannot_be_answered(service, path, status, message):
    response = service.get(path)
    assert (response.status_code, message in response.text) == (status, True), response.text


def test_it_is_read_only_and_for_its_own_pages(service):
    assert service.post("/stores/paper/designs").status_code == 405
    assert service.get("/stores", headers={"host": "other.example"}).status_code == 400
    with pytest.raises(InvalidStatus, match="403"):
        connect(
            f"ws://127.0.0.1:{service.base_url.port}/ws",
            origin="http://other.example",
            subprotocols=["bokeh", "x"],
            proxy=None,
        )


@pytest.fixture
def page():
    """A page that records its errors and its requests."""
    needs("Chromium", browser_path())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.set_default_timeout(60_000)
        expect.set_options(timeout=60_000)
        page.errors, page.requests_made = [], []
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("request", lambda request: page.requests_made.append(request.url))
        yield page
        browser.close()
    assert page.errors == []


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_the_explorer(service, store, page, host):
    best = analysis.minimal_designs(sweep.open_store(store("paper")), power=0.9).sel(PAPER)
    stronger = f"n = {int(best.n_current)}, weight {float(best.weight):.2f}."
    assert best.n_current > 20
    address = f"http://{host}:{service.base_url.port}/"
    page.goto(address)
    expect(page.get_by_text("n = 52, weight 0.60.")).to_be_visible()
    for label, value in (("External mean", "-0.6"), ("External sample size", "200"), ("Method", "modified")):
        page.get_by_label(label).select_option(value)
    expect(page.get_by_text("n = 20, weight 0.20.")).to_be_visible()
    expect(page.get_by_text("wrongly succeeds 4.1%")).to_be_visible()
    page.get_by_label("Power at least").fill("0.9")
    page.keyboard.press("Enter")
    expect(page.get_by_text(stronger)).to_be_visible()
    expect(page).to_have_url(re.compile(r"external_mean=-0.6.*power=0.9"))
    page.reload()
    expect(page.get_by_text(stronger)).to_be_visible()
    expect(page.locator(".bk-Figure")).to_have_count(4)
    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    assert stronger in Path(download.value.path()).read_text()
    assert [url for url in page.requests_made if not url.startswith((address, "data:", "blob:"))] == []


def test_the_explorer_keeps_text_as_text_and_says_what_it_cannot_show(service, page):
    page.goto(f"{service.base_url}?store=hybrid&n_external=75")
    expect(page.get_by_text("Nearest: 50 and 100")).to_be_visible()
    page.get_by_label("Trial", exact=True).select_option(ODD)
    expect(page.get_by_role("heading", name="<b>x</b>")).to_be_visible()
    assert page.locator("b, i").count() == 0
    page.get_by_label("Trial", exact=True).select_option("progression")
    expect(page.get_by_text("102 events, weight 0.17.")).to_be_visible()
    expect(page.get_by_text("Schoenfeld's variance")).to_be_visible()
    page.get_by_label("Trial", exact=True).select_option("responders")
    expect(page.get_by_text("n = 31, weight 0.19.")).to_be_visible()
    page.get_by_label("Power at least").fill("0.9999")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No design on this grid")).to_be_visible()


def test_the_explorer_never_shows_an_answer_to_another_question(store, page):
    with running([*PROGRAM, "serve", store("lupus"), "--port", 0], stderr=PIPE) as process:
        address = re.search(r"http://\S+", process.stderr.readline())[0]
        page.goto(f"{address}?method=modified&max-type1=0.05&external_mean=-20")
        for caution in ("max-type1 is not a coordinate", "Nearest: -38.8", "n = 17, weight 0.45."):
            expect(page.get_by_text(caution)).to_be_visible()
        entries = page.evaluate("history.length")
        page.get_by_label("Power at least").fill("0,9")
        page.keyboard.press("Enter")
        expect(page.get_by_text("'0,9' is not a number")).to_be_visible()
        expect(page).to_have_url(re.compile("power=0%2C9"))
        assert page.evaluate("history.length") == entries
        process.terminate()
        expect(page.get_by_role("alert")).to_contain_text("connection to the server was lost")
        page.goto("about:blank")
    page.errors[:] = [error for error in page.errors if not re.search("websocket|connect", error, re.IGNORECASE)]


def test_the_explorer_takes_a_size_and_a_weight_and_speaks_plainly(service, store, page):
    cell = sweep.open_store(store("spondylitis")).sel(n_control=12)
    page.goto(f"{service.base_url}?store=spondylitis")
    expect(page.get_by_text("It assumes a control response rate of 0.258")).to_be_visible()
    page.get_by_label("Concurrent controls").select_option("12")
    expect(page.get_by_role("row", name="Power, averaged")).to_contain_text(f"{float(cell.power):.1%}")
    expect(page).to_have_url(re.compile("n_control=12"))
    expect(page.get_by_role("heading", name="The decision rule")).to_be_visible()
    assert page.get_by_text(re.compile("store|max_type1|null's border", re.IGNORECASE)).count() == 0
    page.goto(f"{service.base_url}?store=responders&n_current=20&weight=0.5")
    expect(page.get_by_text("n = 20, weight 0.50. This design was named")).to_be_visible()
    expect(page.get_by_label("Weight of the earlier evidence")).to_have_value("0.5")


def test_the_form_leads_from_a_table_to_a_report(page, tmp_path):
    (tmp_path / "arms.csv").write_text("Study,Responders\n<i>A,23/107\nB,12/44\nC,19/51\nD,9/39\n")
    trial = {"design": "hybrid", "endpoint": "binary", "better": "higher", "target_effect": 0.35, "allocation": 2}
    with quietly():
        best = analysis.size(**trial, informative=analysis.map_prior(tmp_path / "arms.csv"))
    design = f"{best.n_control} controls, {best.n_treated} treated, weight {best.weight:g}."
    with running([*PROGRAM, "serve", "--port", 0], stderr=PIPE) as process:
        page.goto(re.search(r"http://\S+", process.stderr.readline())[0])
        for label, choice in (
            ("Design", "Randomised, borrowing controls"),
            ("Outcome", "Response or none"),
            ("Which is better", "Higher"),
            ("Earlier evidence", "A table of studies"),
        ):
            page.get_by_label(label, exact=True).select_option(label=choice)
        expect(page.get_by_label("Scale of the sd between studies")).to_be_visible()
        page.locator("input[type=file]").set_input_files(tmp_path / "arms.csv")
        page.get_by_label("Planned difference in response rates").fill("0.35")
        for allocation, expected in (("200", "above this page's limit of 10"), ("2", design)):
            page.get_by_label("Treated patients per control").fill(allocation)
            page.get_by_role("button", name="Find the design").click()
            expect(page.get_by_text(expected)).to_be_visible()
        for label, name in (("Download the spec", "spec.toml"), ("Download the report", "report.html")):
            with page.expect_download() as download:
                page.get_by_text(label).click()
            download.value.save_as(tmp_path / name)
        page.goto("about:blank")
        process.terminate()
        assert not re.search("Traceback|socket.send", process.communicate(timeout=30)[1])
    assert design in text_of(tmp_path / "report.html") and "&lt;i&gt;A 23 107" in text_of(tmp_path / "report.html")
    with quietly():
        assert analysis.minimal_designs(sweep.evaluate(tmp_path / "spec.toml")).power.compute() == approx(best.power)


def test_work_for_the_form_is_stopped_when_its_time_is_up():
    worker = Worker(most_seconds=0.5)
    with pytest.raises(sweep.SweepError, match=r"more than 0\.5 seconds"):
        asyncio.run(worker.do(time.sleep, 600))
    assert multiprocessing.active_children() == []


@pytest.mark.parametrize(
    ("name", "at", "figures"), [("paper", PAPER, 11), ("paper", {}, 1), ("hybrid", {"n_external": 50}, 12)]
)
def test_the_report_draws_offline(store, page, tmp_path, name, at, figures):
    analysis.write_report(sweep.open_store(store(name)), path := tmp_path / "report.html", **at)
    page.context.set_offline(True)
    page.goto(path.as_uri())
    heights = [figure.bounding_box()["height"] for figure in page.locator("figure > svg").all()]
    assert len(heights) == figures and min(heights) > 200
    assert [url for url in page.requests_made if not url.startswith("data:")] == [path.as_uri()]
