"""The shapes of a prior in a spec: components, a file of them, or studies."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from sweep.spec.schema import Number, Positive, Table, Whole, Word


class NormalComponent(Table):
    weight: Number = Field(1.0, ge=0, le=1)
    mean: Number = Field(description="the component's mean")
    sd: Positive = Field(description="the component's standard deviation")


class BetaComponent(Table):
    weight: Number = Field(1.0, ge=0, le=1)
    a: Number = Field(ge=1e-4, le=1e7, description="the first shape")
    b: Number = Field(ge=1e-4, le=1e7, description="the second shape")


class GammaComponent(Table):
    weight: Number = Field(1.0, ge=0, le=1)
    shape: Number = Field(ge=1e-4, le=1e7, description="the shape, which counts as events")
    rate: Positive = Field(description="the rate parameter, which counts as exposure")


COMPONENTS: dict[str, type[Table]] = {"normal": NormalComponent, "beta": BetaComponent, "gamma": GammaComponent}


class MixtureFile(Table):
    file: Annotated[Path, Field(strict=False)]


Scale = Literal["difference", "risk-difference", "odds-ratio", "risk-ratio", "rate-ratio", "hazard-ratio"]
Endpoint = Literal["normal", "binary", "poisson", "count", "survival"]


class MetaAnalysis(Table):
    studies: Any
    heterogeneity: Positive | None = None
    prior_mean: Number | None = None
    prior_sd: Positive | None = None
    sd: Positive | None = None
    components: Annotated[Whole, Field(ge=1, le=6)] | None = None
    scale: Annotated[Scale, Word] | None = None
    arm: Annotated[Literal["control", "treated"], Word] | None = None
    endpoint: Annotated[Endpoint, Word] | None = None
    columns: dict[str, str | int] = Field(default_factory=dict)
