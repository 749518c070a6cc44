"""The store's identity and skeleton: what it is, whether it is ours, and how far it has got."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.engine import records
from sweep.engine.folder import PARTIAL, Folder
from sweep.engine.plan import Layout, Plan
from sweep.errors import InputError, SweepError

FORMAT_VERSION = 1
UNFINISHED, COMPLETE = "unfinished", "complete"
_ATTRS, _CONSOLIDATED = ".zattrs", ".zmetadata"


@dataclass(frozen=True)
class Store:
    folder: Folder
    attrs: dict[str, Any]
    layout: Layout

    @cached_property
    def ledger(self) -> records.Ledger:
        described = json.dumps([self.attrs[key] for key in ("spec", "layout", "identity")])
        return records.Ledger(self.folder, str(records.fingerprint(described.encode())[1]))

    def recorded(self) -> set[int]:
        return self.ledger.blocks(self.layout.blocks)

    def remedy(self, verb: str) -> str:
        label = self.folder.label
        return (
            f"To {verb} it, run its spec again: "
            f"trialsweep run SPEC -o {label} (`trialsweep status {label} --spec` prints the spec)."
        )

    def damage(self, fault: str) -> SweepError:
        return SweepError(f"{self.folder.label} is damaged: {fault}. {self.remedy('repair')}")

    def require_complete(self) -> None:
        missing = self.layout.blocks - len(self.recorded())
        total = self.layout.blocks
        if missing:
            raise SweepError(
                f"{self.folder.label} is unfinished: {missing:,} of {total:,} blocks ({missing / total:.0%}) are "
                f"missing. {self.remedy('resume')}"
            )

    def skeleton_faults(self) -> list[str]:
        found = self.ledger.faults(records.SKELETON)
        attrs = _parsed(self.folder, _ATTRS)
        listed = _parsed(self.folder, _CONSOLIDATED).get("metadata", {})
        if not attrs:
            found.append(f"{_ATTRS} is missing or unreadable")
        arrays = [key for key in self.ledger.read(records.SKELETON) or {} if _is_metadata(key)]
        if not found and (not listed or any(listed.get(key) != _parsed(self.folder, key) for key in arrays)):
            found.append(f"{_CONSOLIDATED} is missing or altered")
        return found

    def skeleton(self) -> dict[str, bytes]:
        """The checked metadata and coordinates, by key."""
        entries = self.ledger.read(records.SKELETON)
        if entries is None:
            raise self.damage("its spec is altered, or the record of its coordinates is unreadable")
        files = {key: self.folder.read(key) for key in entries}
        for key, data in files.items():
            if fault := records.fault(key, data, entries):
                raise self.damage(fault)
        return {key: data for key, data in files.items() if data is not None}

    def write_skeleton(self, files: dict[str, bytes]) -> None:
        # A group of its own, so that Zarr does not warn about the records as stray files.
        files = {**files, f"{records.FOLDER}/.zgroup": files[".zgroup"]}
        for key, data in files.items():
            self.folder.write(key, data)
        self._describe({key: json.loads(data) for key, data in files.items() if _is_metadata(key)}, self.attrs)
        self.ledger.write(records.SKELETON, {k: records.fingerprint(v) for k, v in files.items()})

    def mark(self, status: str) -> None:
        """Set the attribute that tells a reader without this project whether the store is whole."""
        self.ledger.require_own()
        listed = _parsed(self.folder, _CONSOLIDATED)["metadata"]
        attrs = {**self.attrs, "status": status}
        if not listed.get(_ATTRS) == _parsed(self.folder, _ATTRS) == attrs:
            self._describe(listed, attrs)

    def _describe(self, metadata: dict[str, Any], attrs: dict[str, Any]) -> None:
        consolidated = {"zarr_consolidated_format": 1, "metadata": {**metadata, _ATTRS: attrs}}
        self.folder.write(_ATTRS, json.dumps(attrs, indent=1).encode())
        self.folder.write(_CONSOLIDATED, json.dumps(consolidated, indent=1).encode())


def _is_metadata(key: str) -> bool:
    return key.rpartition("/")[2].startswith(".z")


def _parsed(folder: Folder, key: str) -> dict[str, Any]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(folder.read(key) or b""))
    return {}


def find(folder: Folder) -> Store | None:
    """The store in a folder; None if nothing is there. Anything else is refused, and left as it is."""
    # Listed first: if another run begins the store meanwhile, its attributes are there before any other file.
    occupied = folder.is_file() or any(not name.startswith(PARTIAL) for name in folder.names())
    attrs = _parsed(folder, _ATTRS) or _parsed(folder, _CONSOLIDATED).get("metadata", {}).get(_ATTRS, {})
    version = attrs.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder.label} has store format {version}, and this trialsweep reads up to {FORMAT_VERSION}. "
            "Upgrade trialsweep to open it."
        )
    if version == FORMAT_VERSION and {"spec", "identity"} <= attrs.keys():
        with suppress(ValueError, TypeError, KeyError):
            return Store(folder, attrs, Layout.from_json(attrs["layout"]))
    if occupied:
        raise InputError(
            f"{folder.label} exists and is not a trialsweep store. Nothing was changed; name another path."
        )
    return None


def require(folder: Folder) -> Store:
    store = find(folder)
    if store is None:
        raise InputError(f"There is no store at {folder.label}. Make one with: trialsweep run SPEC -o {folder.label}")
    return store


def attributes(plan: Plan) -> dict[str, Any]:
    return with_preferences({**plan.attrs, "format_version": FORMAT_VERSION}, plan)


def with_preferences(attrs: dict[str, Any], plan: Plan) -> dict[str, Any]:
    merged = {**attrs, **plan.preferences}
    return {name: value for name, value in merged.items() if value is not None}


def attributes_at(folder: Folder) -> dict[str, Any] | None:
    """Those of the store in a folder, if there is one."""
    found = find(folder)
    return None if found is None else found.attrs


def find_for(folder: Folder, plan: Plan) -> Store | None:
    """As `find`, but refuse a store of another plan."""
    store = find(folder)
    if store is not None:
        theirs = json.loads(store.attrs["identity"])
        ours = plan.identity
        if different := [key for key in {**ours, **theirs} if theirs.get(key) != ours.get(key)]:
            raise InputError(
                f"{folder.label} holds another spec: it differs in {', '.join(different)}. Nothing was changed. "
                "Name another path, replace it with --overwrite, or see its spec with: trialsweep status "
                f"{folder.label} --spec"
            )
    return store


def claim(folder: Folder, plan: Plan) -> Store:
    """The plan's store, made if need be. Its first file names the plan, so a killed start can be resumed."""
    if (store := find_for(folder, plan)) is not None:
        return store
    own = {
        "status": UNFINISHED,
        "layout": plan.layout.to_json(),
        "identity": json.dumps(plan.identity),
        "bytes": plan.bytes,
    }
    with suppress(FileExistsError):  # another run was first: go on if it has the same plan
        folder.write(_ATTRS, json.dumps({**attributes(plan), **own}).encode(), only_new=True)
    return find_for(folder, plan) or require(folder)
