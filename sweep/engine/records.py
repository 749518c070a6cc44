"""The record of finished blocks.

An unwritten chunk reads as NaN, so the data cannot say what is done. Each block leaves a small file, after its
chunks, with their sizes and checksums. The skeleton (metadata and coordinates) has such a record too.
"""

import json
from collections.abc import Mapping

import xxhash

from sweep.engine.folder import Folder
from sweep.version import __version__

FOLDER = "blocks"
SKELETON = "skeleton"

Entries = dict[str, list[int | str]]
"""By key, the size and the XXH3 checksum."""


def fingerprint(data: bytes | memoryview) -> list[int | str]:
    return [len(data), xxhash.xxh3_64_hexdigest(data)]


def write_record(folder: Folder, name: int | str, entries: Entries) -> None:
    folder.write(f"{FOLDER}/{name}", json.dumps({"trialsweep": __version__, "files": entries}).encode())


def read_record(folder: Folder, name: int | str) -> Entries | None:
    """None if it is missing or unreadable."""
    try:
        return dict(json.loads(folder.read(f"{FOLDER}/{name}") or b"")["files"])
    except (ValueError, KeyError, TypeError):
        return None


def forget(folder: Folder, name: int | str) -> None:
    folder.remove(f"{FOLDER}/{name}")


def recorded_blocks(folder: Folder, total: int) -> set[int]:
    return {int(name) for name in folder.names(FOLDER) if name.isdecimal() and int(name) < total}


def fault(key: str, data: bytes | None, entries: Mapping[str, list[int | str]] | None) -> str | None:
    """What is wrong with a file, if anything."""
    if entries is None or key not in entries:
        return f"the record of {key} is unreadable"
    if data is None:
        return f"{key} is missing"
    if len(data) < int(entries[key][0]):
        return f"{key} is truncated"
    return None if fingerprint(data) == entries[key] else f"{key} is altered"


def faults(folder: Folder, name: int | str) -> list[str]:
    """What is wrong with the files of one record."""
    entries = read_record(folder, name)
    if entries is None:
        return [f"{FOLDER}/{name} is unreadable"]
    return [found for key in entries if (found := fault(key, folder.read(key), entries))]
