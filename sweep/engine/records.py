"""The record of finished blocks.

An unwritten chunk reads as NaN, so the data cannot say what is done. Each block leaves a small file, after its
chunks, with their sizes and checksums. The skeleton (metadata and coordinates) has such a record too.
"""

import json
from dataclasses import dataclass

import xxhash

from sweep.engine.folder import Folder
from sweep.errors import SweepError
from sweep.version import __version__

FOLDER = "blocks"
SKELETON = "skeleton"

Entries = dict[str, list[int | str]]
"""By key, the size and the XXH3 checksum."""


def fingerprint(data: bytes | memoryview) -> list[int | str]:
    return [len(data), xxhash.xxh3_64_hexdigest(data)]


@dataclass(frozen=True)
class Ledger:
    """Every record bears the stamp of its sweep, so that another sweep at the same path never passes for this one."""

    folder: Folder
    stamp: str

    def write(self, name: int | str, entries: Entries) -> None:
        record = {"trialsweep": __version__, "stamp": self.stamp, "files": entries}
        self.folder.write(f"{FOLDER}/{name}", json.dumps(record).encode())

    def _record(self, name: int | str) -> tuple[str, Entries] | None:
        try:
            record = json.loads(self.folder.read(f"{FOLDER}/{name}") or b"")
            return record["stamp"], dict(record["files"])
        except (ValueError, KeyError, TypeError):
            return None

    def read(self, name: int | str) -> Entries | None:
        """None if it is missing, unreadable or another sweep's."""
        record = self._record(name)
        return record[1] if record is not None and record[0] == self.stamp else None

    def is_foreign(self, name: int | str) -> bool:
        record = self._record(name)
        return record is not None and record[0] != self.stamp

    def require_own(self) -> None:
        if self.read(SKELETON) is None:
            raise SweepError(f"{self.folder.label} was removed or replaced during the run.")

    def forget(self, name: int | str) -> None:
        self.folder.remove(f"{FOLDER}/{name}")

    def blocks(self, total: int) -> set[int]:
        return {int(name) for name in self.folder.names(FOLDER) if name.isdecimal() and int(name) < total}

    def faults(self, name: int | str) -> list[str]:
        """What is wrong with the files of one record."""
        entries = self.read(name)
        if entries is None:
            return [f"{FOLDER}/{name} is unreadable or belongs to another spec"]
        return [found for key in entries if (found := fault(key, self.folder.read(key), entries))]


def fault(key: str, data: bytes | None, entries: Entries | None) -> str | None:
    """What is wrong with a file, if anything."""
    if entries is None or key not in entries:
        return f"the record of {key} is unreadable or belongs to another spec"
    if data is None:
        return f"{key} is missing"
    if len(data) < int(entries[key][0]):
        return f"{key} is truncated"
    return None if fingerprint(data) == entries[key] else f"{key} is altered"
