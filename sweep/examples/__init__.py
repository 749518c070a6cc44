"""The bundled specs."""

from pathlib import Path

from sweep.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(found.stem for found in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        raise InputError(f"There is no example named {name!r}. {suggest(name, names())}")
    return _FOLDER / f"{name}.toml"
