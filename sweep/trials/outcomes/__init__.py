"""The outcomes. Each is one module that declares an `OUTCOME`; nothing else lists them."""

import functools
import importlib
import pkgutil

from sweep.trials.outcomes.base import Outcome


@functools.cache
def outcomes() -> dict[str, Outcome]:
    """Every outcome, by the name that `endpoint` gives it."""
    modules = [importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
    return {module.OUTCOME.name: module.OUTCOME for module in modules if hasattr(module, "OUTCOME")}
