"""What the files of national services and of loggers leave unsaid. To add a provider, add a description."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Literal

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Column:
    headers: str  # alternatives, the preferred one first; * stands for any letters
    unit: str | None = None
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    imperial: str | None = None  # the unit in files whose rain is in inches
    if_whole: str | None = None  # the unit in files that hold only whole numbers


@dataclass(frozen=True)
class Provider:
    name: str
    signature: str  # headers that must all be there
    columns: Mapping[str, Column] = field(default_factory=dict)  # by our name
    complete: bool = True  # other columns are ignored; if not, they are read by their usual names
    preamble: str = ""  # a pattern that the text above the header must hold
    cells: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that every row matches
    missing: tuple[str, ...] = ()
    flags: str = ""  # letters that may follow a value
    rows: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that the rows that count match
    reject: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that voids a row's rain
    special_reports: bool = False  # reports between the hourly ones repeat the hour's rain so far
    tip_log: bool = False  # a row for each tip, with the count so far
    interval: timedelta | None = None
    stamp: Literal["end", "start"] = "end"
    day_end: timedelta | None = None  # the time of day that a bare date stands for
    former_clock: tuple[str, timedelta] | None = None  # before this year, stamps must be moved by so much
    offset_field: str | None = None  # where a table above the header gives the seconds ahead of UTC
    clock: Literal["UTC", "local time", "local standard time"] = "UTC"  # files do not name a local zone


NO_PROVIDER = Provider("", "", complete=False)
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
        "wind_direction": Column("DD", missing=("990", "0")),
    },
    interval=HOUR,
)
_DWD = Provider(
    "DWD",
    "STATIONS_ID MESS_DATUM",
    {
        "station": Column("STATIONS_ID"),
        "time": Column("MESS_DATUM MESS_DATUM_ENDE"),
        "first": Column("MESS_DATUM_BEGINN"),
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
        "station": Column("station_abbr stn Station/Location"),
        "time": Column("reference_timestamp time Date"),
        "precipitation": Column("rre150h0 rre150z0 rka150d0 rre150d0", "mm"),
        "temperature": Column("tre200h0 tre200s0 tre200d0"),
        "dew_point": Column("tde200h0 tde200s0"),
        "relative_humidity": Column("ure200h0 ure200s0 ure200d0"),
        "pressure": Column("pp0qffh0 pp0qffs0 prestah0 prestas0"),
        "wind_speed": Column("fkl010h0 fkl010z0 fve010z0"),
        "wind_direction": Column("dkl010h0 dkl010z0"),
    },
)
_IRISH = Provider("Met Éireann", "", {"time": Column("date"), "precipitation": Column("rain")})
_IRISH_HOURLY = {
    **_IRISH.columns,
    "temperature": Column("temp"),
    "dew_point": Column("dewpt"),
    "relative_humidity": Column("rhum"),
    "pressure": Column("msl"),
    "wind_speed": Column("wdsp", "kt"),
    "wind_direction": Column("wddir"),
}
_OPEN_METEO = Provider(
    "Open-Meteo",
    "time",
    {
        "station": Column("location_id"),
        "time": Column("time"),
        "precipitation": Column("precipitation_sum precipitation rain_sum rain"),
        "temperature": Column("temperature_2m"),
        "dew_point": Column("dew_point_2m"),
        "relative_humidity": Column("relative_humidity_2m"),
        "pressure": Column("pressure_msl surface_pressure"),
        "wind_speed": Column("wind_speed_10m"),
        "wind_direction": Column("wind_direction_10m"),
    },
    preamble="utc_offset_seconds",
    offset_field="utc_offset_seconds",
)
_ASOS = {
    "station": Column("station"),
    "time": Column("valid"),
    "temperature": Column("tmpf", "degF"),
    "dew_point": Column("dwpf", "degF"),
    "relative_humidity": Column("relh"),
    "pressure": Column("mslp"),
    "wind_speed": Column("sknt", "kt"),
    "wind_direction": Column("drct"),
}


def _daily(provider: Provider, name: str, signature: str, hour: int = 0) -> Provider:
    """Daily totals that begin on their date, at this hour UTC."""
    return replace(provider, name=name, signature=signature, interval=DAY, stamp="start", day_end=hour * HOUR or None)


def _weewx(system: str, depth: str, warmth: str, pressure: str, speed: str) -> Provider:
    """An archive in one of WeeWX's three systems of units."""
    columns = {
        "precipitation": Column("rain", depth),
        "temperature": Column("outTemp", warmth),
        "dew_point": Column("dewpoint", warmth),
        "relative_humidity": Column("outHumidity"),
        "pressure": Column("barometer pressure", pressure),
        "wind_speed": Column("windSpeed", speed),
    }
    return Provider("WeeWX", "dateTime usUnits", columns, complete=False, cells={"usUnits": rf"{system}(\.0)?"})


# The first description that fits applies.
PROVIDERS = (
    _KNMI_HOURLY,
    replace(_KNMI_HOURLY, signature="STN YYYYMMDD H"),
    Provider(
        "KNMI daily, 08 to 08 UTC",
        "STN YYYYMMDD RD",
        _KNMI | {"precipitation": Column("RD", "0.1 mm")},
        interval=DAY,
        day_end=8 * HOUR,
    ),
    _daily(_KNMI_HOURLY, "KNMI daily, 00 to 24 UTC", "STN YYYYMMDD RH"),
    replace(_DWD, name="DWD hourly", signature="STATIONS_ID MESS_DATUM R1", interval=HOUR),
    *(_daily(_DWD, "DWD daily, 06 to 06 UTC", f"STATIONS_ID MESS_DATUM {rain}", 6) for rain in ("RSK", "RS")),
    *(
        replace(
            _DWD,
            name=f"DWD {minutes}-minute, in MEZ before 2000",
            signature=f"STATIONS_ID MESS_DATUM* {mark}",
            interval=timedelta(minutes=minutes),
            former_clock=("2000", -HOUR),
        )
        for minutes, mark in ((1, "RS_01"), (5, "RS_05"), (10, "*_10"))
    ),
    _DWD,
    Provider(
        "DWD live",
        "Datum Uhrzeit Niederschlag_letzte_Stunde",
        {
            "date": Column("Datum"),
            "time": Column("Uhrzeit"),
            "precipitation": Column("Niederschlag_letzte_Stunde", "mm"),
            "temperature": Column("Temperatur_2m", "degC"),
            "dew_point": Column("Taupunkttemperatur_2m", "degC"),
            "relative_humidity": Column("Relative_Feuchte", "%"),
            "pressure": Column("Druck_auf_Meereshoehe", "hPa"),
            "wind_speed": Column("Windgeschwindigkeit", "km/h"),
            "wind_direction": Column("Windrichtung", "deg"),
        },
        interval=HOUR,
    ),
    _daily(_METEOSWISS, "MeteoSwiss daily, 00 to 24 UTC", "rka150d0"),
    _daily(_METEOSWISS, "MeteoSwiss daily, 06 to 06 UTC", "rre150d0", 6),
    # Before 2018 an hour ended 40 minutes after its stamp, so the next full hour is the nearest.
    replace(_METEOSWISS, name="MeteoSwiss hourly", signature="rre150h0", interval=HOUR, former_clock=("2018", HOUR)),
    replace(
        _METEOSWISS,
        name="MeteoSwiss live",
        signature="Station/Location rre150z0",
        columns={**_METEOSWISS.columns, "wind_speed": Column("fu3010z0", "km/h")},
        interval=HOUR / 6,
    ),
    replace(_METEOSWISS, name="MeteoSwiss 10-minute", signature="rre150z0", interval=HOUR / 6),
    _METEOSWISS,
    Provider("Met Éireann hourly", "date rain wetb vappr", _IRISH_HOURLY, interval=HOUR),
    _daily(replace(_IRISH, preamble="09 to 09"), "Met Éireann daily, 09 to 09 UTC", "date ind rain", 9),
    _daily(replace(_IRISH, preamble="00 to 00"), "Met Éireann daily", "date ind rain"),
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
        rows={"REPORT_TYPE": "FM-15"},
        special_reports=True,
        interval=HOUR,
        clock="local standard time",
    ),
    *(
        Provider(
            "Iowa Mesonet ASOS",
            f"station valid {rain}",
            _ASOS | {"precipitation": Column(rain, unit, trace=("0.0001",))},
            special_reports=True,
            interval=HOUR,
        )
        for rain, unit in (("p01i", "in"), ("p01m", "mm"))
    ),
    Provider(
        "GHCN-Daily",
        "STATION DATE PRCP",
        {"precipitation": Column("PRCP", if_whole="0.1 mm")},
        complete=False,
        cells={"STATION": r"(GHCND:)?[A-Z]{2}[01CEMNRSW][A-Za-z0-9_-]{8}"},
        missing=("-9999",),
        reject={"PRCP_ATTRIBUTES": r"[^,]*,[A-Z].*"},  # the second flag names a quality check that failed
        interval=DAY,
        day_end=DAY,
    ),
    Provider(
        "Bureau of Meteorology daily, 09 to 09 local time",
        "Bureau_of_Meteorology_station_number Rainfall_amount",
        {"station": Column("Bureau_of_Meteorology_station_number")},
        complete=False,
        interval=DAY,
        day_end=9 * HOUR,
        clock="local time",
    ),
    _daily(_OPEN_METEO, "Open-Meteo daily", "time *_sum"),
    _OPEN_METEO,
    Provider(
        "Campbell TOA5",
        "TIMESTAMP",
        {
            "precipitation": Column("*Rain*Tot *Precip*Tot *Prcp*Tot *Ppt*Tot"),
            "temperature": Column("AirT*Avg AirTC AirTF"),
            "pressure": Column("BP*"),
            "wind_speed": Column("WS*WVT WS*Avg"),
            "wind_direction": Column("WindDir_D1_WVT"),
        },
        complete=False,
        preamble="TOA5",
        missing=("-7999", "7999"),
    ),
    Provider("HOBO event log", "Event*LGR_S/N*", {"tips": Column("Event*")}, complete=False, tip_log=True),
    _weewx("1", "in", "degF", "inHg", "mph"),
    _weewx("16", "cm", "degC", "hPa", "km/h"),
    _weewx("17", "mm", "degC", "hPa", "m/s"),
    # The header has two lines, which some exports join. In the second alone, `Temp` is the interval's highest.
    Provider(
        "Davis WeatherLink",
        "Date Time *Out Bar Rain",
        {
            "date": Column("Date"),
            "time": Column("Time"),
            "precipitation": Column("Rain"),
            "temperature": Column("Temp_Out Out", imperial="degF"),
            "dew_point": Column("Dew_Pt Pt", imperial="degF"),
            "relative_humidity": Column("Out_Hum Hum"),
            "pressure": Column("Bar", imperial="inHg"),
        },
    ),
)
# Headers that help to find the header line, beyond the usual spellings.
TIME_HEADERS = {"messdatum": "time", "messdatumende": "time", "referencetimestamp": "time"}
