"""The whole config, and its smaller sections."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from raincast.config.data import Data, Sources
from raincast.config.fields import ConfigPath, Duration, Section, Time
from raincast.config.model import Model, Sampler
from raincast.limits import MAX_HORIZON, MAX_MEMBERS, MAX_SITES


class Tessellation(Section):
    boundary: Literal["clip", "neighbours"] = Field("clip", description="`neighbours` is the paper's rule.")
    domain: ConfigPath | None = Field(None, description="A GeoJSON polygon. Default: the gauges' hull, buffered.")
    extra_sites: Annotated[int, Field(ge=0, le=MAX_SITES)] | Sources = Field(
        0, description="Unobserved sites that split large cells: how many to place, or a list like `data.stations`."
    )


class Train(Section):
    start: Time | None = Field(None, description="Default: the start of the data.")
    end: Time | None = Field(None, description="Default: the end of the data.")


class Forecast(Section):
    steps: int = Field(8, ge=1, le=MAX_HORIZON, description="The horizon.")
    members: int = Field(200, ge=1, le=MAX_MEMBERS, description="Scenarios in the ensemble.")
    quantiles: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0.05, 0.25, 0.5, 0.75, 0.95], description="Levels to report."
    )
    thresholds: list[Annotated[float, Field(gt=0)]] = Field(
        [0.1, 1, 5, 10], description="Amounts in mm; the probability of at least this much is reported."
    )
    sites: Sources | None = Field(None, description="Places without a gauge, listed like `data.stations`.")
    area_points: int = Field(0, ge=0, le=200, description="Extra points in each polygon that refine its mean.")
    max_age: Duration | None = Field(None, description="Exit 4 when the newest observation is older than this.")


class Evaluate(Section):
    start: Time | None = Field(None, description="Default: the end of training, or the last quarter of the data.")
    end: Time | None = Field(None, description="Default: the end of the data.")
    every: Duration | None = Field(None, description="Time between forecasts. Default: every step.")
    refit: Duration | None = Field(None, description="Slide the training window forward this often. Default: never.")
    models: dict[str, dict[str, Any]] = Field({}, description="Name: overrides of `model`. Default: `model` alone.")


class Config(Section):
    data: Data
    tessellation: Tessellation = Tessellation()
    train: Train = Train()
    model: Model = Model()
    sampler: Sampler = Sampler()
    forecast: Forecast = Forecast()
    evaluate: Evaluate = Evaluate()
    output: ConfigPath = Field(Path("runs"), validate_default=True, description="The output folder.")
