"""Invented look-alikes of loggers' files, daily archives and the providers' less usual products."""

import numpy as np
import pytest

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.places import read_places
from raincast.inputs.record import read_record
from tests.gauge_files import NAN, at, read, same, table, written

TOA5 = """\
"TOA5","Hill","CR300","1","CR300.Std.10","CPU:hill.CR300","2","Hourly"
"TIMESTAMP","RECORD","AirTC_Avg","Rain_in_Tot","BattV"
"TS","RN","Deg C","inch","Volts"
"","","Avg","Tot","Smp"
"2021-03-14 01:00:00",1,5.5,0.1,12
"2021-03-14 02:00:00",2,"NAN",0,12
"2021-03-14 03:00:00",3,7.5,0.2,13
"""
WEEWX = "dateTime,usUnits,interval,outTemp,rain,rainRate\n" + "".join(
    f"{1615680000 + 3600 * hour},1,60,50,0.1,9\n" for hour in (1, 2, 3)
)
DAVIS = "\t\tTemp\tHi\tLow\t\t\tRain\nDate\tTime\tOut\tTemp\tTemp\tBar\tRain\tRate\n" + "".join(
    f"14/03/21\t{hour}:00\t7.5\t9.0\t6.0\t1011.0\t0.20\t5.0\n" for hour in (1, 2, 3)
)
DWD_LIVE = """\
surface observations;Parameter description;a;b;c;d;e
10999;Unit;Grad C;Grad;km/h;mm;mm
Datum;Uhrzeit (UTC);Temperatur (2m);Windrichtung;Windgeschwindigkeit;Niederschlag (letzte 24 Stunden);\
Niederschlag (letzte Stunde)
""" + "".join(f"14.03.21;0{hour}:00;7,5;270;36;---;0,{hour}\n" for hour in (3, 2, 1))
DWD_MINUTES = """\
STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RS_IND_01;eor
9;199906010101;199906010229;1;0.00;0;eor
9;199906010230;199906010230;1;0.40;1;eor
9;199906010231;199906010300;1;0.00;0;eor
9;199906010301;199906010400;1;-999;0;eor
"""
SWISS_LIVE = (
    "Station/Location;Date;rre150z0;dkl010z0;fu3010z0\nABC;202103140010;0.30;270;36.0\nDEF;202103140010;-;-;-\n"
)
GHCN = 'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nXXC00000001,2021-02-01,{},",,7"\nXXC00000001,2021-02-02,900,",G,7"\n'
DLY = "XXC00000001202102TMAX" + "  100  7" * 31 + "\nXXC00000001202102PRCP   25  7  900 G7    0T 7" + "-9999   " * 28
BY_YEAR = (
    "XXC00000001,20210201,PRCP,25,,,7,0700\nXXC00000001,20210201,SNOW,9,,,7,\nXXC00000001,20210202,PRCP,900,,G,7,\n"
)
BUREAU = """\
Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),\
Period over which rainfall was measured (days),Quality
IDCJAC0009,099999,2021,06,01,1.2,1,Y
IDCJAC0009,099999,2021,06,02,,,
IDCJAC0009,099999,2021,06,03,9.0,2,N
IDCJAC0009,099999,2021,06,04,0.0,,N
"""


@pytest.mark.parametrize(
    ("text", "rain", "weather"),
    [
        (TOA5, 7.62, {"temperature": 7.5, "BattV": 13}),
        (WEEWX.replace("Rate\n", "Rate\ns,,min,,,\n"), 7.62, {"temperature": 10}),
        (WEEWX.replace(",1,60", ",16,60"), 3, {"temperature": 50}),
        (WEEWX.replace(",1,60", ",17,60"), 0.3, {"temperature": 50}),
        (DAVIS.replace("14/03/21", "2021-03-14"), 0.6, {"temperature": 7.5}),
        (DWD_LIVE.replace("14.03.21", "14.03.2021"), 0.6, {"temperature": 7.5, "wind_u": 10}),
    ],
    ids=["TOA5", "WeeWX US", "WeeWX metric", "WeeWX metricwx", "Davis", "DWD live"],
)
def test_three_hours(tmp_path, text, rain, weather):
    observations = read(tmp_path, text)
    assert observations.times.tolist() == [at(3)]
    same(observations.rain, [rain])
    same([observations.weather[name] for name in weather], list(weather.values()))


def test_what_a_description_cannot_settle_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: usUnits"):
        read(tmp_path, WEEWX[:-14] + "17,60,50,0.1,9\n")
    with pytest.raises(InputError, match="could be any of"):
        read(tmp_path, TOA5.replace("BattV", "Rain2_in_Tot"))
    with pytest.raises(InputError, match=r"local time.*`timezone`"):
        read(tmp_path, BUREAU, step="1d")


def test_dwd_minutes_span_dry_spells_and_were_in_mez(tmp_path):
    observations = read(tmp_path, DWD_MINUTES, step="1h")
    assert str(observations.times[0]) == "1999-06-01T01:00:00"
    same(observations.rain, [0, 0.4, NAN])


def test_a_spell_of_decades_is_refused_and_not_unrolled(tmp_path):
    with pytest.raises(InputError, match=r"line 2 spans 10,957 days; the limit is 100 days"):
        read(tmp_path, DWD_MINUTES.replace("199906010101", "196906010101"), step="1h")


def test_meteoswiss_products(tmp_path):
    live = read(tmp_path, SWISS_LIVE, step="10min")
    same([live.rain, live.weather["wind_u"]], [0.3, NAN, 10, NAN])
    stamps = ("31.12.2017 22:00", "31.12.2017 23:00", "01.01.2018 00:00")
    hours = "station_abbr;reference_timestamp;rre150h0\n" + "".join(f"A;{t};{i}\n" for i, t in enumerate(stamps, 1))
    same(read(tmp_path, hours, step="1h").rain, [1, 3])
    days = "station_abbr;reference_timestamp;rka150d0;rre150d0\nA;14.03.2021 00:00;1;2\n"
    assert read(tmp_path, days, step="1d").times.tolist() == [at(24)]
    assert read(tmp_path, days, step="1d", offset="6h", columns={"precipitation": "rre150d0"}).times.tolist() == [
        at(30)
    ]


@pytest.mark.parametrize("text", [GHCN.format(25), GHCN.format(2.5), DLY, BY_YEAR], ids=["tenths", "mm", "dly", "year"])
def test_ghcn_days_are_tenths_and_failed_checks_are_void(tmp_path, text):
    observations = read(tmp_path, text, step="1d", offset="12h", timezone="-05:00", day_ends="07:00")
    assert str(observations.times[0]) == "2021-02-01T12:00:00"
    same(observations.rain[:2], [2.5, NAN])


def test_a_plain_table_with_ghcns_column_names_is_in_mm(tmp_path):
    same(read(tmp_path, "station,date,prcp\nA,2021-02-01,25\nA,2021-02-02,0\n", step="1d").rain, [25, 0])


def test_ghcn_stations(tmp_path):
    text = "XXC00000001  41.5000 -101.2500 -999.9 NE HILL, UPPER FARM               HCN 12345\n"
    places = read_places([Source(path=written(tmp_path, text + "XXC00000002  -1.5000    1.2500   12.0    B\n"))])
    assert places.names == ("HILL, UPPER FARM", "B")
    same([*places.lonlat, places.columns["altitude"]], [-101.25, 41.5, 1.25, -1.5, NAN, 12])


def test_the_bureaus_days_end_at_nine_and_a_total_over_two_is_void(tmp_path):
    observations = read(tmp_path, BUREAU, step="1d", offset="23h", timezone="Australia/Sydney")
    assert (observations.ids, str(observations.times[0])) == (("099999",), "2021-05-31T23:00:00")
    same(observations.rain, [1.2, NAN, NAN, 0])


def test_an_lcd_site_that_reports_early_and_has_only_station_pressure(tmp_path):
    head = "STATION,DATE,REPORT_TYPE,HourlyPrecipitation,HourlySeaLevelPressure,HourlyStationPressure\n"
    rows = "".join(f"1,2021-03-14T0{hour}:47:00,FM-15,{rain},,29.00\n" for hour, rain in enumerate(("Ts", 0.1, 0)))
    observations = read(tmp_path, head + rows, timezone="UTC", units={"precipitation": "in"})
    same([observations.rain, observations.weather["pressure"].round()], [2.54, 982])


def test_a_ghcn_files_unit_does_not_depend_on_how_much_of_it_is_needed(tmp_path):
    rows = [(24 * day, "USC00000001", 0.5 if day == 0 else 5.0 * (day % 2)) for day in range(200)]
    path = written(tmp_path, table(rows, "DATE,STATION,PRCP").replace("T00:00:00Z", ""))
    record = read_record(Data(observations=path, step="1d"), None, lookback=np.timedelta64(9, "D"))
    same(record.observations.rain[-2:], [0, 5])


def test_the_routine_minute_is_judged_from_earlier_hours(tmp_path):
    rows = [(hour - 7 / 60, "X", 1) for hour in range(1, 7)] + [(hour - 4 / 60, "X", 2) for hour in range(7, 25)]
    rows += [(1 - 2 / 60, "X", 9)]  # a special report in the first hour
    same(read(tmp_path, table(rows, "valid,station,p01m")).rain, [3, 3, NAN, NAN, 6, 6, 6, 6])


def test_open_meteos_days_and_kinds_of_rain(tmp_path):
    head = "latitude,longitude,utc_offset_seconds\n50.5,10.25,0\n\n"
    daily = read(tmp_path, head + "time,precipitation_sum (mm)\n2021-03-14,4\n2021-03-15,0\n", step="1d")
    assert daily.times.tolist() == [at(24), at(48)]
    rows = "".join(f"2021-03-14T0{hour}:00,1,2,0.7\n" for hour in (1, 2, 3))
    same(read(tmp_path, head + "time,rain (mm),showers (mm),snowfall (cm)\n" + rows).rain.round(4), [12])


def test_a_year_outside_the_limit_is_named(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*1800 to 2199"):
        read(tmp_path, "time,rain\n2021-03-14 01:00,0\n2201-03-14 02:00,0\n")
