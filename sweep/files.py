"""People's files: read however their editor saved them, and written whole or not at all."""

import codecs
import json
import os
import re
import sys
import time
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from sweep.errors import InputError, SweepError, warn

LARGEST_FILE = 5_000_000
"""Bytes."""

_WINDOWS = sys.platform == "win32"
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
"""Seconds between tries at a file that is in use."""
_Result = TypeVar("_Result")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def patiently(action: Callable[[], _Result]) -> _Result:
    """Do something to a file, and try again for two seconds while Windows refuses.

    Windows will not replace or remove a file that is open, and a virus scanner or an indexer opens each new one.
    """
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            if not _WINDOWS:
                raise
        time.sleep(pause)
    return action()


def _seems_open_elsewhere(path: Path, error: OSError) -> bool:
    return _WINDOWS and isinstance(error, PermissionError) and os.path.isfile(path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        if _seems_open_elsewhere(path, error):
            raise InputError(
                f"Cannot read {path}: it is open in another program, such as Excel, or you may not read it. "
                "Close it there, and try again."
            ) from None
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_FILE // 10**6} MB. Is it the right file?")
    return data


def decode(data: bytes, path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                warn(f"{path} is not UTF-8, and was read as Windows-1252. If its names look wrong, save it as UTF-8.")
            return re.sub(r"\r+\n|\r", "\n", text)
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def untypeset(text: str) -> str:
    """Plain characters for the minus signs, spaces and quotes that a PDF or a word processor pastes in."""
    text = re.sub("[\u2010-\u2014\u2212\uff0d](?=[0-9.,])", "-", text)
    text = re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", re.sub("[\u200b-\u200f\u2060\ufeff]", "", text))
    return re.sub("[\u201c\u201d\u201e]", '"', text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(untypeset(text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:80]}" if line else ""
        raise InputError(
            f"{path} is not valid TOML. {error}{shown}\nPut words in quotes and paths in single quotes, and write "
            "numbers like 0.5. `trialsweep example paper` prints a valid spec."
        ) from None


def to_toml(document: Mapping[str, Any]) -> str:
    """A spec as one would write it: a line for each key, with ranges and components inline."""

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + "".join(f"    {inline(item)},\n" for item in value) + "]"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    tables = {}
    for name, table in document.items():
        if name in ("prior_sets", "design_priors"):
            for key, own in table.items():
                is_bare = re.fullmatch(r"[A-Za-z0-9_-]+", key)
                tables[f"{name}.{key if is_bare else inline(key)}"] = own
        elif isinstance(table, dict):
            tables[name] = table
    lines = [f"{key} = {inline(value)}" for key, value in document.items() if not isinstance(value, dict)]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {inline(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def check_ending(path: Path, *endings: str) -> str:
    """The output's ending. Refusing others also keeps a slip from overwriting a spec or a table."""
    if path.suffix.lower() not in endings:
        raise InputError(f"The output {path} must end in {' or '.join(endings)}. Name such a file.")
    return path.suffix.lower()


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Have `write(path)` fill a file, which takes the place of any old one only once it is whole."""
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        write(partial)
        patiently(lambda: os.replace(partial, path))
    except OSError as error:
        if _seems_open_elsewhere(path, error):
            raise SweepError(
                f"Cannot write {path}: it is open in another program, such as Excel, or is read-only. "
                "Close it there, or name another file."
            ) from None
        kind = InputError if not path.parent.is_dir() or path.is_dir() else SweepError
        raise kind(
            f"Cannot write {path}: {error.strerror or error}. Name a file in a folder that you can write to."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
