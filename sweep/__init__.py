"""Sweep trial designs over a labelled grid into a Zarr store.

The names in `__all__` are public and will keep working. The modules below this one are not.
"""

from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepError, SweepWarning
from sweep.version import __version__

if TYPE_CHECKING:
    from sweep.api import evaluate, open_store, run

__all__ = ["InputError", "SweepError", "SweepWarning", "__version__", "evaluate", "open_store", "run"]


def __getattr__(name: str) -> Any:
    """Import xarray and Numba on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(
            f"trialsweep's module {__name__!r} has no attribute {name!r}. If you meant your own, rename it."
        )
    from sweep import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
