"""The tables `[priors]`, `[prior_sets]` and `[design_priors]`: which priors a trial takes, and in what form."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError, suggest
from sweep.spec import schema
from sweep.spec.priors import PriorNeed, ResolvedPrior, read_prior
from sweep.trials.layouts.base import Layout
from sweep.trials.settings import CONTROL, SIDES

MOST_NAMES = 100
_LONGEST_NAME = 60


class Priors(NamedTuple):
    by_key: dict[str, Any]
    """Components, or a point."""
    evidence: dict[str, Any]
    """Where the informative one came from: its `source` in words, and perhaps its `studies`."""


@dataclass(frozen=True)
class PriorReader:
    layout: Layout
    folder: Path
    sd: float | None
    """The grid's, if it has just one."""

    def priors(self, given: Mapping[str, Any], table: str = "priors") -> Priors:
        layout = self.layout
        for key in given:
            if key not in layout.prior_keys:
                remedy = suggest(key, layout.prior_keys)
                raise InputError(f"{table}.{key} is not a prior of a {layout.design} design. {remedy}")
        by_key: dict[str, Any] = {}
        evidence: dict[str, Any] = {}
        for key in (key for key in layout.prior_keys if key in given):
            field = f"{table}.{key}"
            if _is_point(given[key]):
                if key not in (*SIDES, CONTROL):
                    raise InputError(f"{field} cannot be a point: only the sampling priors can. Give components.")
                by_key[key] = schema.validated(schema.Point, given[key], field).model_dump()
                continue
            prior = self._read(given[key], layout.prior_form(key), field)
            by_key[key] = prior.components
            if key == "informative" and prior.source:
                evidence = {"source": prior.source} | ({"studies": prior.studies} if prior.studies else {})
        return Priors(by_key, evidence)

    def prior_sets(self, given: Mapping[str, Any]) -> dict[str, Priors]:
        return {name: self.priors(table, f"prior_sets.{name}") for name, table in given.items()}

    def design_priors(self, given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        layout = self.layout
        forms = {"effect": layout.effect_form()}
        if CONTROL in layout.prior_keys:
            forms[CONTROL] = layout.prior_form(CONTROL)
        laws: dict[str, dict[str, Any]] = {}
        for name, table in given.items():
            field = f"design_priors.{name}"
            for key in table.keys() - forms.keys():
                raise InputError(f"{field}.{key} is not a key of a {layout.design} design. {suggest(key, forms)}")
            if "effect" not in table:
                raise InputError(f"{field}.effect is missing. Give the true effect's law, or {{ point = x }}.")
            laws[name] = {key: self._law(table[key], forms[key], f"{field}.{key}") for key in forms if key in table}
        return laws

    def _law(self, given: Any, form: tuple[str, str], field: str) -> Any:
        if _is_point(given):
            return schema.validated(schema.Point, given, field).model_dump()
        return self._read(given, form, field).components

    def _read(self, given: Any, form: tuple[str, str], field: str) -> ResolvedPrior:
        return read_prior(given, PriorNeed(*form, self.sd), self.folder, field)


def _is_point(given: Any) -> bool:
    return isinstance(given, dict) and "point" in given


def check_names(tables: Mapping[str, Any], field: str) -> None:
    """The names become a dimension's labels, which are matched whatever their case."""
    if len(tables) > MOST_NAMES:
        raise InputError(f"{field} has {len(tables)} tables. Give at most {MOST_NAMES}.")
    for name, table in tables.items():
        if not isinstance(table, dict) or "point" in table or "mean" in table:
            key = "effect" if field == "design_priors" else "informative"
            raise InputError(
                f"{field}.{name} = {schema.shown(table)} must be in a named table and under a key, as in "
                f"[{field}.cautious] and then {key} = {{ ... }}."
            )
        if not name or name != name.strip() or len(name) > _LONGEST_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise InputError(
                f"{field}.{schema.shown(name)} needs another name: of 1 to {_LONGEST_NAME} printable characters, with "
                "no space at either end."
            )
    if len({schema.word(name) for name in tables}) < len(tables):
        raise InputError(f"{field} has names that differ only in case: {', '.join(tables)}. Rename one.")
