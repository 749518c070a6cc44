"""The flags of one scenario, for the commands that take no store. Each grid entry's flag comes from `sweep.grid`."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.console import Format, note, print_rows
from sweep.errors import InputError, quietly, warn
from sweep.grid import ENTRIES, RULE_ENTRIES, Parameter, Role

if TYPE_CHECKING:
    from analysis.scenario.answer import Answer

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


def print_answer(ask: Callable[..., "Answer"], flags: Mapping[str, Any], form: Format) -> None:
    """The row, then its notes, then the warnings."""
    keywords = dict(flags)
    with naming_flags(flags), quietly() as warnings:
        answer = ask(keywords.pop("spec"), **keywords)
    print_rows([answer._for_people() if form is Format.table else answer], form)
    for remark in answer.notes:
        note(remark)
    for warning in warnings:
        warn(warning)
