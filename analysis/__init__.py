"""Read a sweep: minimal designs, curves, plots and the report.

The names in `__all__` are public and will keep working, as will those in `analysis.plots.__all__`. The other
modules below this one are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis import plots
    from analysis.design.borrowing import borrowing
    from analysis.design.curves import estimation_curves
    from analysis.prior import map_prior
    from analysis.report.design import write_report
    from analysis.scenario.analysing import analyze
    from analysis.scenario.sizing import power, size
    from analysis.search.in_sweep import minimal_designs
    from analysis.sharing.export import export
    from analysis.verification import verify

__all__ = [
    "analyze",
    "borrowing",
    "estimation_curves",
    "export",
    "map_prior",
    "minimal_designs",
    "plots",
    "power",
    "size",
    "verify",
    "write_report",
]
_HOMES = {
    "analyze": "scenario.analysing",
    "borrowing": "design.borrowing",
    "estimation_curves": "design.curves",
    "export": "sharing.export",
    "map_prior": "prior",
    "minimal_designs": "search.in_sweep",
    "power": "scenario.sizing",
    "size": "scenario.sizing",
    "verify": "verification",
    "write_report": "report.design",
}


def __getattr__(name: str) -> Any:
    """Import xarray and the plotting libraries on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(
            f"trialsweep's module {__name__!r} has no attribute {name!r}. If you meant your own, rename it."
        )
    module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
