"""Read a sweep: minimal designs, curves, plots and the report.

The names in `__all__` are public and will keep working, as will those in `analysis.plots.__all__`. The other
modules below this one are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis import plots
    from analysis.design.curves import estimation_curves
    from analysis.prior import map_prior
    from analysis.report import write_report
    from analysis.search.in_sweep import minimal_designs

__all__ = ["estimation_curves", "map_prior", "minimal_designs", "plots", "write_report"]

_HOMES = {
    "estimation_curves": "design.curves",
    "map_prior": "prior",
    "minimal_designs": "search.in_sweep",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    """Import xarray and the plotting libraries on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
