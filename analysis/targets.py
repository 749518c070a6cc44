"""What a design must achieve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from sweep.errors import InputError

ALPHA, POWER = 0.025, 0.8


def _is_range(ends: Any) -> bool:
    try:
        low, high = ends
        return bool(-math.inf < low <= high < math.inf)
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class Targets:
    alpha: float = ALPHA
    power: float = POWER
    max_type1: float | None = None
    """A cap on the frequentist type I error."""
    drift_range: tuple[float, float] | None = None
    """Over which a hybrid design's worst type I error is taken; None for the family's default."""

    def __post_init__(self) -> None:
        for name, usual in (("alpha", ALPHA), ("power", POWER), ("max_type1", 0.05)):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 < float(value) < 1) and (value, name) != (None, "max_type1"):
                raise InputError(f"{name} = {value!r} must be a probability strictly between 0 and 1, such as {usual}.")
        ends = self.drift_range
        if ends is not None and not _is_range(ends):
            raise InputError(f"drift_range = {ends} must be two finite numbers, the lower first.")

    @classmethod
    def split(cls, keywords: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The targets among some keywords, and the other keywords."""
        rest = dict(keywords)
        return cls(**{field.name: rest.pop(field.name) for field in fields(cls) if field.name in rest}), rest

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        cap = "" if self.max_type1 is None else f", frequentist type I error ≤ {self.max_type1}"
        return f"type I error ≤ {self.alpha}, power ≥ {self.power}{cap}"
