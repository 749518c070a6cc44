"""Mixtures in the JSON form of RBesT's `write_mix_json`: one row for each parameter, one column for each component."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from sweep.errors import InputError
from sweep.evidence.weights import summing_to_one
from sweep.files import read_text

# By endpoint: RBesT's class, its likelihood, and its name for each of our fields.
_FORMS = {
    "normal": ("normMix", "normal", {"weight": "w", "mean": "m", "sd": "s"}),
    "binary": ("betaMix", "binomial", {"weight": "w", "a": "a", "b": "b"}),
}


def read_mixture(path: Path) -> tuple[str, list[dict[str, float]]]:
    """The endpoint and the components."""
    text = read_text(path)
    try:
        document = json.loads(text)
        meta, rows = document["meta"], document["comp"]
        endpoints = [endpoint for endpoint, form in _FORMS.items() if form[0] in meta["class"]]
        if not endpoints or "identity" not in meta.get("link", "identity"):
            raise InputError(f"{path} is not a normMix or a betaMix with the identity link, and only those are read.")
        fields = _FORMS[endpoints[0]][2]
        by_name = dict(zip(meta["dimnames"][0] if "dimnames" in meta else fields.values(), rows, strict=True))
        columns = zip(*(by_name[name] for name in fields.values()), strict=True)
        components = [dict(zip(fields, column, strict=True)) for column in columns]
        components = summing_to_one(components, str(path))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not an RBesT mixture ({type(error).__name__}: {error}). Write it with RBesT's "
            "write_mix_json or with `trialsweep prior -o`."
        ) from None
    return endpoints[0], components


def mixture_json(endpoint: str, components: Sequence[Mapping[str, float]], sd: float | None) -> str:
    kind, likelihood, fields = _FORMS[endpoint]
    meta = {
        "dim": [3, len(components)],
        "dimnames": [list(fields.values()), [f"comp{i + 1}" for i in range(len(components))]],
        "link": ["identity"],
        **({} if sd is None else {"sigma": [sd]}),
        "class": [kind, "mix"],
        "likelihood": [likelihood],
    }
    return (
        json.dumps({"meta": meta, "comp": [[part[field] for part in components] for field in fields]}, indent=2) + "\n"
    )
