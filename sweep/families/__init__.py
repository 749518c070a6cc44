"""The design families. Each is one module that declares a `FAMILY`; nothing else lists them."""

import functools
import importlib
import pkgutil

from sweep.families.declaration import Family


@functools.cache
def families() -> dict[tuple[str, str], Family]:
    """Every family, by design and endpoint."""
    modules = (importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    declared = (module.FAMILY for module in modules if hasattr(module, "FAMILY"))
    return {(family.design, family.endpoint): family for family in declared}
