"""The README, the docs and the notebooks are run, so that they stay true.

In a page, `sh`, `r` and `python` blocks run in order, in one folder. A `text` block must be in what the block before it
printed. A comment `<!-- file: NAME -->` saves the next block, and `<!-- not run: WHY -->` passes over it.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import trialsweep
from analysis.cli import app
from analysis.labels import DESIGN_LABELS
from sweep.interface import resolve
from sweep.spec import schema
from sweep.spec.prior_schema import MetaAnalysis
from sweep.trials.kinds import every_layout
from tests.conftest import PROGRESS, needs
from tests.support import ROOT, free_port, reference, running

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*?) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def runs(page):
    return any(
        language in ("sh", "r", "python") and not mark for mark, _, language, _ in BLOCK.findall(page.read_text())
    )


def plain_commands(script):
    """The arguments of each line, if all are trialsweep's and need no shell. They are spared a process's start."""
    lines = [shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines()]
    if re.search("[|&<>$]", script) or any(words[0] != "trialsweep" for words in lines):
        return []
    return [words[1:] for words in lines]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if runs(page)], ids=lambda page: page.name)
def test_a_page_runs(page, cli, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    needs("curl", "curl" not in page.read_text() or shutil.which("curl"))
    printed, names = None, {}
    for mark, name, language, text in BLOCK.findall(page.read_text()):
        if mark == "file":
            Path(name).write_text(text)
        elif mark:
            printed = None
        elif language == "sh" and (commands := plain_commands(text)):
            printed = "".join(result.out + result.err for result in (cli(*words) for words in commands))
        elif language == "sh":
            script = text.replace("8000", str(free_port()))
            with running(["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
                printed = process.communicate(timeout=300)[0]
            assert process.returncode == 0, script + printed
        elif language == "r":
            needs("R", shutil.which("Rscript"))
            Path("page.R").write_text(text)
            result = subprocess.run(["Rscript", "page.R"], capture_output=True, text=True, timeout=300)
            assert result.returncode == 0, result.stderr
            printed = result.stdout
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, names)
            printed = output.getvalue()
        elif language == "text" and printed is not None:
            for line in text.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split()), printed


def test_the_readme_shows_what_the_demo_prints(cli, store):
    shown = next(text for _, _, language, text in BLOCK.findall(PAGES[0].read_text()) if language == "text")
    printed = [line.split() for line in cli("designs", store("paper")).out.splitlines()]
    assert [line for line in shown.splitlines() if line.split() not in printed] == ["..."]


def test_the_validation_page_lists_the_papers_designs():
    text = (ROOT / "docs" / "validation.md").read_text().replace("*", "").replace("−", "-")
    for row in reference("paper_single_arm_designs"):
        line = (
            "| {method} | {external_mean:g} | {n_external:g} | {printed_n:g}, {printed_weight:.2f} | {n_current:g}, "
            "{weight:.2f} |"
        )
        assert line.format(**row) in text


def test_every_public_name_is_documented():
    commands = typer.main.get_command(app).commands

    def flags(*names):
        return [p.opts[0] for name in names for p in commands[name].params if p.opts[0].startswith("--")]

    wanted = {
        "spec.md": [p.name for layout in every_layout() for p in layout.parameters]
        + list(schema.Document.model_fields),
        "evidence.md": [*MetaAnalysis.model_fields, *(flag for flag in flags("prior") if flag != "--format")],
        "store.md": [variable.name for layout in every_layout() for variable in layout.variables]
        + [variable.name for variable in resolve("phase-two").variables],
        "api.md": [*trialsweep.__all__, *trialsweep.plots.__all__, *DESIGN_LABELS],
        "commands.md": [*commands, *flags(*commands.keys() - {"prior"})],
    }
    for page, names in wanted.items():
        quoted = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text()))))
        assert set(names) - quoted == set(), page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [
        link for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()) if not (page.parent / link).exists()
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path):
    book = nbformat.read(path, as_version=4)
    book.cells.insert(0, nbformat.v4.new_code_cell("import gc; gc.set_threshold(200_000, 20, 50)"))
    nbclient.NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert PROGRESS.sub("", "".join(output.text for output in outputs if output.get("name") == "stderr")) == ""
    loader = "".join(output.get("data", {}).get("application/javascript", "") for output in outputs)
    assert "Bokeh" in loader and not re.search(r"https://cdn\.bokeh\.org/bokeh/release/bokeh-\d", loader)
    assert any("application/vnd.holoviews_exec.v0+json" in output.get("data", {}) for output in outputs)
