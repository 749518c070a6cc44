"""What a design must achieve. Targets change no stored value, so a store answers any."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

from sweep.errors import InputError, suggest

ALPHA = 0.025
POWER = 0.8


@dataclass(frozen=True)
class Targets:
    alpha: float = ALPHA
    power: float = POWER
    max_type1: float | None = None
    """A cap on the frequentist type I error."""
    drift_range: tuple[float, float] | None = None
    """Over which a hybrid design's worst type I error is taken; None for the trial's default."""
    dropout: float | None = None
    """The share of the enrolled patients who give no outcome."""

    def overridden(self, asked: Mapping[str, Any], table: str = "") -> Self:
        """These targets with the asked ones in their place. None asks for nothing. `table` prefixes names in errors."""
        changes = {}
        for name, value in asked.items():
            if name not in NAMES:
                raise InputError(f"{table}{name} is not a target. {suggest(name, NAMES)}")
            if value is not None:
                changes[name] = _checked(name, value, f"{table}{name}")
        return replace(self, **changes)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        cap = "" if self.max_type1 is None else f", frequentist type I error ≤ {self.max_type1}"
        return f"type I error ≤ {self.alpha}, power ≥ {self.power}{cap}"


NAMES = tuple(field.name for field in fields(Targets))


def split_targets(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The targets among some keywords, and the other keywords."""
    asked = {name: value for name, value in keywords.items() if name in NAMES}
    others = {name: value for name, value in keywords.items() if name not in NAMES}
    return asked, others


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _checked(name: str, value: Any, field: str) -> Any:
    if name == "drift_range":
        return _range(value, field)
    if name == "dropout":
        if not (_is_number(value) and 0 <= value < 1):
            raise InputError(f"{field} = {value!r} must be a share from 0 to below 1, such as 0.1 for 10%.")
        return float(value) or None
    if name == "max_type1" and _is_number(value) and value == 1:  # lifts a spec's cap
        return None
    if not (_is_number(value) and 0 < value < 1):
        usual = {"alpha": ALPHA, "power": POWER, "max_type1": 0.05}[name]
        raise InputError(f"{field} = {value!r} must be a probability strictly between 0 and 1, such as {usual}.")
    return float(value)


def _range(ends: Any, field: str) -> tuple[float, float]:
    try:
        low, high = ends
    except (TypeError, ValueError):
        low = high = None
    if not (_is_number(low) and _is_number(high) and low <= high):
        raise InputError(f"{field} = {ends} must be two finite numbers, the lower first.")
    return float(low), float(high)
