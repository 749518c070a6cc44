"""What the explorer's page and the form's have in common: controls on the left, and the design on the right."""

import io
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import panel as pn
from bokeh.io import curdoc
from bokeh.models import CustomJS

from analysis.plots.screen import shown as on_screen
from analysis.report.document import Block
from analysis.report.html import fragment
from analysis.service.showing import Shown

TARGETS = {
    "alpha": "Average type I error at most",
    "power": "Power at least",
    "max_type1": "Worst type I error at most",
    "dropout": "Share who drop out",
}
BUTTON = ".bk-btn { background: #332288 !important; color: white !important; } .bk-btn a { color: white !important; }"
_REPORTS = {".html": "Download the report", ".docx": "Download it for Word"}
_SCRIPTS = {
    # The page is built from its URL only once, so Back must never leave the two apart.
    "document_ready": """
        history.pushState = history.replaceState
        addEventListener("popstate", () => location.reload())
    """,
    "connection_lost": """
        const notice = document.createElement("p")
        notice.textContent = "The connection to the server was lost. Start it again, and reload this page."
        notice.setAttribute("role", "alert")
        document.body.replaceChildren(notice)
    """,
    "client_reconnected": "location.reload()",
}


class Page:
    def __init__(self, report: Callable[[str], Awaitable[bytes]]) -> None:
        """`report` gives the file with an ending."""
        self._summary = pn.pane.HTML("", disable_math=True, width=680, margin=(10, 20))
        self._results = pn.FlexBox(self._summary, sizing_mode="stretch_width")
        self.downloads: list[Any] = []
        self._turn = 0
        for ending, label in _REPORTS.items():
            self.offer(label, f"report{ending}", lambda ending=ending: report(ending))  # type: ignore[misc]

    def offer(self, label: str, filename: str, content: Callable[[], Awaitable[bytes]]) -> None:
        async def file() -> io.BytesIO:
            return io.BytesIO(await content())

        options = {"stylesheets": [BUTTON], "disabled": True, "width": 300}
        self.downloads.append(pn.widgets.FileDownload(callback=file, filename=filename, label=label, **options))

    def layout(self, *controls: Any) -> Any:
        for event, code in _SCRIPTS.items():
            curdoc().js_on_event(event, CustomJS(code=code))
        styles = {"background": "#f5f5f5", "padding": "12px"}
        return pn.Row(
            pn.Column(*controls, *self.downloads, styles=styles, width=344), self._results, sizing_mode="stretch_width"
        )

    def say(self, title: str, blocks: Sequence[Block]) -> None:
        """In place of any design, whether it is shown or still to come."""
        self._turn += 1
        self._summary.object = fragment(title, blocks)
        self._summary.loading = False
        self._results[1:] = []
        self._allow_downloads(False)

    async def show(self, title: str, opening: Sequence[Block], answer: Awaitable[Shown]) -> None:
        self._turn += 1
        turn = self._turn
        self._summary.loading = True
        self._allow_downloads(False)
        found = await answer
        if turn == self._turn:  # else a later choice has overtaken this one
            self.say(title, [*opening, *found.blocks])
            self._allow_downloads(found.has_design)
            self._results[1:] = [
                pn.pane.HoloViews(on_screen(figure), linked_axes=False, margin=(10, 20)) for figure in found.figures
            ]

    def _allow_downloads(self, allowed: bool) -> None:
        for download in self.downloads:
            download.disabled = not allowed
