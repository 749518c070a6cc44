"""The form for one trial, which the service shows when it has no store."""

import re
from typing import Any

import panel as pn

from analysis.report.document import Paragraph
from analysis.service import one_trial, showing
from analysis.service.page import BUTTON, TARGETS, Page
from analysis.service.worker import Worker
from sweep.errors import SweepError
from sweep.grid import Role
from sweep.interface import every_layout, layout_in
from sweep.spec.targets import Targets

_DESIGNS = {
    "One arm, against a threshold": "single-arm",
    "Randomised, borrowing controls": "hybrid",
    "Randomised, borrowing the effect": "two-arm",
}
_ENDPOINTS = {
    "normal": "A measurement",
    "binary": "Response or none",
    "count": "A number of events",
    "poisson": "A number of events, exactly Poisson",
    "survival": "Time to an event",
}
_TYPED_EVIDENCE = {
    "external_mean": "Earlier {noun}",
    "n_external": "Earlier {counted}",
    "external_effect": "Earlier {effect}",
    "external_se": "Its standard error{of_log}",
}
_ASSUMPTIONS = {
    "sd": "Standard deviation",
    "dispersion": "Dispersion (0 for Poisson)",
    "exposure": "Time that each patient is observed",
    "accrual": "Time of accrual",
    "follow_up": "Follow-up after the last entry",
    "control_mean": "Assumed control {noun}",
    "threshold": "Threshold for the {effect}",
    "target_effect": "Planned {effect}",
    "cutoff": "Probability needed for success",
    "allocation": "Treated patients per control",
}
_DESIGN = {
    "n_current": "Patients",
    "n_control": "Controls",
    "n_events": "Events",
    "weight": "Weight of the earlier evidence",
}
_HETEROGENEITY = "Scale of the sd between studies"
_OPENING = Paragraph("Describe the trial, give the earlier evidence, and press “Find the design”.")


class Form:
    """One browser tab's state."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.title = pn.widgets.TextInput(label="Title", max_length=200)
        self.design = pn.widgets.Select(label="Design", options=_DESIGNS)
        self.endpoint = pn.widgets.Select(label="Outcome")
        self.scale = pn.widgets.Select(label="Comparison")
        self.better = pn.widgets.Select(
            label="Which is better", options={"choose": "", "Lower": "lower", "Higher": "higher"}
        )
        self.source = pn.widgets.Select(
            label="Earlier evidence", options={"Typed here": "typed", "A table of studies": "table"}
        )
        self.upload = pn.widgets.FileInput(accept=".csv,.tsv,.txt,.xlsx", width=300)
        self.fields: dict[str, Any] = {}
        self._every_field: dict[str, Any] = {}
        self.inputs = pn.Column(margin=0)
        self.find = pn.widgets.Button(label="Find the design", stylesheets=[BUTTON], width=300)
        self.page = Page(lambda ending: worker.do(one_trial.report_file, self._request(), ending))
        self.page.offer("Download the spec", "spec.toml", lambda: worker.do(one_trial.spec_file, self._request()))
        self._offer_fields()
        for choice in (self.design, self.endpoint, self.scale, self.source):
            choice.param.watch(self._offer_fields, "value")
        for widget in (self.title, self.better, self.upload):
            widget.param.watch(self._clear, "value")
        self.find.on_click(self._show)

    def layout(self) -> Any:
        kind = self.title, self.design, self.endpoint, self.scale, self.better, self.source, self.upload
        return self.page.layout(*kind, self.inputs, self.find)

    @property
    def kind(self) -> dict[str, str]:
        return {"design": self.design.value, "endpoint": self.endpoint.value, "scale": self.scale.value}

    @property
    def _usual_allocation(self) -> int:
        """Borrowed controls take the place of randomised ones."""
        return 2 if layout_in(self.kind).description.has_drift else 1

    def _offer_fields(self, event: Any = None) -> None:
        layouts = [layout for layout in every_layout() if layout.design == self.design.value]
        endpoints = {layout.outcome.name for layout in layouts}
        _offer(self.endpoint, {words: name for name, words in _ENDPOINTS.items() if name in endpoints})
        scales = [layout.scale.name for layout in layouts if layout.outcome.name == self.endpoint.value]
        _offer(self.scale, {name.replace("-", " ").capitalize(): name for name in scales})
        self.scale.visible = len(scales) > 1
        self.upload.visible = self.source.value == "table"
        self.fields = {name: self._field(*words) for name, words in self._labels().items()}
        self.inputs[:] = list(self.fields.values())
        self._clear()

    def _field(self, label: str, placeholder: str) -> Any:
        """What was typed stays, but only under the very same words."""
        if label not in self._every_field:
            self._every_field[label] = pn.widgets.TextInput(label=label, max_length=40)
            self._every_field[label].param.watch(self._clear, "value")
        self._every_field[label].placeholder = placeholder
        return self._every_field[label]

    def _labels(self) -> dict[str, tuple[str, str]]:
        """By entry, its label and what an empty field stands for."""
        layout = layout_in(self.kind)
        description = layout.description
        words = {
            "noun": description.noun,
            "effect": description.effect_noun,
            "counted": "events" if layout.outcome.sized_by_events else "patients",
            "of_log": ", on the log scale" if description.is_logged else "",
        }
        is_typed = self.source.value == "typed"
        labels = {} if is_typed else {"heterogeneity": (_HETEROGENEITY, "the usual")}
        entries = layout.names(Role.SCENARIO, Role.SIZE, Role.WEIGHT)
        for name, label in ((_TYPED_EVIDENCE if is_typed else {}) | _ASSUMPTIONS).items():
            if name in entries:
                default = self._usual_allocation if name == "allocation" else layout.parameter(name).default
                labels[name] = label.format(**words), "" if default is None else f"{default:g}"
        usual = Targets().given()
        labels |= {name: (label, str(usual.get(name, "none"))) for name, label in TARGETS.items()}
        return labels | {name: (label, "to be found") for name, label in _DESIGN.items() if name in entries}

    def _request(self) -> one_trial.Request:
        typed = {name: text for name, widget in self.fields.items() if (text := str(widget.value).strip())}
        if "allocation" in self.fields:
            typed.setdefault("allocation", str(self._usual_allocation))
        has_table = self.source.value == "table"
        if not self.better.value:
            raise SweepError("Choose which is better: a lower outcome or a higher one.")
        if has_table and not self.upload.value:
            raise SweepError("Choose the table of studies: a CSV or Excel file with a row for each.")
        table = (self.upload.filename, self.upload.value) if has_table else ("", b"")
        kind = self.kind | {"better": self.better.value}
        return one_trial.Request(str(self.title.value).strip(), tuple(kind.items()), tuple(typed.items()), *table)

    def _clear(self, event: Any = None) -> None:
        """A design is never left beside other inputs than its own."""
        self.page.say("Size a trial", [_OPENING])

    async def _show(self, event: Any) -> None:
        await self.page.show(str(self.title.value).strip() or "The design", [], self._answer())

    async def _answer(self) -> showing.Shown:
        try:
            return await self.worker.do(one_trial.design, self._request())
        except SweepError as error:
            return showing.refusal(re.sub(r"grid\.(\w+)|^(\w+)(?= = )", self._as_label, str(error)))

    def _as_label(self, match: re.Match[str]) -> str:
        name = match[1] or match[2]
        return f"“{self.fields[name].label}”" if name in self.fields else match[0]


def _offer(select: Any, options: dict[str, str]) -> None:
    value = select.value if select.value in options.values() else next(iter(options.values()))
    select.param.update(options=options, value=value)
