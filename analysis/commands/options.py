"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.errors import InputError

if TYPE_CHECKING:
    from analysis.reading.view import View

_TARGETS = "Targets"
Alpha = Annotated[
    float | None,
    typer.Option(help="The most average type I error. Default: the spec's, else 0.025.", rich_help_panel=_TARGETS),
]
Power = Annotated[
    float | None, typer.Option(help="The least average power. Default: the spec's, else 0.8.", rich_help_panel=_TARGETS)
]
MaxType1 = Annotated[
    float | None,
    typer.Option(
        "--max-type1",
        help="A cap on the frequentist rate at the null's border (hybrid: its worst over drift). 1 is no cap.",
        rich_help_panel=_TARGETS,
    ),
]
DriftRange = Annotated[
    tuple[float, float] | None,
    typer.Option(
        metavar="LOW HIGH",
        help="Hybrid: the drift to guard against. Default: the grid's range, else ±1 sd.",
        rich_help_panel=_TARGETS,
    ),
]
Dropout = Annotated[
    float | None,
    typer.Option(help="The share of patients who drop out. It adds the number to enrol.", rich_help_panel=_TARGETS),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Choose a coordinate's value. Repeat it, or list several."),
]
MoreAt = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
"""Lets one `--at` be followed by several NAME=VALUE."""
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]


def coordinates(*lists: list[str] | None) -> dict[str, Any]:
    """NAME=VALUE pairs as a mapping. A name that is repeated gets a list."""
    given: dict[str, list[str]] = {}
    for pair in (pair for pairs in lists for pair in pairs or ()):
        name, equals, value = pair.partition("=")
        if not equals or not value.strip():
            raise InputError(f"--at {pair} must be NAME=VALUE, such as n_external=200.")
        given.setdefault(name.strip().replace("-", "_"), []).append(value.strip())
    return {name: values if len(values) > 1 else values[0] for name, values in given.items()}


def asked(
    alpha: float | None,
    power: float | None,
    max_type1: float | None,
    drift_range: tuple[float, float] | None,
    dropout: float | None = None,
) -> dict[str, Any]:
    """The targets' flags by name."""
    return {"alpha": alpha, "power": power, "max_type1": max_type1, "drift_range": drift_range, "dropout": dropout}


def view_of(store: str) -> "View":
    import sweep
    from analysis.reading.view import View

    return View.of(sweep.open_store(store))
