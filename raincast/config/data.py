"""The `data` section: where the inputs are and how to read them."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from raincast.config.fields import ConfigPath, Duration, OneOrMore, Section
from raincast.config.zones import parse_zone

Codes = Annotated[list[str], OneOrMore]


class Source(Section):
    """Files and what they do not say about themselves."""

    path: ConfigPath = Field(description="A file or a glob.")
    columns: dict[str, str | list[str]] = Field({}, description="Our name: the file's column or NetCDF variable.")
    station: str | None = Field(None, description="The id, for a file with no station column.")
    units: dict[str, str] = Field({}, description="Our name: the file's unit, such as `{precipitation: in}`.")
    timezone: str | None = Field(None, description="`-05:00` or `Europe/Zurich`. Default: the file's, or UTC.")
    stamp: Literal["end", "start"] | None = Field(None, description="Which end of its interval a time marks.")
    time_format: str | None = Field(None, description="A `strptime` pattern, such as `%d/%m/%Y %H:%M`.")
    missing: Codes = Field([], description="Codes for a missing value.")
    trace: Codes = Field([], description="Codes for a trace, which counts as dry.")
    interval: Duration | None = Field(None, description="The length of one reading. Default: inferred from the times.")
    rain: Literal["amount", "rate", "accumulated"] | None = Field(
        None, description="What rain values are. Default: amounts, or rates if the unit is one."
    )
    reset: Duration | None = Field(None, description="How often accumulated rain starts again from zero.")
    absent: Literal["missing", "dry"] | None = Field(
        None, description="What no row means between a file's first and last. `dry` reads logs. Default: missing."
    )
    day_ends: str | None = Field(
        None, description='When a dated total ends and a daily counter restarts, on the source\'s clock: `"09:00"`.'
    )
    reject: dict[str, Codes] = Field({}, description="A column of quality flags: the values that void a row's rain.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark. Default: recognised.")
    encoding: str | None = Field(None, description="A code page, such as `cp1251`. Default: Unicode, or `cp1252`.")
    sheet: str | None = Field(None, description="The workbook's sheet. Default: every sheet that holds such a table.")
    only: Codes = Field([], description="Lists of places only: the ids to keep. Default: all.")
    delay: Duration = Field(
        timedelta(0),
        description="`nwp` only: how long after its nominal time a run is usable. Without it there is a warning.",
    )
    level: float | None = Field(None, gt=0, le=1100, description="NetCDF and GRIB: the wind's pressure level in hPa.")
    member: str | None = Field(None, description="`nwp` only: one ensemble member. Default: all of them.")

    @property
    def day_end(self) -> timedelta | None:
        """`day_ends` as the time since midnight."""
        if self.day_ends is None:
            return None
        return timedelta(hours=int(self.day_ends[:2]), minutes=int(self.day_ends[3:]))

    @field_validator("day_ends")
    @classmethod
    def _time_of_day(cls, clock: str | None) -> str | None:
        if clock is not None and not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", clock):
            raise ValueError('write a time of day such as "09:00"; "24:00" is the calendar day')
        return clock and clock.zfill(5)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            parse_zone(zone)
        return zone

    @field_validator("interval", "reset")
    @classmethod
    def _positive(cls, length: timedelta | None) -> timedelta | None:
        if length is not None and length <= timedelta(0):
            raise ValueError("write a duration above zero, such as 10min or 6h")
        return length

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("name a known encoding, such as utf-8, cp1250 or gbk") from None
        return encoding


def _sources(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [source for item in value for source in _sources(item)]
    return [{"path": value} if isinstance(value, str | Path) else value]


Sources = Annotated[list[Source], BeforeValidator(_sources), Field(min_length=1)]


class Data(Section):
    stations: Sources | None = Field(None, description="The gauges: `station`, then `lon`,`lat` or `x`,`y` (km).")
    observations: Sources = Field([], description="What the gauges measured. Only `fetch` and `check` run without.")
    nwp: Sources | None = Field(None, description="Weather-model runs: tables, NetCDF or GRIB.")
    areas: ConfigPath | None = Field(None, description="Polygons for areal means: GeoJSON, shapefile or GeoPackage.")
    crs: str | None = Field(None, description="The system of projected `x`,`y` coordinates, such as `EPSG:2056`.")
    exclude: Codes = Field([], description="Gauges whose observations are left out. They are still forecast.")
    step: Duration = Field(timedelta(hours=3), description="The model's time step. It divides a day.")
    offset: Duration = Field(timedelta(0), description="Steps start this long after the UTC marks, such as `9h`.")

    @field_validator("observations", "nwp")
    @classmethod
    def _only_keys_that_apply(cls, sources: list[Source] | None, info: ValidationInfo) -> list[Source] | None:
        for source in sources or ():
            if source.only:
                raise ValueError("`only` belongs to a list of places; move it to data.stations")
            if source.delay and info.field_name == "observations":
                raise ValueError("`delay` belongs to data.nwp; remove it here")
            if (source.absent == "dry" or source.reject) and info.field_name == "nwp":
                raise ValueError("`absent` and `reject` belong to data.observations; remove them here")
        return sources

    @field_validator("step")
    @classmethod
    def _divides_a_day(cls, step: timedelta) -> timedelta:
        if step < timedelta(minutes=1) or timedelta(days=1) % step:
            raise ValueError("the step must divide 24 hours and be at least 1min, such as 1h, 3h or 6h")
        return step

    @field_validator("offset")
    @classmethod
    def _within_a_step(cls, offset: timedelta, info: ValidationInfo) -> timedelta:
        """Offsets that differ by whole steps give the same steps, so the smallest stands for them all."""
        if not timedelta(0) <= offset <= timedelta(days=1) or offset % timedelta(minutes=1):
            raise ValueError("write whole minutes from 0 to 24h, such as 9h or 30min")
        return offset % info.data.get("step", timedelta(days=1))
