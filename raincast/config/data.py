"""The `data` section: where the inputs are and how to read them."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from raincast.config.fields import ConfigPath, Duration, Section


class Source(Section):
    """Files and what they do not say about themselves."""

    path: ConfigPath = Field(description="A file or a glob.")
    columns: dict[str, str | list[str]] = Field({}, description="Our name: the file's column or NetCDF variable.")
    station: str | None = Field(None, description="The id, for a file with no station column.")
    units: dict[str, str] = Field({}, description="Our name: the file's unit, such as `{precipitation: in}`.")
    timezone: str | None = Field(None, description="`-05:00` or `Europe/Zurich`. Default: the file's, or UTC.")
    stamp: Literal["end", "start"] | None = Field(None, description="Which end of its interval a time marks.")
    time_format: str | None = Field(None, description="A `strptime` pattern, such as `%d/%m/%Y %H:%M`.")
    missing: list[str | float] = Field([], description="Codes for a missing value.")
    trace: list[str | float] = Field([], description="Codes for a trace, which counts as dry.")
    delay: Duration = Field(timedelta(0), description="`nwp` only: how long after its nominal time a run is usable.")


def _sources(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [source for item in value for source in _sources(item)]
    return [{"path": value} if isinstance(value, str | Path) else value]


Sources = Annotated[list[Source], BeforeValidator(_sources), Field(min_length=1)]


class Data(Section):
    stations: Sources | None = Field(None, description="The gauges: `station`, then `lon`,`lat` or `x`,`y` (km).")
    observations: Sources = Field(description="What the gauges measured.")
    nwp: Sources | None = Field(None, description="Weather-model forecasts: a table or a NetCDF grid.")
    areas: ConfigPath | None = Field(None, description="GeoJSON polygons for areal means.")
    crs: str | None = Field(None, description="The system of projected `x`,`y` coordinates, such as `EPSG:2056`.")
    exclude: list[str] = Field([], description="Gauges whose observations are left out. They are still forecast.")
    step: Duration = Field(timedelta(hours=3), description="The model's time step. It divides a day.")

    @field_validator("step")
    @classmethod
    def _divides_a_day(cls, step: timedelta) -> timedelta:
        if step < timedelta(minutes=1) or timedelta(days=1) % step:
            raise ValueError("the step must divide 24 hours and be at least 1min, such as 1h, 3h or 6h")
        return step
