"""In Zurich, 03:00 CEST became 02:00 CET at 01:00 UTC on 29 October 2017."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from raincast.config.zones import parse_zone
from raincast.reports.clock import clock, period
from raincast.reports.fans import time_ticks

ZURICH = ZoneInfo("Europe/Zurich")
CHANGE, HOUR = np.datetime64("2017-10-29T01:00", "s"), np.timedelta64(1, "h")


def test_the_repeated_hour_is_told_apart():
    assert clock(CHANGE - HOUR, zone=ZURICH) == "29 Oct 2017 02:00 CEST"
    assert period(CHANGE - HOUR, CHANGE, ZURICH) == "29 Oct 02:00 CEST to 02:00 CET"
    assert period(CHANGE, CHANGE + 24 * HOUR, ZURICH) == "29 Oct 02:00 to 30 Oct 02:00 CET"


@pytest.mark.parametrize(("zone", "text"), [("Asia/Kathmandu", "06:45 UTC+0545"), ("-05:00", "20:00 UTC-05:00")])
def test_a_zone_without_a_name_shows_its_offset(zone, text):
    assert clock(CHANGE, "%H:%M %Z", parse_zone(zone)) == text


def test_ticks_keep_to_the_local_clock_across_the_change():
    ticks, labels = time_ticks(CHANGE - 20 * HOUR, CHANGE + 28 * HOUR, ZURICH)
    assert labels == ["12:00", "29 Oct", "12:00", "30 Oct"]
    assert ((ticks - CHANGE) / HOUR).tolist() == [-15, -3, 10, 22]
