"""Invented look-alikes of each provider's files, and the real ones where they are at hand."""

import io
import os
import zipfile
from pathlib import Path

import pytest

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.places import read_places
from tests.gauge_files import NAN, at, read, same

KNMI = """\
SOURCE: AN INSTITUTE (KNMI)
RH = amount (in 0.1 mm), -1 for a trace

# STN,YYYYMMDD,   HH,   DD,   FH,    T,   RH,    P,    U

  999,20210313,   22,  270,   30,   49,   12,10215,   96
  999,20210313,   23,  990,   10,   50,   -1,10214,   97
  999,20210313,   24,  270,   50,  -12,    3,10213,
"""
DWD = """\
STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor
""" + "".join(
    f"        999;202103140{h};    3;{r:>6};   0;-999;eor\n" for h, r in enumerate([0.5, 1, 0, 1, -999, 1], 1)
)
LCD = """\
STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlySeaLevelPressure,HourlyWindDirection,HourlyWindSpeed,REPORT_TYPE
1,2021-07-13T19:52:00,FM-15,50,0.10,30.00,VRB,3,FM-15
1,2021-07-13T20:20:00,FM-16,50,0.05,,180,9,FM-16
1,2021-07-13T20:52:00,FM-15,50s,0.20s,30.00,180,10,FM-15
1,2021-07-13T21:52:00,FM-15,68,T,30.00,180,10,FM-15
1,2021-07-13T23:59:00,SOD  ,,,,,,SOD
"""
OPEN_METEO = """\
latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
50.5,10.25,38.0,3600,Europe/Berlin,GMT+1

time,temperature_2m (°F),rain (mm)
2021-03-14T02:15,50,9.0

time,precipitation (inch),rain (inch),wind_speed_10m (km/h),wind_direction_10m (°)
2021-03-14T02:00,0.1,0,36,90
2021-03-14T03:00,0.1,0,36,90
2021-03-14T04:00,0.3,0,36,90

time,a (mm),b (mm),c (mm),d (mm)
2021-03-15,70,70,70,70
"""


def newest(observations) -> dict[str, float]:
    return {name: round(float(values[-1, 0]), 2) for name, values in observations.weather.items()}


def test_knmi(tmp_path):
    observations = read(tmp_path, KNMI.replace("10213,", "10213,     "))
    assert (observations.ids, observations.times.tolist()) == (("999",), [at(0)])
    same(observations.rain, [1.5])
    expected = {"temperature": -1.2, "pressure": 1021.3, "relative_humidity": 97, "wind_speed": 5, "wind_u": 4}
    assert newest(observations) == expected | {"wind_v": 0}


def test_dwd_as_served(tmp_path):
    download = io.BytesIO()
    with zipfile.ZipFile(download, "w") as archive:
        archive.writestr("Metadaten_Fehlwerte.txt", "Stations_ID;Datum;Anzahl\n999;01.01.2021;3\n")
        archive.writestr("produkt_rr_stunde.txt", DWD)
    same(read(tmp_path, download.getvalue()).rain, [1.5, NAN])


def test_meteoswiss_dates_are_day_first(tmp_path):
    rows = "".join(f"XYZ;01.02.2021 0{hour}:00;-2.5;961;1034;0.{hour}\n" for hour in (1, 2, 3))
    observations = read(tmp_path, "station_abbr;reference_timestamp;tre200h0;prestah0;pp0qffh0;rre150h0\n" + rows)
    assert str(observations.times[0]) == "2021-02-01T03:00:00"
    same(observations.rain, [0.6])
    assert newest(observations) == {"temperature": -2.5, "pressure": 1034}


def test_met_eireann(tmp_path):
    head = "Station Name: SOMEWHERE\nLatitude:52.1  ,Longitude: -7.8\n\ndate:  -  Date and Time (utc)\n\n"
    rows = "".join(f"14-mar-2021 0{h}:00,0,{r},0,7.5,7,10,2,10,270\n" for h, r in enumerate([1, " ", 1, 1, 1, 1], 1))
    observations = read(tmp_path, head + "date,ind,rain,ind,temp,wetb,vappr,ind,wdsp,wddir\n" + rows, station="9")
    same(observations.rain, [NAN, 3])
    assert newest(observations)["wind_u"] == 5.14


@pytest.mark.parametrize("zone", ["-05:00", "America/New_York"])
def test_noaa_lcd_is_in_standard_time_all_year(tmp_path, zone):
    observations = read(tmp_path, LCD, timezone=zone, units={"precipitation": "in"})
    assert [str(time) for time in observations.times] == ["2021-07-14T03:00:00"]
    same(observations.rain, [7.62])
    expected = {"temperature": 20, "pressure": 1015.92, "wind_speed": 4.47, "wind_u": 0, "wind_v": 4.47}
    assert newest(observations) == expected


@pytest.mark.parametrize(
    ("given", "key"), [({"timezone": "UTC"}, "units"), ({"units": {"precipitation": "in"}}, "timezone")]
)
def test_noaa_lcd_asks_for_what_it_does_not_say(tmp_path, given, key):
    with pytest.raises(InputError, match=f"NOAA LCD.*`{key}"):
        read(tmp_path, LCD, **given)


def test_open_meteo_has_its_place_and_hourly_table_among_others(tmp_path):
    observations = read(tmp_path, OPEN_METEO, station="here")
    assert observations.times.tolist() == [at(3)]
    same(observations.rain, [12.7])
    assert newest(observations)["wind_u"] == -10
    same(read_places([Source(path=tmp_path / "rain.csv", station="here")]).lonlat, [10.25, 50.5])


@pytest.mark.parametrize(
    "text",
    [
        "STN,YYYYMMDD,   RD,   SX,\n9,20210101,   11,    0,\n9,20210102,    3,    0,\n",
        "date:  -  09 to 09 utc\n\ndate,ind,rain\n01-jan-2021,0,1.0\n02-jan-2021,0,2.0\n",
    ],
)
def test_daily_totals_are_refused_unless_they_fill_the_steps(tmp_path, text):
    with pytest.raises(InputError, match=r"daily.*coarser than the step of 3h"):
        read(tmp_path, text)
    with pytest.raises(InputError, match=r"ends at 2021-01-0.T0[89]:00:00Z cannot be summed"):
        read(tmp_path, text, step="24h")


@pytest.mark.parametrize(
    ("name", "count", "station", "lonlat"),
    [
        ("dwd/RR_Stundenwerte_Beschreibung_Stationen.txt", 1439, "02812", [7.8280, 48.3647]),
        ("meteoswiss/ogd-smn_meta_stations.csv", 158, "INT", [7.87045, 46.672033]),
    ],
)
def test_published_station_lists(name, count, station, lonlat):
    path = Path(os.environ.get("RAINCAST_REAL_DATA", "absent/data")).parent / "formats" / name
    if not path.exists():
        pytest.skip("needs the providers' files beside RAINCAST_REAL_DATA")
    places = read_places([Source(path=path)])
    assert len(places.ids) == count
    same(places.lonlat[places.ids.index(station)], lonlat)
