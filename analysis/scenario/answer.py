"""One row of results, which reads well in a terminal and in a notebook."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analysis.labels import DESIGN_LABELS, legible
from sweep.console import rounded


class Answer(Mapping[str, Any]):
    """Its values are read as `answer["power"]` or `answer.power`; a missing one is None. `notes` explains them."""

    def __init__(self, row: Mapping[str, Any], notes: Sequence[str], shown: Sequence[str], sd: float | None) -> None:
        self._row = dict(row)
        self._shown = shown
        self._sd = sd
        self.notes = list(notes)

    def __getitem__(self, name: str) -> Any:
        return self._row[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __len__(self) -> int:
        return len(self._row)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._row:
            raise AttributeError(name)
        return self._row[name]

    def __dir__(self) -> list[str]:
        return [*self._row, "notes"]

    def _for_people(self) -> dict[str, Any]:
        return legible({name: self._row[name] for name in self._shown}, self._sd)

    def __repr__(self) -> str:
        width = max(map(len, self._shown))
        return "\n".join(
            [*(f"{name:<{width}}  {rounded(value)}" for name, value in self._for_people().items()), *self.notes]
        )

    def _repr_html_(self) -> str:
        rows = [
            f"<tr><th>{name}</th><td>{html.escape(rounded(value))}</td>"
            f'<td style="text-align: left">{html.escape(DESIGN_LABELS.get(name, ""))}</td></tr>'
            for name, value in self._for_people().items()
        ]
        notes = [f"<p>{html.escape(text)}</p>" for text in self.notes]
        return "".join(["<table>", *rows, "</table>", *notes])
