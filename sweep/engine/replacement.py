"""Replace a store with another, which is made beside it and takes its place only once it is whole."""

import json
import os
import re
import shutil
from pathlib import Path

from sweep.engine import records, store
from sweep.engine.folder import PARTIAL, Bucket, Folder
from sweep.engine.plan import Plan
from sweep.errors import InputError, SweepError
from sweep.files import patiently

_OWN_FILE = re.compile(rf"\.z(attrs|array|group|metadata)|[0-9.]+|{records.SKELETON}|{re.escape(PARTIAL)}.*|\.DS_Store")


class Replacement:
    def __init__(self, target: Folder) -> None:
        if isinstance(target, Bucket):
            raise InputError(
                f"overwrite cannot replace {target.label}, since S3 cannot swap two stores in one step. Name a new one."
            )
        self._target = target
        self._path = Path(target.location).resolve()
        self.folder = self._beside("new")
        """In which to make the new store. A run that is cut short resumes there."""
        _require_only_a_store(target)

    def _beside(self, role: str) -> Folder:
        path = self._path.with_name(f".{self._path.name}.{role}")
        return Folder(str(path), str(path))

    def clear_for(self, plan: Plan) -> None:
        """Remove what an earlier replacement of another spec has left."""
        begun = store.find(self.folder)
        if begun is not None and json.loads(begun.attrs["identity"]) != plan.identity:
            _remove_store(self.folder)

    def swap(self) -> None:
        old = self._beside("old")
        _require_only_a_store(self._target)
        _remove_store(old)
        try:
            if self._path.exists():
                patiently(lambda: os.rename(self._path, old.location))
            patiently(lambda: os.rename(self.folder.location, self._path))
        except OSError as error:
            raise SweepError(
                f"Cannot replace {self._target.label}: {error.strerror}. The new store is whole in "
                f"{self.folder.label}. Close whatever has the old one open, and run the same command again."
            ) from None
        _remove_store(old)


def _require_only_a_store(folder: Folder) -> None:
    store.find(folder)
    _require_own_files(folder)


def _require_own_files(folder: Folder) -> None:
    for parent, folders, files in os.walk(folder.location):
        place = Path(parent).relative_to(folder.location)
        foreign = [name for name in files if not _OWN_FILE.fullmatch(name)] + (folders if place.parts else [])
        if foreign:
            raise InputError(
                f"{folder.label} holds {place / foreign[0]}, which is no part of a store. Nothing was changed. "
                "Move it away, or name another path."
            )


def _remove_store(folder: Folder) -> None:
    """Also one that is half removed."""
    _require_own_files(folder)
    shutil.rmtree(folder.location, ignore_errors=True)
