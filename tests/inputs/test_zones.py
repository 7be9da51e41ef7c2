import numpy as np
import pytest

from raincast.errors import InputError
from raincast.inputs.zones import to_utc


def hours_in_utc(day: str, hours: list[float], zone: str) -> list[float]:
    midnight = np.datetime64(day, "s")
    times = midnight + (np.array(hours) * 3600).astype("timedelta64[s]")
    return ((to_utc(times, zone, "rain.csv") - midnight) / np.timedelta64(1, "h")).tolist()


def test_the_repeated_autumn_hour_is_two_hours_in_either_file_order():
    local, utc = [1.5, 2, 2.5, 2, 2.5, 3], [-0.5, 0, 0.5, 1, 1.5, 2]
    assert hours_in_utc("2021-10-31", local, "Europe/Zurich") == utc
    assert hours_in_utc("2021-10-31", local[::-1], "Europe/Zurich") == utc[::-1]


def test_a_lone_ambiguous_time_keeps_the_rhythm():
    assert hours_in_utc("2021-11-07", [-4, -1, 1, 4], "America/New_York") == [0, 3, 6, 9]


def test_a_skipped_hour_suggests_standard_time():
    with pytest.raises(InputError, match=r'does not exist.*timezone: "\+01:00"'):
        hours_in_utc("2021-03-28", [1, 2, 3], "Europe/Zurich")


@pytest.mark.parametrize(("zone", "utc"), [("-05:00", 17), ("UTC+5:30", 6.5), ("CET", 11), ("Europe/Paris", 10)])
def test_zones_in_summer(zone, utc):
    assert hours_in_utc("2021-07-01", [12], zone) == [utc]
