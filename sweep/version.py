"""The version, and what tells two builds of one version apart."""

import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path

__version__ = "0.1.0"


@functools.cache
def software_versions() -> Mapping[str, str]:
    import platform
    from importlib import metadata

    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "xarray", "zarr", "dask")}
    return {"trialsweep": __version__, "python": platform.python_version()} | libraries


@functools.cache
def build() -> str:
    """The version with a digest of the source, so that two commits of one version differ."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"
