import openpyxl
import pytest

from raincast.errors import InputError
from tests.gauge_files import NAN, at, hourly, read, same, table


def three(header: str, row: str, **cells) -> str:
    """Hours 1 to 3, with 1 to 3 units of rain."""
    return header + "\n" + "".join(row.format(h=hour, **cells) + "\n" for hour in (1, 2, 3))


@pytest.mark.parametrize(
    ("text", "source", "total"),
    [
        (three("time,rain_in", "2021-03-14 0{h}:00,0.{h}"), {}, 15.24),
        (three("time,Rain in mm", "2021-03-14 0{h}:00,{h} mm"), {}, 6),
        (three("time,rain (in)", "2021-03-14 0{h}:00,{h}"), {"units": {"precipitation": "mm"}}, 6),
        (three("TIMESTAMP,RECORD,Rain\nTS,RN,inch\n,,Tot", "2021-03-14 0{h}:00,{h},0.{h}"), {}, 15.24),
        (three("time,P_tot_inch", "2021-03-14 0{h}:00,0.{h}"), {"columns": {"precipitation": "P_tot_inch"}}, 15.24),
        (three("time,S1_in", "2021-03-14 0{h}:00,0.{h}"), {}, 15.24),
        (three("time,value,unit", "2021-03-14 0{h}:00,{h},cm"), {}, 60),
        (three("YY MM DD hh mm rain", "2021 03 14  0{h} 00 {h}"), {}, 6),
        (three("time   id  rain", "2021-03-14 0{h}:00  A  {h}"), {}, 6),
        (three("Date,Time,rain", "2021-03-14,{h}00,{h}"), {}, 6),
        (three("Date,Time,rain", "44269,{h},{h}"), {}, 6),
        (three("start,rain", "2021-03-14 0{h}:00+01:00,{h}"), {}, 6),
        (three("start,end,rain", "2021-03-13 00:00,2021-03-14 0{h}:00,{h}"), {}, 6),
        (three("Time (UTC-1),rain", "2021-03-13 23:00 -0{h}00,{h}".replace("23:00", "24:00")), {}, 6),
        (three("# a\nsite_no\tdatetime\ttz_cd\tprecip\n5s\t20d\t6s\t14n", "A\t2021-03-14 0{h}:00\tGMT\t{h}"), {}, 6),
        (three("Datum;Tid (UTC);Nederbördsmängd;Kvalitet;;Notes", "2021-03-14;0{h}:00:00;{h};G"), {}, 6),
        (three("| time | rain |\n|---|---|", "| 2021-03-14 0{h}:00 | {h} |"), {}, 6),
        (three("When,At,N", "14/03/2021,{h},{h}"), {"columns": {"time": ["When", "At"], "precipitation": "n"}}, 6),
        (three("Date,Hour,rain", "03/14/21,{h},{h}"), {"time_format": "%m/%d/%y"}, 6),
        (three("Date,Hour,rain", "03/14/21,{h},{h}"), {"time_format": "%m/%d/%y %H"}, 6),
        (three("time,parameter,value", "2021-03-14 0{h}:00,rain,{h}\n2021-03-14 0{h}:00,temp,9"), {}, 6),
        (three("time;rain", "2021-03-14 0{h}:00;{h},000") + "Total;6\n", {}, 6),
    ],
)
def test_shapes_of_table(tmp_path, text, source, total):
    observations = read(tmp_path, text, **source)
    assert observations.times.tolist() == [at(3)]
    same(observations.rain, [total])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (three("time,rain,precip", "2021-03-14 0{h}:00,1,2"), "'precip', 'rain'.*columns"),
        (three("Rainfall in inches\ntime,A,B", "2021-03-14 0{h}:00,1,2"), "mentions 'inches'.*units"),
        (three("time,rain (buckets)", "2021-03-14 0{h}:00,1"), "'buckets'.*units"),
        (three("time,intensity", "2021-03-14 0{h}:00,1"), "rate.*units"),
        (three("Zeitbezug:;MEZ\nDatum;Regen", "2021-03-14 0{h}:00;1"), "MEZ.*timezone"),
        (three("Time (local),rain", "2021-03-14 0{h}:00,1"), "'local'.*timezone"),
        (three("time,rain", "2021-03-14 0{h}:00,<0.1"), "line 2: '<0.1'.*trace"),
        (three("time,rain", "2021-03-14 0{h}:00,0,5"), "line 2 has 3 fields"),
        (three("time,rain,temp", "2021-03-14 0{h}:00,0,5") + "2021-03-14 04:00,5\n" * 2, "line 5 has 2 of"),
        (three("time,rain", "2021-03-14 0{h}:00,1") + "2021-03-14 0", "line 5.*truncated"),
        (table(hourly([12.5] * 20))[:-4], "line 21.*truncated"),
        (three("time,rain", "2021-03-14 0{h}:00,1") + "2021-03-14 04:00Z,1\n", "line 2.*no offset"),
        (three("time,rain,temp", "2021-03-14 0{h}:00,1,2") + "time,temp,rain\n", "line 5 is a header"),
        (three("time,rain,pressure", '2021-03-14 0{h}:00,1,"1,013"'), "line 2: '1,013'.*decimal"),
        (three("time,station,temp", "2021-03-14 0{h}:00,A,1"), "no rain column"),
        ("<!DOCTYPE html><p>Not found</p>", "web page"),
        ("time,rain\n", "no rows"),
        ("time,станция,rain\n".encode("cp1251"), "line 1.*encoding"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"rain.csv.*{message}"):
        read(tmp_path, text)


def test_ids_keep_their_spelling(tmp_path):
    assert read(tmp_path, table(hourly([1, 1, 1], "0042") + hourly([1, 1, 1], "42"))).ids == ("0042", "42")
    assert read(tmp_path, table(hourly([1, 1, 1], "NA") + hourly([1, 1, 1], "#1"))).ids == ("#1", "NA")


def test_a_wide_table_may_have_titles_remarks_and_an_unnamed_time(tmp_path):
    text = three(",rain_01,temp_01,rain_02,Remarks", "2021-03-14 0{h}:00,{h},20,1,checked")
    observations = read(tmp_path, text)
    assert observations.ids == ("01", "02")
    same(observations.rain, [6, 3])


def test_codes_match_as_text_and_as_numbers(tmp_path):
    text = table(hourly(["-1.0", "Sp", 2, "999.90", 1, 1, "?", 1, 1]))
    same(read(tmp_path, text, missing=[999.9, "?"], trace=[-1, "sp"]).rain, [2, NAN, NAN])


def test_grouped_thousands_and_further_columns(tmp_path):
    observations = read(
        tmp_path, three("time;rain;pressure;cape (J/kg);flag", "2021-03-14 0{h}:00;0,5;1.013,5;{h}00;ok")
    )
    assert {name: values.item() for name, values in observations.weather.items()} == {"pressure": 1013.5, "cape": 300}


def test_a_stated_encoding_is_used(tmp_path):
    assert read(tmp_path, table(hourly([1, 1, 1], "Омск")).encode("cp1251"), encoding="cp1251").ids == ("Омск",)


def test_a_workbook_keeps_shown_zeros_and_passes_over_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("Rain")
    sheet.append(["Date", "Time", "Gauge", "Rain"])
    for hour in (1, 2, 3):
        sheet.append([at(0).item().date(), at(hour).item().time(), 42, hour])
        sheet.cell(hour + 1, 3).number_format = "0000"
    book.save(tmp_path / "book.xlsx")
    observations = read(tmp_path, (tmp_path / "book.xlsx").read_bytes())
    assert (observations.ids, observations.times.tolist(), observations.rain.item()) == (("0042",), [at(3)], 6)


def test_other_weather_in_an_unknown_unit_is_left_out_aloud(tmp_path, caplog):
    text = three("time,rain,Wind speed (Bft),Wind dir (10s deg)", "2021-03-14 0{h}:00,1,4,27")
    assert {name: values.item() for name, values in read(tmp_path, text).weather.items()} == {"wind_direction": 270}
    assert "'Bft' is unknown" in caplog.text


def test_a_counter_that_lacks_its_column_is_not_read_as_dry(tmp_path):
    with pytest.raises(InputError, match="no column of rain"):
        read(
            tmp_path, table([(1,), (2,), (7,)], "time"), absent="dry", rain="accumulated", units={"precipitation": "mm"}
        )
