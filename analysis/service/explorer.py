"""The explorer: choose a scenario, targets, and perhaps a size and a weight. The URL holds the selection."""

import asyncio
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import panel as pn

from analysis.design.chosen import SEARCHED
from analysis.reading.view import View
from analysis.report import writing
from analysis.report.design import report
from analysis.service import showing
from analysis.service.answers import read_query
from analysis.service.page import TARGETS, Page
from sweep.errors import InputError, quietly
from sweep.grid import Role

_MOST_OPTIONS = 500
_LEFT_OPEN = {Role.SIZE: "the smallest that works", Role.WEIGHT: "the best"}
_LABELS = {"weight": "Weight of the earlier evidence", "threshold": "Threshold"}


class Explorer:
    """One browser tab's state."""

    def __init__(self, views: Mapping[str, View], query: Mapping[str, str]) -> None:
        self.views = views
        self.ignored: list[str] = []
        name = query.get("store", next(iter(views)))
        if name not in views:
            self.ignored.append(f"The link's trial {name!r} is not served here.")
            name = next(iter(views))
        self.store = pn.widgets.Select(label="Trial", options=list(views), value=name)
        self.targets = {
            key: pn.widgets.TextInput(label=label, value=query.get(key, "")) for key, label in TARGETS.items()
        }
        self.coordinates: dict[str, Any] = {}
        self.choices = pn.Column(margin=0)
        self.page = Page(self._report)
        self._offer_choices(query)
        self.store.param.watch(self._change_store, "value")
        for widget in self.targets.values():
            widget.param.watch(self._change, "value")

    def layout(self) -> Any:
        pn.state.onload(self._show)
        return self.page.layout(self.store, self.choices, *self.targets.values())

    @property
    def view(self) -> View:
        return self.views[self.store.value]

    def _offer_choices(self, query: Mapping[str, str]) -> None:
        view = chosen = self.view
        for name, value in query.items():
            try:
                if name not in ("store", *TARGETS):
                    chosen = chosen.at({name: value}, Role.SCENARIO, *SEARCHED)
            except InputError as error:
                self.ignored.append(f"Part of the link was not followed: {error}")
        self.coordinates = {name: self._control(name, chosen) for name in view.open_names(Role.SCENARIO, *SEARCHED)}
        for widget in self.coordinates.values():
            widget.param.watch(self._change, "value")
        self.choices[:] = list(self.coordinates.values())
        usual = view.spec.targets.given()
        for key, widget in self.targets.items():
            widget.placeholder = str(usual.get(key, "none"))

    def _control(self, name: str, chosen: View) -> Any:
        """A size or a weight may be left to the search, which its empty value stands for."""
        label = _LABELS.get(name, self.view.long_name(name).capitalize())
        values = [str(value) for value in self.view.axis(name)]
        left_open = _LEFT_OPEN.get(self.view.spec.parameter(name).role)
        value = str(chosen.axis(name)[0]) if name in chosen.chosen or not left_open else ""
        if len(values) > _MOST_OPTIONS:
            return pn.widgets.TextInput(label=label, value=value, placeholder=left_open or "")
        options = ({left_open: ""} if left_open else {}) | {text: text for text in values}
        return pn.widgets.Select(label=label, options=options if left_open else values, value=value)

    def _selection(self) -> tuple[dict[str, str], dict[str, str]]:
        """The coordinates and the targets as typed. An empty target is the spec's, which it shows in grey."""
        at, targets = (
            {name: text for name, widget in widgets.items() if (text := str(widget.value).strip())}
            for widgets in (self.coordinates, self.targets)
        )
        return at, targets

    async def _change_store(self, event: Any) -> None:
        self._offer_choices({})
        await self._change(event)

    async def _change(self, event: Any) -> None:
        self.ignored.clear()
        await self._show()

    async def _show(self) -> None:
        at, targets = self._selection()
        if pn.state.location is not None:
            pn.state.location.search = f"?{urlencode({'store': self.store.value, **at, **targets})}"
        title = self.view.ds.attrs["title"] or self.store.value
        opening = [showing.caution(problem) for problem in self.ignored]
        # In a thread, so that lookups are answered meanwhile.
        await self.page.show(title, opening, asyncio.to_thread(_explore, self.view, at, targets))

    async def _report(self, ending: str) -> bytes:
        at, typed = self._selection()
        targets = self.view.targets(read_query(typed.items())[0])
        with quietly():
            return await asyncio.to_thread(lambda: writing.as_bytes(report(self.view, at, targets), ending))


def _explore(view: View, at: dict[str, Any], typed: dict[str, Any]) -> showing.Shown:
    try:
        targets = view.targets(read_query(typed.items())[0])
    except InputError as error:
        return showing.refusal(error)
    return showing.shown(view, at, targets)
