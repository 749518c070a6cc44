"""The shapes of a spec's tables, and pydantic's errors put into words."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sweep.errors import InputError, suggest


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame, without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "itertuples")


def plain(value: Any) -> Any:
    """NumPy's numbers, and any kind of sequence or mapping, as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, range) and len(value[:2]) == 2 and value.step > 0:
        return {"start": value[0], "stop": value[-1], "step": value.step}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if is_frame(value):
        return value
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Word = BeforeValidator(word)
Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e100, le=1e100)]
Positive = Annotated[float, Field(allow_inf_nan=False, gt=0, le=1e100)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class Document(Table):
    title: Annotated[str, Field(max_length=500)] = ""
    design: Annotated[str, Word] = Field(description='"single-arm", "hybrid" or "two-arm"')
    endpoint: Annotated[str, Word] = "normal"
    scale: Annotated[str, Word] | None = None
    better: Annotated[Literal["lower", "higher"], Word] = Field(
        description='"lower" or "higher"; it has no default, since a wrong guess reverses the trial'
    )
    outputs: list[Annotated[str, Word]] = Field(["operating", "estimation"], min_length=1)
    engine: Annotated[Literal["exact", "simulation"], Word] = "exact"
    draws: Whole = Field(100_000, ge=1, le=10**9)
    seed: Whole = Field(0, ge=0)
    grid: dict[str, Any] = Field(description="a table [grid]")
    priors: dict[str, Any] = {}
    chunks: dict[str, Annotated[Whole, Field(ge=1)]] = {}
    null_centre: Annotated[Literal["auto", "border", "no-difference"], Word] | None = None
    looks: Any = None
    binding: bool = False
    targets: dict[str, Any] = {}
    prior_sets: dict[str, Any] = {}
    design_priors: dict[str, Any] = {}


class Range(Table):
    start: Number = Field(description="the first value")
    stop: Number = Field(description="the last value")
    step: Positive = 1.0


class Look(Table):
    at: Number = Field(gt=0, lt=1, description="the fraction of the trial")
    cutoff: Annotated[Number, Field(gt=0, lt=1)] | None = None


class Point(Table):
    point: Number


T = TypeVar("T", bound=Table)


def shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) < 60 else text[:57] + "..."


def validated(table: type[T], data: Any, field: str = "") -> T:
    try:
        return table.model_validate(data)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(_in_words(table, problem, field) for problem in problems[:5])) from None


def _in_words(table: type[Table], problem: Mapping[str, Any], field: str) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else ""
    name = ".".join(filter(None, [field, *(part for part in problem["loc"] if isinstance(part, str))]))
    if problem["type"] == "extra_forbidden":
        return f"{name} is not a known key. {suggest(key, table.model_fields)}"
    if problem["type"] == "missing":
        return f"{name} is missing. Give {table.model_fields[key].description or 'it a value'}."
    if problem["type"] == "model_type":
        return f"{name} = {shown(problem['input'])} must be a table with the keys {', '.join(table.model_fields)}."
    return f"{name} = {shown(problem['input'])}: {problem['msg'].replace('Input should', 'it must')}."
