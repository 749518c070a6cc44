"""One scenario from flags, for the commands that take no store. Each grid entry's flag comes from `sweep.grid`."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.errors import InputError
from sweep.grid import CALIBRATED, ENTRIES, RULE_ENTRIES, Parameter, Role

if TYPE_CHECKING:
    from sweep.interface import Spec

Command = Callable[..., None]


def flag(help: str, panel: str = "Scenario", **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel=panel, **more)


_RULE = "Decision rule"
_NUMBER_OR_WORD = ("weight", "cutoff")
_SPEC_FLAGS = {
    "spec": Annotated[str | None, flag("A spec or example to start from; flags override it.")],
    "design": Annotated[str | None, flag("single-arm (the default), hybrid or two-arm.")],
    "endpoint": Annotated[str | None, flag("As in a spec: normal (the default), binary, and so on.")],
    "scale": Annotated[str | None, flag("difference (the default), or a ratio such as odds-ratio.")],
    "better": Annotated[str | None, flag("lower or higher. Required.")],
    "informative": Annotated[
        Path | None, flag("A mixture in RBesT's JSON, in place of the external data.", metavar="FILE")
    ],
    "vague": Annotated[
        tuple[float, float] | None, flag("The robust component's two numbers, such as mean and sd.", metavar="X Y")
    ],
    "looks": Annotated[
        str | None, flag("The fractions of the trial at which it looks, such as 0.4,0.7; or none.", _RULE)
    ],
    "binding": Annotated[bool | None, flag("Whether the type I error counts on stops for futility.", _RULE)],
}


def with_scenario_flags(*, without: set[str]) -> Callable[[Command], Command]:
    """Give a command, which takes them as `**flags`, the flags of a spec's keys and of its grid entries."""
    entries = {name: _entry_flag(entry) for name, entry in ENTRIES.items() if entry.help and name not in without}

    def add(command: Command) -> Command:
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in (_SPEC_FLAGS | entries).items()
        ]
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*added, *(parameter.replace(kind=keyword) for parameter in own)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add


def _entry_flag(entry: Parameter) -> Any:
    panel = "Scenario" if entry.role is Role.SCENARIO else "Design"
    option = flag(entry.help, _RULE if entry in RULE_ENTRIES else panel)
    takes_words = not entry.numeric or entry.name in _NUMBER_OR_WORD
    return Annotated[str | None, option] if takes_words else Annotated[float | None, option]


@dataclass(frozen=True)
class Scenario:
    """A spec that is not yet checked, and the folder that its paths start from."""

    document: dict[str, Any]
    folder: Path

    @property
    def grid(self) -> dict[str, Any]:
        return self.document["grid"]

    @property
    def priors(self) -> dict[str, Any]:
        return self.document["priors"]


def scenario_of(flags: Mapping[str, Any]) -> Scenario:
    """What the flags describe, laid over `--spec` if there is one."""
    from sweep.interface import component_fields, read_source

    given = {name: value for name, value in flags.items() if value is not None}
    document: dict[str, Any]
    document, folder = read_source(given["spec"]) if "spec" in given else ({"design": "single-arm"}, Path())
    document |= {key: given[key] for key in ("design", "endpoint", "scale", "better", "binding") if key in given}
    document |= {"outputs": ["operating"], "engine": "exact", "chunks": {}}
    grid = document.setdefault("grid", {})
    priors = document.setdefault("priors", {})
    if not isinstance(grid, dict) or not isinstance(priors, dict):
        raise InputError(f"{given['spec']}: grid and priors must be tables. See `trialsweep example paper`.")
    for name in _displaced(given):
        grid.pop(name, None)
    grid |= {name: value for name, value in given.items() if name in ENTRIES}
    grid |= {name: _number_or_word(given[name]) for name in _NUMBER_OR_WORD if name in given}
    if "looks" in given:
        fractions = [] if given["looks"] == "none" else re.split(r"[,\s]+", given["looks"].strip())
        document["looks"] = [_number_or_word(fraction) for fraction in fractions]
    if "informative" in given:
        priors["informative"] = {"file": given["informative"].absolute()}
    if "vague" in given:
        priors["vague"] = dict(zip(component_fields(document, "vague"), given["vague"], strict=True))
    return Scenario(document, folder)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _displaced(given: Mapping[str, Any]) -> Iterator[str]:
    """The spec's entries that these flags take the place of, and the one that only curves need."""
    yield "theta"
    for name, entry in ENTRIES.items():
        if entry.replaced_by in given or entry.alternative in given:
            yield name
    if given.get("cutoff", CALIBRATED) != CALIBRATED:
        yield from ("calibrated_type1", "calibrated_drift")
    if given.get("looks") == "none":
        yield from ("interim_cutoff", "futility_predictive")
    if "allocation" in given:
        yield "n_treated"
    if "n_treated" in given:
        yield "allocation"


@contextmanager
def naming_flags(flags: Mapping[str, Any]) -> Iterator[None]:
    """Errors speak of grid entries; say which flag each is."""

    def flagged(match: re.Match[str]) -> str:
        name = match["entry"] or match["key"]
        if name not in flags:
            return match.group()
        return f"{name} (--{name.replace('_', '-')})" if "_" in name else f"--{name}"

    try:
        yield
    except InputError as error:
        pattern = r"grid\.(?P<entry>\w+)|^(?P<key>better|design|endpoint|scale|looks)\b(?!\[)"
        raise InputError(re.sub(pattern, flagged, str(error))) from None


def require_one(spec: "Spec", *roles: Role) -> None:
    for name in spec.names(*roles):
        if spec.axes[name].size > 1:
            raise InputError(f"grid.{name} has {spec.axes[name].size} values in the spec. Give one with its flag.")
