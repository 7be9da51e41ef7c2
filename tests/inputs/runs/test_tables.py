"""Runs in tables: intervals, members, steps and warnings."""

import numpy as np
import pandas as pd
import pytest

from raincast.config.data import Data
from raincast.errors import InputError
from raincast.inputs.runs.reading import read_forecasts
from raincast.records import ALWAYS
from tests.gauge_files import NAN, at, hourly, same, table, written


def runs(*forecasts) -> str:
    """Each forecast is (run hour, {lead: value})."""
    rows = [(run, f"{at(run + lead)}Z", "A", value) for run, leads in forecasts for lead, value in leads.items()]
    return table(rows, "run,time,station,precipitation")


def read(folder, text, *, step="3h", offset="0h", until=None, tolerant=False, **source):
    data = Data(nwp={"path": written(folder, text), "delay": "0h", **source}, step=step, offset=offset)
    return read_forecasts(data, None, until, tolerant=tolerant)


def rain(*arguments, **keys):
    return read(*arguments, **keys).model.values["precipitation"]


def test_each_run_is_summed_alone_and_known_after_its_delay(tmp_path):
    text = runs((0, dict.fromkeys(range(1, 10), 1)), (3, {1: 2, 2: 2, 3: 2, 4: 2, 5: None, 6: 2}))
    model, times = read(tmp_path, text, delay="90min").model, np.array([at(6), at(9)])
    same(model.known("precipitation", times, at(1), ["A"]), [NAN, NAN])
    same(model.known("precipitation", times, at(4), ["A"]), [3, 3])
    same(model.known("precipitation", times, at(4.5), ["A"]), [6, 3])
    early = read(tmp_path, text, delay="90min", until=at(4))
    assert (set(early.model.usable), set(early.runs)) == ({at(1.5)}, {at(0)})


def test_a_run_may_thin_out_but_an_absent_row_is_a_gap(tmp_path):
    text = runs((0, {1: 1, 2: -0.01, 3: 1, 6: 1, 7: 1, 8: 1, 9: 1, 12: 5, 15: 6, 21: 9, 27: 9}))
    same(rain(tmp_path, text), [2, NAN, 3, 5, 6, NAN, NAN])


@pytest.mark.parametrize("lead_zero", [{}, {0: 0}, {0: None}])
def test_accumulated_forecasts(tmp_path, lead_zero):
    same(rain(tmp_path, runs((0, lead_zero | {3: 1, 6: 4, 9: 3.99})), rain="accumulated"), [1, 3, 0])


def test_accumulations_that_start_again_need_the_key(tmp_path):
    text = runs((0, {3: 1, 6: 4, 9: 2, 12: 2.5}))
    result = read(tmp_path, text, rain="accumulated")
    same(result.model.values["precipitation"], [1, 3, NAN, NAN])
    assert "falls by 2 mm" in result.findings[0] and "`reset`" in result.findings[0]
    same(rain(tmp_path, text, reset="6h"), [1, 3, 2, 0.5])


def test_a_column_of_totals_is_refused_but_repeated_thirds_are_amounts(tmp_path):
    amounts = np.random.default_rng(0).gamma(0.3, 4, 60).round(1)
    with pytest.raises(InputError, match="looks like a total from the run's start"):
        read(tmp_path, runs((0, dict(enumerate(amounts.cumsum(), 1)))))
    same(rain(tmp_path, runs((0, dict(enumerate(amounts.repeat(3), 1))))), 3 * amounts)


def test_forecasts_without_runs_are_known_in_advance(tmp_path):
    result = read(tmp_path, table(hourly([1] * 6) + hourly([1], first=9)), until=at(0))
    assert (result.model.usable == ALWAYS).all() and "known in advance" in result.findings[0]
    same(result.model.values["precipitation"], [3, 3, NAN])


def test_lead_hours_stand_for_the_time(tmp_path):
    model = read(tmp_path, table([(0, 3, "A", 1), (0, 6, "A", 2)], "run,lead,station,precipitation")).model
    assert model.times.tolist() == [at(3), at(6)]


def test_stamps_may_mark_the_start(tmp_path):
    same(rain(tmp_path, runs((0, dict(enumerate([1, 2, 3, 4, 5, 6])))), stamp="start"), [6, 15])


@pytest.mark.parametrize("days", [[0], [0, 1, 3], [0, 2]])
def test_runs_of_only_their_second_day_need_no_interval(tmp_path, days):
    text = runs(*((24 * day, {48: day + 1}) for day in days))
    same(rain(tmp_path, text, step="24h"), np.add(days, 1))
    same(rain(tmp_path, runs((0, dict.fromkeys(range(25, 49), 1))), step="24h"), [24])
    with pytest.raises(InputError, match="coarser"):
        read(tmp_path, text, step="6h")


def test_coarse_forecast_rain_is_refused(tmp_path):
    with pytest.raises(InputError, match="every 6h, which is coarser"):
        read(tmp_path, runs((0, {6: 1, 12: 1})))


def test_steps_honour_the_offset(tmp_path):
    result = read(tmp_path, runs((0, {lead: lead for lead in range(1, 8)})), offset="1h").model
    assert result.times.tolist() == [at(1), at(4), at(7)]
    same(result.values["precipitation"], [NAN, 9, 18])
    with pytest.raises(InputError, match=r"`data\.offset: 9h`"):
        read(tmp_path, runs((0, {33: 1, 57: 2})), step="24h")


def test_showers_are_added_to_rain(tmp_path):
    preamble = "latitude,longitude,utc_offset_seconds,timezone\n47,8,0,GMT\n\n"
    text = preamble + table([(1, 0.5, 1), (2, 0, 0), (3, 1, 2)], "time,rain (mm),showers (mm)")
    same(rain(tmp_path, text, station="A"), [4.5])


def test_members_may_be_missing(tmp_path):
    rows = [(0, 3, "cf", 1, 10), (0, 3, "p1", 2, 20), (0, 6, "cf", 3, 30), (0, 6, "p1", None, None), (6, 3, "p2", 7, 5)]
    result = read(tmp_path, table(rows, "run,lead,member,precipitation,temperature"), station="A")
    assert result.members == ("cf", "p1", "p2")
    same(result.model.members.tolist(), [[1, 2, NAN], [3, NAN, NAN], [NAN, NAN, 7]])
    same(result.model.values["precipitation"], [1.5, 3, 7])
    same(result.model.values["temperature"], [15, 30, 5])


def test_a_member_may_be_written_with_a_decimal_point(tmp_path):
    rows = [(0, 3, 0, 1), (0, 3, 1, 2), (0, 6, 0.0, 3), (0, 6, 1.0, 4)]
    result = read(tmp_path, table(rows, "run,lead,member,precipitation"), station="A")
    same(result.model.members.tolist(), [[1, 2], [3, 4]])


def test_wind_is_the_mean_of_its_components_and_other_weather_the_newest(tmp_path):
    rows = [(0, 1, 2, 270, 5), (0, 2, 4, 180, 6), (0, 3, 0, None, -999)]
    result = read(tmp_path, table(rows, "run,lead,wind_speed,wind_direction,temperature"), station="A")
    assert {name: values.item() for name, values in result.model.values.items()} == pytest.approx(
        {"wind_u": 2 / 3, "wind_v": 4 / 3, "wind_speed": 0, "temperature": 6}
    )
    assert "no rain was found" in result.findings[-1]


def test_equal_duplicates_count_once_and_conflicting_ones_never(tmp_path):
    same(rain(tmp_path, runs((0, {3: 1, 6: None}), (0, {3: 1, 6: 2}), (0, {6: None}))), [1, 2])
    text = runs((0, {3: 1, 6: 2}), (0, {3: 5}))
    with pytest.raises(InputError, match="conflicting duplicates: its precipitation at A for 2021-03-14T03"):
        read(tmp_path, text)
    same(rain(tmp_path, text, tolerant=True), [NAN, 2])


def test_sources_with_their_own_keys_are_joined(tmp_path):
    first = {"path": written(tmp_path, runs((0, {3: 1})), "a.csv"), "delay": "4h", "units": {"precipitation": "cm"}}
    second = {"path": written(tmp_path, runs((1, {2: 2})), "b.csv"), "delay": "1h", "interval": "3h"}
    result = read_forecasts(Data(nwp=[first, second]), None)
    assert (result.model.usable.tolist(), result.runs.tolist()) == ([at(2), at(4)], [at(1), at(0)])
    same(result.model.values["precipitation"], [2, 10])


@pytest.mark.parametrize(
    ("amounts", "words"),
    [
        ([0, 1, 0.5] * 50, "a run is 19 days long"),
        ([0, 1, 0.5] * 24, "a run is 9 days long"),
        ([0, 0.001, 0.004] * 5, "never above 0.004 mm"),
        ([0, 300, 90] * 5, "mm a day, which is implausible"),
        ([0, 2000, 1], "impossible amounts (1)"),
        ([0] * 30, "every amount is zero"),
    ],
)
def test_doubtful_runs_are_named(tmp_path, amounts, words):
    (finding,) = read(tmp_path, runs((0, {3 * i: amount for i, amount in enumerate(amounts, 1)}))).findings
    assert words in finding


def test_a_lacking_delay_is_said_but_not_every_day(tmp_path):
    data = Data(nwp=written(tmp_path, runs((0, {3: 1}))))
    assert "no `delay`" in read_forecasts(data, None).findings[0]
    assert not read_forecasts(data, None, tolerant=True).findings


@pytest.mark.parametrize(
    ("header", "per_hour", "units"),
    [("lead (minutes)", 60, {}), ("lead_days", 1 / 24, {}), ("Lead time [s]", 3600, {}), ("lead", 60, {"lead": "min"})],
)
def test_a_lead_in_another_unit(tmp_path, header, per_hour, units):
    text = table([(0, 3 * per_hour, "A", 1), (0, 6 * per_hour, "A", 2)], f"run,{header},station,precipitation")
    assert read(tmp_path, text, units=units).model.times.tolist() == [at(3), at(6)]


def test_a_lead_that_parquet_stores_as_a_duration(tmp_path):
    frame = pd.DataFrame({"run": at(0), "lead": np.array([3600, 7200], "m8[s]"), "station": "A", "rain": [1, 2]})
    assert read(tmp_path, frame.to_parquet(), step="1h").model.times.tolist() == [at(1), at(2)]


def test_beside_a_valid_time_the_time_is_the_run(tmp_path):
    rows = [(0, f"{at(24)}Z", "A", 1), (24, f"{at(48)}Z", "A", 2)]
    result = read(tmp_path, table(rows, "time,valid_time,station,precipitation"), step="1d")
    assert (result.runs.tolist(), result.model.times.tolist()) == ([at(0), at(24)], [at(24), at(48)])
