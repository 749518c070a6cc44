"""Exact operating characteristics and minimal designs for trials that borrow: the whole public API.

The code is in the packages `sweep` and `analysis`. Those are common names for a user's own files, which Python would
find first. So this import loads the two from where they were installed, and runs nothing of the user's.
"""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis import (
        analyze,
        borrowing,
        estimation_curves,
        export,
        map_prior,
        minimal_designs,
        plots,
        power,
        size,
        verify,
        write_report,
    )
    from sweep import InputError, SweepError, SweepWarning, __version__, evaluate, open_store, run

__all__ = [
    "InputError",
    "SweepError",
    "SweepWarning",
    "__version__",
    "analyze",
    "borrowing",
    "estimation_curves",
    "evaluate",
    "export",
    "map_prior",
    "minimal_designs",
    "open_store",
    "plots",
    "power",
    "run",
    "size",
    "verify",
    "write_report",
]


def _own_package(name: str) -> ModuleType:
    source = Path(__file__).parent.parent / name / "__init__.py"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, source)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    module = sys.modules[name]
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "elsewhere")
    if Path(place).resolve() != source.resolve():
        raise ImportError(
            f"trialsweep needs the module name {name!r}, but your own {name} ({place}) is already imported. "
            f"Rename yours, as to my_{name}, and restart Python."
        )
    return module


_PACKAGES = _own_package("sweep"), _own_package("analysis")


def __getattr__(name: str) -> Any:
    """The libraries are imported on first use."""
    for package in _PACKAGES:
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
