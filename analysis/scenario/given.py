"""One scenario from keywords or flags, laid over a spec if there is one."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import InputError, suggest
from sweep.grid import CALIBRATED, ENTRIES, SAM, Role
from sweep.interface import Spec, component_fields, layout_in, read_source
from sweep.spec.schema import plain, word

_KEYS = ("design", "endpoint", "scale", "better", "binding", "title")
_PRIORS = ("informative", "vague")
_NUMBER_OR_WORD = ("weight", "cutoff")


@dataclass(frozen=True)
class Scenario:
    """A spec that is not yet checked, and the folder that its paths start from."""

    document: dict[str, Any]
    folder: Path
    given: Mapping[str, Any]
    """What was laid over the spec."""

    @property
    def grid(self) -> dict[str, Any]:
        return self.document["grid"]

    @property
    def priors(self) -> dict[str, Any]:
        return self.document["priors"]

    def names(self, *roles: Role) -> list[str]:
        """The entries that its kind of trial has."""
        return layout_in(self.document).names(*roles)


def scenario_of(spec: Any, keywords: Mapping[str, Any]) -> Scenario:
    """A keyword of None is not given."""
    given = {name: plain(value) for name, value in keywords.items() if value is not None}
    known = [*_KEYS, *_PRIORS, "looks", *ENTRIES]
    for name in given.keys() - set(known):
        raise InputError(f"{name} is not a key of a spec that can be given here. {suggest(name, known)}")
    document: dict[str, Any]
    document, folder = ({"design": "single-arm"}, Path()) if spec is None else read_source(spec)
    document |= {key: given[key] for key in _KEYS if key in given}
    document |= {"outputs": ["operating"], "engine": "exact", "chunks": {}, "design_priors": {}}
    grid = document.setdefault("grid", {})
    priors = document.setdefault("priors", {})
    if not isinstance(grid, dict) or not isinstance(priors, dict):
        raise InputError(f"{spec}: grid and priors must be tables. See `trialsweep example paper`.")
    for name in _displaced(given):
        grid.pop(name, None)
    grid |= {name: value for name, value in given.items() if name in ENTRIES}
    grid |= {name: _number_or_word(given[name]) for name in _NUMBER_OR_WORD if name in given}
    if "looks" in given:
        document["looks"] = _looks(given["looks"])
    for key in _PRIORS:
        if key in given:
            priors[key] = _prior(document, key, given[key])
            _leave_out_of_sets(document, key)
    return Scenario(document, folder, given)


def _looks(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    return [] if given == "none" else [_number_or_word(fraction) for fraction in re.split(r"[,\s]+", given.strip())]


def _prior(document: Mapping[str, Any], key: str, given: Any) -> Any:
    """A file of RBesT's, one component's two numbers, or whatever `[priors]` takes."""
    if isinstance(given, str | os.PathLike):
        return {"file": Path(given).absolute()}
    if isinstance(given, list) and len(given) == 2 and all(isinstance(number, int | float) for number in given):
        return dict(zip(component_fields(document, key), given, strict=True))
    return given


def _leave_out_of_sets(document: Mapping[str, Any], key: str) -> None:
    sets = document.get("prior_sets")
    for priors in sets.values() if isinstance(sets, dict) else ():
        if isinstance(priors, dict):
            priors.pop(key, None)


def _number_or_word(given: Any) -> Any:
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


def _displaced(given: Mapping[str, Any]) -> Iterator[str]:
    """The spec's entries that these keywords take the place of, and the one that only curves need."""
    yield "theta"
    for name, entry in ENTRIES.items():
        if entry.replaced_by in given or entry.alternative in given:
            yield name
    if given.get("cutoff", CALIBRATED) != CALIBRATED:
        yield from ("calibrated_type1", "calibrated_drift")
    if given.get("looks") in ("none", []):
        yield from ("interim_cutoff", "futility_predictive")
    if word(given.get("borrowing", SAM)) != SAM:
        yield "conflict_margin"
    if "allocation" in given:
        yield "n_treated"
    if "n_treated" in given:
        yield "allocation"


def require_one(spec: Spec, *roles: Role) -> None:
    for name in spec.names(*roles):
        if spec.axes[name].size > 1:
            raise InputError(f"grid.{name} has {spec.axes[name].size} values in the spec. Give one.")


def one_sd(spec: Spec) -> float | None:
    return spec.axes["sd"].item() if "sd" in spec.axes else None
