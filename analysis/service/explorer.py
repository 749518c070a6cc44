"""The explorer: choose a scenario and targets, and see the design. The URL holds the selection."""

import asyncio
import io
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.io import curdoc
from bokeh.models import CustomJS

from analysis.design.chosen import Design
from analysis.plots import region
from analysis.reading.view import NoDesign, View
from analysis.report.html import fragment
from analysis.report.pages import design_facts, design_plots, report_page
from analysis.service.answers import read_query
from sweep.errors import InputError, SweepError, quietly
from sweep.grid import Role

_PLOTS = ("region", "rejection", "decisions", "stops", "mean", "bias", "drift")
_BUTTON = ".bk-btn { background: #0072b2 !important; margin-top: 8px; } .bk-btn a { color: white !important; }"
_TARGETS = {
    "alpha": "Average type I error at most (alpha)",
    "power": "Power at least",
    "max_type1": "Frequentist type I error at most (max_type1)",
    "dropout": "Share who drop out",
}
_PAGE_SCRIPTS = {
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


class Explorer:
    """One browser tab's state."""

    def __init__(self, views: Mapping[str, View], query: Mapping[str, str]) -> None:
        self.views, self.ignored, self.turn = views, list[str](), 0
        name = query.get("store", next(iter(views)))
        if name not in views:
            self.ignored.append(f"The link's store {name!r} is not served here.")
        self.store = pn.widgets.Select(
            label="Store", options=list(views), value=name if name in views else next(iter(views))
        )
        self.targets = {
            key: pn.widgets.TextInput(label=label, value=query.get(key, "")) for key, label in _TARGETS.items()
        }
        self.scenario = dict[str, Any]()
        self.choices = pn.Column(margin=0)
        self.summary = pn.pane.HTML("Working…", disable_math=True, width=680, margin=(10, 20))
        self.plots = pn.FlexBox(self.summary, sizing_mode="stretch_width")
        self.download = pn.widgets.FileDownload(
            callback=self._report,
            filename="report.html",
            label="Download the report",
            stylesheets=[_BUTTON],
            disabled=True,
        )
        self._offer_scenarios(query)
        self.store.param.watch(self._change_store, "value")
        for widget in self.targets.values():
            widget.param.watch(self._change, "value")

    def layout(self) -> Any:
        pn.state.onload(self._show)
        for event, code in _PAGE_SCRIPTS.items():
            curdoc().js_on_event(event, CustomJS(code=code))
        controls = pn.Column(
            self.store,
            self.choices,
            *self.targets.values(),
            self.download,
            styles={"background": "#f5f5f5", "padding": "12px"},
            width=344,
        )
        return pn.Row(controls, self.plots, sizing_mode="stretch_width")

    @property
    def view(self) -> View:
        return self.views[self.store.value]

    def _offer_scenarios(self, query: Mapping[str, str]) -> None:
        view = chosen = self.view
        for name, value in query.items():
            try:
                chosen = chosen if name in ("store", *_TARGETS) else chosen.at({name: value}, Role.SCENARIO)
            except InputError as error:
                self.ignored.append(f"Part of the link was not followed: {error}")
        self.scenario = {}
        for name in view.open_names(Role.SCENARIO):
            options = [str(value) for value in view.axis(name)]
            self.scenario[name] = pn.widgets.Select(
                label=view.long_name(name).capitalize(), options=options, value=str(chosen.axis(name)[0])
            )
            self.scenario[name].param.watch(self._change, "value")
        self.choices[:] = list(self.scenario.values())
        usual = view.spec.targets.given()
        for key, widget in self.targets.items():
            widget.placeholder = str(usual.get(key, "none"))

    def _selection(self) -> tuple[dict[str, str], dict[str, str]]:
        """The scenario, and the targets as typed. An empty one is the spec's, which it shows in grey."""
        at = {name: widget.value for name, widget in self.scenario.items()}
        return at, {name: text for name, widget in self.targets.items() if (text := str(widget.value).strip())}

    async def _change_store(self, event: Any) -> None:
        self._offer_scenarios({})
        await self._change(event)

    async def _change(self, event: Any) -> None:
        self.ignored.clear()
        await self._show()

    async def _show(self) -> None:
        (at, targets), turn = self._selection(), self.turn + 1
        self.turn, self.summary.loading, self.download.disabled = turn, True, True
        given = {"store": self.store.value, **at, **targets}
        if pn.state.location is not None:
            pn.state.location.search = f"?{urlencode(given)}"
        # In a thread, so that lookups are answered meanwhile.
        facts, problems, plots = await asyncio.to_thread(_explore, self.view, at, targets)
        if turn == self.turn:  # else a later choice has overtaken this one
            title = self.view.ds.attrs["title"] or self.store.value
            self.summary.object = fragment("explorer.html", title=title, problems=self.ignored + problems, **facts)
            self.summary.loading = False
            self.download.disabled = not facts
            self.plots[1:] = [pn.pane.HoloViews(plot, linked_axes=False, margin=(10, 20)) for plot in plots]

    async def _report(self) -> io.BytesIO:
        at, typed = self._selection()
        asked, _ = read_query(typed.items())
        with quietly():
            page = await asyncio.to_thread(report_page, self.view, at, self.view.targets(asked))
        return io.BytesIO(page.encode())


def _explore(view: View, at: dict[str, Any], asked: dict[str, Any]) -> tuple[dict[str, Any], list[str], list[Any]]:
    """The design's facts, what stands in their way, and the plots."""
    try:
        with quietly():
            targets = view.targets(read_query(asked.items())[0])
            try:
                design = Design.find(view, at, targets)
            except NoDesign as error:
                return ({}, [str(error)], [region.feasible_region(view.at(at).single(Role.SCENARIO), targets, None)])
            drawn = design_plots(design)
            return design_facts(design), [], [drawn[name]() for name in _PLOTS if name in drawn]
    except SweepError as error:
        return {}, [str(error)], []
