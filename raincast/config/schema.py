"""The whole config, and its smaller sections."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from raincast.config.data import Data, Sources
from raincast.config.fetch import Fetch, with_fetched_runs
from raincast.config.fields import ConfigPath, Duration, Section, Time, spell_duration, wrong_at, wrong_below
from raincast.config.forecast import Forecast, Report
from raincast.config.model import Model, Sampler, Simulate
from raincast.limits import MAX_SITES

BASELINES = ("climatology", "persistence", "nwp")


class Tessellation(Section):
    boundary: Literal["clip", "neighbours"] = Field("clip", description="`neighbours` is the paper's rule.")
    domain: ConfigPath | None = Field(None, description="A GeoJSON polygon. Default: the gauges' hull, buffered.")
    extra_sites: Annotated[int, Field(ge=0, le=MAX_SITES)] | Sources = Field(
        0, description="Unobserved sites that split large cells: how many to place, or a list like `data.stations`."
    )


class Period(Section):
    start: Time | None = None
    end: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise wrong_at(("end",), f"give an end after the start, {self.start:%Y-%m-%dT%H:%MZ}")
        return self


class Train(Period):
    start: Time | None = Field(None, description="Default: the start of the data.")
    end: Time | None = Field(None, description="Default: the end of the data.")
    last: Duration | None = Field(None, description="Instead of `start`: the period's length, such as `90d` or `3y`.")

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.last is not None and self.start is not None:
            raise wrong_at(("last",), "train.start says where training starts too; keep one of them")
        if self.last is not None and not self.last:
            raise wrong_at(("last",), "give a length above zero, such as 90d or 3y")
        return self


class Evaluate(Period):
    start: Time | None = Field(None, description="Default: the end of training, or the last quarter of the data.")
    end: Time | None = Field(None, description="Default: the end of the data.")
    every: Duration | None = Field(None, description="Time between forecasts. Default: every step.")
    refit: Duration | None = Field(None, description="Slide the training window forward this often. Default: never.")
    models: dict[str, dict[str, Any]] = Field({}, description="Name: overrides of `model`. Default: `model` alone.")

    @field_validator("models", mode="before")
    @classmethod
    def _named_for_files(cls, models: Any) -> Any:
        if not isinstance(models, dict):
            return models
        taken = set(BASELINES)
        for name in map(str, models):
            if not re.fullmatch(r"\w[\w .,+=()-]{0,59}", name):
                raise wrong_at((name,), "its name goes into a file's; use up to 60 letters, digits, `-` and `_`")
            if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?|.*[. ]", name):
                raise wrong_at((name,), "Windows cannot give a file this name; choose another")
            if name.lower() in taken:
                raise wrong_at((name,), "a baseline or another model has this name; choose another")
            taken.add(name.lower())
        return {name: {} if changes is None else changes for name, changes in models.items()}


class Config(Section):
    data: Data
    fetch: Fetch | None = Field(None, description="Default: nothing is downloaded.")
    tessellation: Tessellation = Tessellation()
    train: Train = Train()
    model: Model = Model()
    sampler: Sampler = Sampler()
    forecast: Forecast = Forecast()
    report: Report = Report()
    evaluate: Evaluate = Evaluate()
    simulate: Simulate = Simulate()
    output: ConfigPath = Field(Path("runs"), validate_default=True, description="The output folder.")

    def models(self) -> dict[str, Model]:
        """The models to evaluate, by name: each of `evaluate.models` laid over `model`."""
        return {name: self._variant(name) for name in self.evaluate.models} or {self.model.preset: self.model}

    def _variant(self, name: str) -> Model:
        values = self.model.model_dump(exclude_unset=True, by_alias=True)
        for key, change in self.evaluate.models[name].items():
            mergeable = change and isinstance(change, dict) and isinstance(values.get(key), dict)
            values[key] = values[key] | change if mergeable else change
        return Model.model_validate(values)

    @model_validator(mode="after")
    def _fetched_runs_are_the_nwp(self) -> Self:
        object.__setattr__(self, "data", with_fetched_runs(self.data, self.fetch))
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self.forecast.check_alert_windows(self.data.step)
        for key in ("every", "refit"):
            interval = getattr(self.evaluate, key)
            if interval is not None and (not interval or interval % self.data.step):
                raise wrong_at(("evaluate", key), f"give a multiple of data.step, {spell_duration(self.data.step)}")
        for name in self.evaluate.models:
            try:
                self._variant(name)
            except ValidationError as error:
                raise wrong_below(("evaluate", "models", name), error) from None
        return self
