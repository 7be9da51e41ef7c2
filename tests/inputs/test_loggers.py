"""Logs, counters and daily gauges: read rightly with their keys, and never wrongly in silence without them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from raincast.config.data import Data
from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.gauges import read_gauges
from raincast.inputs.loading import load_inputs
from raincast.inputs.record import read_record
from tests.gauge_files import NAN, at, hourly, read, same, table, written
from tests.logger_files import WRITERS, csv, summed, true_tips

tips_of = cache(true_tips)


def gauges(folder, text, step="3h", offset="0h", **source):
    return read_gauges(Data(observations={"path": written(folder, text), **source}, step=step, offset=offset), None)


def is_right(found, truth, file) -> bool:
    """Whether every step is right, and those without a value are few and hold next to no rain."""
    rain = pd.Series(found.raw.rain[:, 0], found.raw.times).dropna()
    error = rain - truth.reindex(rain.index, fill_value=0)
    lost = truth.drop(rain.index, errors="ignore")
    return error.abs().max() <= file.within and len(lost) <= file.lost_steps and lost.sum() <= 0.01 * truth.sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("write", WRITERS)
def test_one_series_reads_back_however_it_is_written_or_gets_a_warning(tmp_path, write, seed):
    file = write(tips_of(seed), np.random.default_rng(seed))
    truth = summed(tips_of(seed), file.step, file.offset)
    found = gauges(tmp_path, file.text, file.step, file.offset, **file.keys, **file.known)
    assert is_right(found, truth, file)
    assert not found.findings
    if file.keys or file.offset != "0h":
        try:
            naive = gauges(tmp_path, file.text, file.step, **file.known)
            said = " ".join(naive.findings)
        except InputError as error:
            said = str(error)
        assert any(f"`{key}" in said for key in [*file.keys, "rain: accumulated", f"data.offset: {file.offset}"]), said


@pytest.mark.parametrize("write", WRITERS)
def test_later_rows_change_no_value_and_only_confirm_a_logs_dry_steps(tmp_path, write):
    file = write(tips_of(0), np.random.default_rng(0))
    source = {"path": written(tmp_path, file.text), **file.keys, **file.known}
    data = Data(observations=source, step=file.step, offset=file.offset)
    whole = read_record(data, None).observations
    is_log = source.get("absent") == "dry" or write.__name__ == "hobo"
    for share in (0.3, 0.6):
        steps = int(share * len(whole.times))
        early = read_record(data, None, whole.times[steps - 1]).observations
        known = len(early.times)
        np.testing.assert_allclose(early.rain, whole.rain[:known], atol=1e-9)
        assert known == steps or (is_log and not whole.rain[known:steps].any())


def test_a_logs_late_rain_does_not_depend_on_how_later_rows_are_spaced(tmp_path):
    rows = hourly([1] * 8, first=6, every=6)
    plain, extended = (read(tmp_path, table(own), step="1d", absent="dry") for own in (rows, [*rows, (50.1, "A", 1)]))
    same(plain.late_rain, extended.late_rain[:2])


def test_rain_that_is_left_out_is_counted_by_its_cause(tmp_path):
    rain = [(1, 1, "ok"), (2, 1, "ok"), (3, 0, "ok"), (4, 8, "ok"), (5, None, "ok"), (6, 2, "ok")]
    rain += [(7, 3, "ok"), (8, 50, "bad"), (9, 0, "ok"), (10, 4, "ok")]
    found = gauges(tmp_path, table(rain, "time,rain,flag"), station="A", reject={"flag": "bad"})
    assert found.left_out["A"] == {
        "in steps with a part missing": 10,
        "in its unfinished first or last step": 4,
        "in steps with a rejected quality flag": 53,
    }
    assert "67.0 of its 69.0 mm are left out" in found.findings[0]


def test_a_log_is_dry_only_within_its_files_and_overlaps_count_once(tmp_path):
    tips = [(hour, "A", 0.2) for hour in (0.5, 0.5, 2.9, 7.1, 7.2)]
    written(tmp_path, table(tips[:4]), "a.csv")
    written(tmp_path, table(tips[2:]), "b.csv")
    written(tmp_path, table([(14.2, "A", 0.2), (20, "A", 0)]), "c.csv")
    found = read_gauges(Data(observations={"path": tmp_path, "absent": "dry"}), None).raw
    same(found.rain, [0.6, 0, 0.4, NAN, 0.2, 0, 0])
    same(found.late_rain[:3], [0.2, 0, 0])


def test_a_counts_rise_between_files_falls_in_no_step(tmp_path):
    written(tmp_path, table([(0.1, "A", 5), (1.3, "A", 6), (2.2, "A", 0), (2.4, "A", 1)]), "a.csv")
    written(tmp_path, table([(7.7, "A", 30), (8.1, "A", 32)]), "b.csv")
    found = read_gauges(Data(observations={"path": tmp_path, "absent": "dry", "rain": "accumulated"}), None)
    same(found.raw.rain, [2, NAN, 2])
    assert "29.0 of its 33.0 mm" in found.findings[0]


def test_a_log_keeps_its_other_weather_and_uses_nothing_after_until(tmp_path):
    text = table([(0.2, 1, 5), (2.5, 0, 6), (10.1, 1, 7)], "time,rain,temperature")
    same(read(tmp_path, text, absent="dry").weather["temperature"], [6, NAN, NAN, 7])
    same(read(tmp_path, text, absent="dry", until=at(9)).rain, [1])


def test_a_log_of_daily_totals_is_not_put_on_shorter_steps(tmp_path):
    with pytest.raises(InputError, match=r"daily.*coarser"):
        read(tmp_path, table(hourly([1] * 30, first=9, every=24)), absent="dry")


def test_a_total_that_drops_out_once_makes_no_rain(tmp_path):
    same(
        read(tmp_path, table(hourly([50, 50, 51, 51, 51, 51, 0, 51, 51, 51], first=0)), rain="accumulated").rain[1:],
        [1, NAN, NAN],
    )


def test_a_counter_may_show_zero_at_the_moment_of_its_reset(tmp_path):
    totals = [1, 2, 2, 2, 2, 0, 0, 3, 3, 3, 3, 0]
    same(read(tmp_path, table(hourly(totals, first=1 / 6, every=1 / 6)), step="1h", reset="1h").rain, [2, 3])


def test_a_daily_restart_is_named(tmp_path):
    totals = [hour % 24 // 6 for hour in range(120)]
    found = gauges(tmp_path, table(hourly(totals, first=10)), rain="accumulated")
    assert "mostly after 09:00 UTC" in " ".join(found.findings)
    found = gauges(tmp_path, table(hourly(totals, first=10)), "1d", "9h", rain="accumulated", day_ends="09:00")
    same(found.raw.rain, [3] * 5)


def test_days_move_by_summer_time_and_check_says_so(tmp_path):
    text = "date,rain\n" + "".join(f"2021-03-{day},{day}.5\n" for day in range(26, 31))
    found = gauges(tmp_path, text, "1d", "8h", timezone="Europe/Zurich", day_ends="09:00")
    assert [str(time) for time in found.raw.times] == [f"2021-03-{day}T08:00:00" for day in range(26, 31)]
    assert "3 daily totals moved by up to 1h to the end of their step" in next(iter(found.notes.values()))
    with pytest.raises(InputError, match=r"data\.offset: 7h"):
        gauges(tmp_path, text, "1d", "11h", timezone="Europe/Zurich", day_ends="09:00")


def test_unmarked_totals_over_several_days_are_suspected(tmp_path):
    rain = pd.Series(np.random.default_rng(0).gamma(0.4, 8, 700).round(1), pd.date_range("2020-01-06", periods=700))
    assert not gauges(tmp_path, csv(rain), "1d").findings
    rain[rain.index.day_of_week == 0] = rain.rolling(3, min_periods=1).sum()
    assert "several days" in gauges(tmp_path, csv(rain[rain.index.day_of_week < 5]), "1d").findings[0]


def network(folder, text, **data) -> Config:
    stations = written(folder, "station,x,y\nA,100,100\nB,110,100\nC,100,110\nD,110,110\n", "stations.csv")
    return Config(data={"stations": stations, "observations": written(folder, text), **data})


def test_a_record_that_cannot_be_rain_is_refused_for_learning(tmp_path):
    rain = summed(tips_of(0), "1h")
    load_inputs(network(tmp_path, csv(rain))).require_rain()
    with pytest.raises(InputError, match=r"cannot be rain.*no climate"):
        load_inputs(network(tmp_path, csv((rain + (np.arange(len(rain)) % 3 == 0)) * 40.3))).require_rain()


@pytest.mark.parametrize("order", ["time", "station"])
@pytest.mark.parametrize("until", [None, np.datetime64("2021-01-10T06:00:00")])
def test_a_lookback_reads_less_and_gives_the_same_last_steps(tmp_path, order, until):
    rng = np.random.default_rng(0)
    times = pd.date_range("2020-08-01", "2021-02-15", freq="3h")
    rain = (rng.gamma(2, 1, (len(times), 4)) * (rng.random((len(times), 1)) < 0.4)).round(1)
    rain[times > "2020-12-01", 0] = 0  # stuck
    rows = pd.DataFrame(rain, pd.Index(times, name="time"), pd.Index(list("ABCD"), name="station")).stack()
    config = network(tmp_path, rows.rename("rain").sort_index(level=order).to_csv())
    whole, recent = (
        load_inputs(config, until=until, lookback=span).observations for span in (None, np.timedelta64(2, "D"))
    )
    assert len(recent.times) < len(whole.times) / 3
    assert np.isnan(whole.rain[-16:, 0]).all()
    np.testing.assert_array_equal(recent.times[-16:], whole.times[-16:])
    np.testing.assert_array_equal(recent.rain[-16:], whole.rain[-16:])


@pytest.mark.parametrize("unfinished", ["2021-03-14T04:0", "2021-03-14T04:00:00Z,A"])
def test_only_a_forecast_passes_over_a_line_that_is_being_written(tmp_path, unfinished):
    data = Data(observations=written(tmp_path, table(hourly([1, 2, 3])) + unfinished))
    found = read_gauges(data, None, tolerant=True)
    same(found.raw.rain, [6])
    assert "last line is unfinished" in found.findings[0]
    with pytest.raises(InputError, match="truncated"):
        read_gauges(data, None)


def test_a_blank_in_a_log_voids_its_step_and_the_loss_is_counted(tmp_path):
    found = gauges(
        tmp_path, table([(0.1, "A", 1), (3.1, "A", 4), (3.2, "A", None), (5, "A", 2), (7, "A", 1)]), absent="dry"
    )
    same(found.raw.rain, [1, NAN, 1])
    assert found.left_out == {"A": {"in steps with a part missing": 6}}
    assert np.isnan(read(tmp_path, table([(0.1, "A", None), (7, "A", None)]), absent="dry").rain).all()
