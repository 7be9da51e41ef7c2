"""What national services' files leave unsaid. To add a provider, add a description."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Literal

from raincast.inputs.columns import heading, key

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Column:
    headers: str  # alternatives, the preferred one first
    unit: str | None = None
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    imperial: str | None = None  # the unit in files whose rain is in inches


@dataclass(frozen=True)
class Provider:
    name: str
    signature: str  # headers that must all be there
    columns: Mapping[str, Column] = field(default_factory=dict)  # by our name; other columns are ignored
    preamble: str = ""  # a pattern that the text above the header must hold
    missing: tuple[str, ...] = ()
    flags: str = ""  # letters that may follow a value
    rows: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that the rows that count match
    interval: timedelta | None = None
    stamp: Literal["end", "start"] = "end"
    shift: timedelta = timedelta(0)  # from a stamp to the time that it stands for
    offset_field: str | None = None  # where a table above the header gives the seconds ahead of UTC
    standard_time: bool = False  # local times without daylight saving, in a zone that the file does not name


_KNMI = {"station": Column("STN"), "date": Column("YYYYMMDD")}
_KNMI_HOURLY = Provider(
    "KNMI hourly",
    "STN YYYYMMDD HH",
    _KNMI
    | {
        "hour": Column("HH H"),
        "precipitation": Column("RH", "0.1 mm", trace=("-1",)),
        "temperature": Column("T", "0.1 degC"),
        "dew_point": Column("TD", "0.1 degC"),
        "relative_humidity": Column("U"),
        "pressure": Column("P", "0.1 hPa"),
        "wind_speed": Column("FH FF", "0.1 m/s"),
        "wind_direction": Column("DD", missing=("990",)),
    },
    interval=HOUR,
)
_DWD = Provider(
    "DWD",
    "STATIONS_ID MESS_DATUM",
    {
        "station": Column("STATIONS_ID"),
        "time": Column("MESS_DATUM"),
        "precipitation": Column("R1 RWS_10 RS_05 RS_01 RSK RS", "mm"),
        "temperature": Column("TT_TU TT_10 TT TMK"),
        "dew_point": Column("TD_10 TD TD_STD"),
        "relative_humidity": Column("RF_TU RF_10 RF_STD UPM"),
        "pressure": Column("P P0 PP_10 PM"),
        "wind_speed": Column("F FF FF_10"),
        "wind_direction": Column("D DD DD_10", missing=("990",)),
    },
    missing=("-999",),
)
_METEOSWISS = Provider(
    "MeteoSwiss",
    "station_abbr reference_timestamp",
    {
        "station": Column("station_abbr stn"),
        "time": Column("reference_timestamp time"),
        "precipitation": Column("rre150h0 rre150z0 rka150d0 rre150d0", "mm"),
        "temperature": Column("tre200h0 tre200s0 tre200d0"),
        "dew_point": Column("tde200h0 tde200s0"),
        "relative_humidity": Column("ure200h0 ure200s0 ure200d0"),
        "pressure": Column("pp0qffh0 pp0qffs0 prestah0 prestas0"),
        "wind_speed": Column("fkl010h0 fkl010z0 fve010z0"),
        "wind_direction": Column("dkl010h0 dkl010z0"),
    },
)
_IRISH = {"time": Column("date"), "precipitation": Column("rain")}
_IRISH_HOURLY = _IRISH | {
    "temperature": Column("temp"),
    "dew_point": Column("dewpt"),
    "relative_humidity": Column("rhum"),
    "pressure": Column("msl"),
    "wind_speed": Column("wdsp", "kt"),
    "wind_direction": Column("wddir"),
}

# The first description that fits applies.
PROVIDERS = (
    _KNMI_HOURLY,
    replace(_KNMI_HOURLY, signature="STN YYYYMMDD H"),
    Provider(
        "KNMI daily, 08 to 08 UTC",
        "STN YYYYMMDD RD",
        _KNMI | {"precipitation": Column("RD", "0.1 mm")},
        interval=DAY,
        shift=8 * HOUR,
    ),
    Provider(
        "KNMI daily, 00 to 24 UTC",
        "STN YYYYMMDD RH",
        _KNMI | {"precipitation": Column("RH", "0.1 mm", trace=("-1",))},
        interval=DAY,
        stamp="start",
    ),
    replace(_DWD, name="DWD hourly", signature="STATIONS_ID MESS_DATUM R1", interval=HOUR),
    *(
        replace(
            _DWD,
            name="DWD daily, 06 to 06 UTC",
            signature=f"STATIONS_ID MESS_DATUM {rain}",
            interval=DAY,
            stamp="start",
            shift=6 * HOUR,
        )
        for rain in ("RSK", "RS")
    ),
    _DWD,
    replace(_METEOSWISS, name="MeteoSwiss daily, 00 to 24 UTC", signature="rka150d0", interval=DAY, stamp="start"),
    replace(
        _METEOSWISS,
        name="MeteoSwiss daily, 06 to 06 UTC",
        signature="rre150d0",
        interval=DAY,
        stamp="start",
        shift=6 * HOUR,
    ),
    replace(_METEOSWISS, name="MeteoSwiss hourly", signature="rre150h0", interval=HOUR),
    replace(_METEOSWISS, name="MeteoSwiss 10-minute", signature="rre150z0", interval=HOUR / 6),
    _METEOSWISS,
    Provider("Met Éireann hourly", "date rain wetb vappr", _IRISH_HOURLY, interval=HOUR),
    Provider(
        "Met Éireann daily, 09 to 09 UTC",
        "date ind rain",
        _IRISH,
        preamble="09 to 09",
        interval=DAY,
        stamp="start",
        shift=9 * HOUR,
    ),
    Provider("Met Éireann daily", "date ind rain", _IRISH, preamble="00 to 00", interval=DAY, stamp="start"),
    Provider(
        "NOAA LCD",
        "DATE REPORT_TYPE HourlyPrecipitation",
        {
            "station": Column("STATION"),
            "time": Column("DATE"),
            "precipitation": Column("HourlyPrecipitation", imperial="in"),
            "temperature": Column("HourlyDryBulbTemperature", imperial="degF"),
            "dew_point": Column("HourlyDewPointTemperature", imperial="degF"),
            "relative_humidity": Column("HourlyRelativeHumidity"),
            "pressure": Column("HourlySeaLevelPressure HourlyStationPressure", imperial="inHg"),
            "wind_speed": Column("HourlyWindSpeed", imperial="mph"),
            "wind_direction": Column("HourlyWindDirection", missing=("VRB",)),
        },
        missing=("*",),
        flags="sv",
        # Other reports repeat the running total, as do routine ones at sites that send three an hour.
        rows={"REPORT_TYPE": "FM-15", "DATE": r".*\d:(5\d|00):\d\d"},
        interval=HOUR,
        standard_time=True,
    ),
    Provider(
        "Open-Meteo",
        "time",
        {
            "station": Column("location_id"),
            "time": Column("time"),
            "precipitation": Column("precipitation rain"),
            "temperature": Column("temperature_2m"),
            "dew_point": Column("dew_point_2m"),
            "relative_humidity": Column("relative_humidity_2m"),
            "pressure": Column("pressure_msl surface_pressure"),
            "wind_speed": Column("wind_speed_10m"),
            "wind_direction": Column("wind_direction_10m"),
        },
        preamble="utc_offset_seconds",
        offset_field="utc_offset_seconds",
    ),
)
NO_PROVIDER = Provider("", "")
# Headers that help to find the header line, beyond the usual spellings.
TIME_HEADERS = {"messdatum": "time", "referencetimestamp": "time"}


def identify(header: Sequence[str], preamble: Sequence[str]) -> Provider:
    """The provider whose file this is."""
    keys, above = {key(heading(name).bare) for name in header}, "\n".join(preamble)
    fitting = (p for p in PROVIDERS if set(map(key, p.signature.split())) <= keys and re.search(p.preamble, above))
    return next(fitting, NO_PROVIDER)
