"""Mixtures in the JSON form of RBesT's `write_mix_json`: one row for each parameter, one column for each component."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError
from sweep.evidence.subjects import SUBJECTS
from sweep.evidence.weights import summing_to_one
from sweep.files import read_text


class _Form(NamedTuple):
    class_name: str
    likelihood: str
    rows: dict[str, str]
    """RBesT's name for each of our fields."""


_FORMS = {
    "normal": _Form("normMix", "normal", {"weight": "w", "mean": "m", "sd": "s"}),
    "beta": _Form("betaMix", "binomial", {"weight": "w", "a": "a", "b": "b"}),
    "gamma": _Form("gammaMix", "poisson", {"weight": "w", "shape": "a", "rate": "b"}),
}


class StoredMixture(NamedTuple):
    law: str
    components: list[dict[str, float]]
    subject: str | None
    """RBesT does not record it. We do, beside RBesT's keys, for an effect or the log of a rate."""


def read_mixture(path: Path) -> StoredMixture:
    text = read_text(path)
    try:
        return _stored(json.loads(text), path)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path} is not an RBesT mixture ({type(error).__name__}: {error}). Write it with RBesT's "
            "write_mix_json or with `trialsweep prior -o`."
        ) from None


def _stored(document: Any, path: Path) -> StoredMixture:
    meta = document["meta"]
    law = next((law for law, form in _FORMS.items() if form.class_name in meta["class"]), None)
    if law is None or "identity" not in meta.get("link", "identity"):
        raise InputError(
            f"{path} is not a normMix, a betaMix or a gammaMix with the identity link, and only those are read."
        )
    fields = _FORMS[law].rows
    row_names, *_ = meta.get("dimnames", [fields.values()])
    rows = dict(zip(row_names, document["comp"], strict=True))
    columns = zip(*(rows[name] for name in fields.values()), strict=True)
    components = [dict(zip(fields, column, strict=True)) for column in columns]
    subject = SUBJECTS[document["subject"]].name if "subject" in document else None
    return StoredMixture(law, summing_to_one(components, str(path)), subject)


def mixture_json(subject: str, components: Sequence[Mapping[str, float]], sigma: float | None) -> str:
    law = SUBJECTS[subject].law
    form = _FORMS[law]
    meta: dict[str, Any] = {
        "dim": [len(form.rows), len(components)],
        "dimnames": [list(form.rows.values()), [f"comp{index + 1}" for index in range(len(components))]],
        "link": ["identity"],
    }
    if sigma is not None:
        meta["sigma"] = [sigma]
    meta |= {"class": [form.class_name, "mix"], "likelihood": [form.likelihood]}
    document: dict[str, Any] = {"meta": meta, "comp": [[part[field] for part in components] for field in form.rows]}
    if law == "normal" and subject != "mean":
        document["subject"] = subject
    return json.dumps(document, indent=2) + "\n"
