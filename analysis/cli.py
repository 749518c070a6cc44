"""The `trialsweep` program: the commands of both packages, and one way of reporting errors."""

import os
import sys
import warnings
from typing import Annotated, Any

import typer

from analysis.commands import analyze, outputs, prior, queries, size
from sweep import commands, progress
from sweep.console import note
from sweep.errors import InputError, SweepError, SweepWarning
from sweep.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_COMMANDS: dict[str, list[Any]] = {
    "Sweep": [commands.example, commands.run, commands.status],
    "Ask": [queries.designs, queries.curves, size.size, size.power, queries.verify],
    "Evidence": [prior.prior, analyze.analyze],
    "Share": [outputs.report, outputs.plot, outputs.export, outputs.serve],
}
_WITH_OWN_PROGRESS = (commands.run, size.size, queries.verify, outputs.report, outputs.serve)
for panel, functions in _COMMANDS.items():
    for function in functions:
        watched = function if function in _WITH_OWN_PROGRESS else progress.working("Working")(function)
        app.command(rich_help_panel=panel)(watched)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"trialsweep {__version__}")
        raise typer.Exit


@app.callback()
def _trialsweep(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Exact type I error, power and bias for trials that borrow through a robust mixture prior."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on matrices this small its threads only spin
    for stream in (sys.stdout, sys.stderr):  # a legacy code page must not turn a symbol into a traceback
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    usual = warnings.showwarning
    seen = set()

    def show(message: Any, category: type[Warning], *rest: Any, **options: Any) -> None:
        if not issubclass(category, SweepWarning):
            usual(message, category, *rest, **options)
        elif str(message) not in seen:
            seen.add(str(message))
            note(f"Warning: {message}")

    warnings.showwarning = show
    warnings.simplefilter("always", SweepWarning)
    try:
        app(prog_name="trialsweep")
    except SweepError as error:
        note(f"Error: {error}")
        if isinstance(error.__context__, KeyboardInterrupt):
            os._exit(1)  # a thread deep in a kernel or the compiler would keep the process waiting
        sys.exit(2 if isinstance(error, InputError) else 1)
