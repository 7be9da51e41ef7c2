"""The time rules: sums, gaps, duplicates, intervals, and nothing from the future."""

import numpy as np
import pytest

from raincast.config.data import Data
from raincast.errors import InputError
from raincast.inputs.record import read_record
from raincast.records import Places
from tests.gauge_files import NAN, at, hourly, read, same, table, written


def test_a_step_with_any_part_missing_is_missing(tmp_path):
    rows = hourly([9, 0.1, 0.2, 0, 1, None, 2, 1, 1, 1, 5, 6, 7, 1], first=0)
    observations = read(tmp_path, table([row for row in rows if row[0] != 8]))
    assert observations.times.tolist() == [at(hour) for hour in range(0, 16, 3)]
    np.testing.assert_array_equal(observations.rain[:, 0], [NAN, 0.3, NAN, NAN, 18, NAN])
    same(observations.late_rain, [9, 0, 2, 1, 7, NAN])


def test_gauges_may_differ_in_interval(tmp_path):
    rows = hourly([1] * 36, "A", 1 / 6, 1 / 6) + hourly([2] * 6, "B") + hourly([5, 7], "C", 3, 3)
    observations = read(tmp_path, table(rows))
    same(observations.rain, [[18, 6, 5], [18, 6, 7]])
    same(observations.late_rain[1], [6, 2, 7])
    assert read(tmp_path, table(hourly([5, 7], "C", 3, 3))).late_rain is None


def test_a_gauge_that_starts_to_report_more_often_keeps_its_past(tmp_path):
    same(read(tmp_path, table(hourly([1] * 24) + hourly([1] * 12, first=24.5, every=0.5))).rain, [3] * 8 + [6, 6])


def test_a_stray_row_costs_one_step(tmp_path):
    same(read(tmp_path, table([*hourly([1] * 48), (37.5, "A", 0.2)])).rain, [3] * 12 + [NAN, 3, 3, 3])


def test_sparse_rows_are_not_taken_for_whole_steps(tmp_path):
    rows = hourly([1] * 24) + hourly([1] * 5, first=27, every=3) + hourly([1, 1], "new", first=21, every=3)
    rain = read(tmp_path, table(rows)).rain
    same(rain[:, 0], [3] * 8 + [NAN] * 5)
    assert np.isnan(rain[:, 1]).all()


@pytest.mark.parametrize("seconds", [-1, -60, -480, 20, (-60, 0, 45)])
def test_stamps_near_the_mark_are_snapped(tmp_path, seconds):
    late = np.resize(seconds, 12) / 3600
    same(read(tmp_path, table([(i + 1 + late[i], "A", i) for i in range(12)])).rain, [3, 12, 21, 30])


def test_start_stamps_and_rates(tmp_path):
    observations = read(
        tmp_path, table(hourly([4] * 12, first=0, every=0.25)), stamp="start", units={"precipitation": "mm/h"}
    )
    assert observations.times.tolist() == [at(3)]
    same(observations.rain, [12])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (hourly([1] * 9, first=6, every=6), "A reports every 6h, which is coarser"),
        (hourly([1] * 200) + hourly([1] * 8, "B", 24, 24), "B reports daily.*data.exclude"),
        (hourly([1] * 9, first=2, every=2), "every 2h, which does not divide"),
        (hourly([1] * 9, first=0.5), "aligned to 00:00 UTC"),
        (
            [*hourly([1, 2, 3]), (2, "A", 5)],
            "line 5: A has conflicting duplicates at .*T02:00:00Z.* 5 here.* 2 in .*line 3",
        ),
        (hourly(np.repeat(np.arange(1, 15), 3)), "running total.*rain: accumulated"),
    ],
)
def test_records_that_cannot_be_summed_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(rows))


def test_running_totals(tmp_path):
    same(
        read(tmp_path, table(hourly([5, 5, 6, 8, 8, 0, 1, 1, 2, 2], first=0)), rain="accumulated").rain,
        [NAN, 3, NAN, 1],
    )
    same(read(tmp_path, table(hourly([1, 1, 2, 2, 3, 5, 1, 1, 4])), reset="6h").rain, [2, 3, 4])


def test_files_may_overlap_split_a_step_and_hold_different_columns(tmp_path):
    written(tmp_path, table(hourly([1, 2, 3, 4])), "a.csv")
    written(tmp_path, table(hourly([3, 4, 5, 6], first=3)), "b.csv")
    weather = [(1, "A", 5, 2, 180), (2, "A", 6, 0, None), (3, "A", None, 4, 180), (4, "A", -999, None, None)]
    written(tmp_path, table(weather, "time,station,temperature,wind_speed,wind_direction"), "c.csv")
    record = read_record(Data(observations=tmp_path / "*.csv"), None)
    same(record.observations.rain, [6, 15])
    same(record.observations.weather["temperature"], [6, NAN])
    same(record.observations.weather["wind_v"], [2, NAN])
    assert "c.csv, line 5: A has temperature -999" in record.findings[0]


def test_ids_are_matched_to_the_list(tmp_path):
    ids = ("02812", "Athenry", "175", "S4", "S5")
    written(tmp_path, table([row for i in ("2812", "ATHENRY", "Upper Town", "X") for row in hourly([1] * 3, i)]))
    written(tmp_path, table([(hour, 2) for hour in (1, 2, 3)], "time,rain"), "hly175.csv")
    places = Places(ids, (*ids[:3], "Upper town", "S5"), np.zeros((5, 2)))
    record = read_record(Data(observations=tmp_path / "*.csv", exclude=["athenry"]), places)
    same(record.observations.rain, [3, NAN, 6, 3, NAN])
    assert record.findings[0].endswith("match no station are left out: X.")
    assert [(flag.station, flag.kind) for flag in record.flags] == [("Athenry", "excluded"), ("S5", "empty")]


@pytest.mark.parametrize("seed", range(8))
def test_the_future_changes_no_bit_of_the_past(tmp_path, seed):
    rng = np.random.default_rng(seed)
    now, stamp = 3 * int(rng.integers(4, 12)), ("end", "start")[seed % 2]
    gauges = {"A": (1, 0), "B": (0.5, 0), "C": (3, 0), "new": (1, now - seed % 2)}
    rows = [
        (hour, name, rng.gamma(1), rng.normal())
        for name, (every, first) in gauges.items()
        for hour in np.arange(first, 60, every)
        if rng.random() < 0.85
    ]
    past = [row for row in rows if row[0] + (stamp == "start") / 10 <= now]
    altered = past + [(now + i / 6, name, "T", i) for i in range(1, 99) for name in gauges]
    header = "time,station,precipitation,temperature"
    results = [read(tmp_path, table(some, header), stamp=stamp) for some in (rows, past, altered)]
    results.append(read(tmp_path, table([*altered, (now + 1, "A", 99, 0)], header), stamp=stamp, until=at(now)))
    assert results[-1].times[-1] <= at(now)
    first, *others = (result.at(list(gauges)).between(at(-3), at(now)) for result in results)
    for other in others:
        np.testing.assert_array_equal(other.rain, first.rain)
        np.testing.assert_array_equal(other.late_rain, first.late_rain)
        np.testing.assert_array_equal(other.weather["temperature"], first.weather["temperature"])
