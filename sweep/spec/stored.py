"""The spec that a store holds, and how a spec meets a store that an earlier release began."""

import functools
import json
from collections.abc import Mapping
from typing import Any

from sweep.errors import quietly, warn
from sweep.spec.resolve import Source, read_source, resolve
from sweep.spec.schema import word
from sweep.spec.spec import Spec

EARLIER_NULL = (
    "This store was begun with the null sampling prior centred on no difference, which at its threshold lies in the "
    "alternative. It keeps that definition, whose sizes can be far too large. To centre the null on the border, sweep "
    "the spec into a new store."
)


def has_earlier_null(attrs: Mapping[str, Any]) -> bool:
    """Whether the store has a non-inferiority margin, and is from before a spec said where its null is centred."""
    return _has_earlier_null(attrs["spec"])


@functools.lru_cache(maxsize=32)
def _has_earlier_null(spec: str) -> bool:
    document = json.loads(spec)
    if document["design"] != "hybrid" or "null_centre" in document:
        return False
    with quietly():
        return "null_centre" in resolve(document | {"null_centre": "no-difference"}).document


def stored_document(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A spec that gives the values of the store with these attributes, and has its targets."""
    document = json.loads(attrs["spec"])
    if has_earlier_null(attrs):
        document["null_centre"] = "no-difference"
    if "targets" in attrs:
        document["targets"] = json.loads(attrs["targets"])
    return document


def resolve_for_store(source: Source, attrs: Mapping[str, Any] | None) -> Spec:
    """The spec as it is meant for a store with these attributes, or for a new one. A store keeps its definitions."""
    written, folder = read_source(source)
    if attrs is not None and has_earlier_null(attrs) and word(written.get("design")) == "hybrid":
        written.setdefault("null_centre", "no-difference")
        if written["null_centre"] == "no-difference":
            warn(EARLIER_NULL)
    return resolve(written, folder)
