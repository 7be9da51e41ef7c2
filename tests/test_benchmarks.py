"""The meter behind the published figures."""

import pytest

from benchmarks.processes import timed

QUARTER_GIB = 2**28


def test_peak_memory_is_that_of_the_command_and_not_of_the_benchmark():
    held = b"x" * (2 * QUARTER_GIB)
    cost = timed(["-c", f"b'x' * {QUARTER_GIB}"])
    del held
    assert cost.gib == pytest.approx(0.25, abs=0.05)


def test_a_failed_command_stops_the_benchmark_with_its_message():
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        timed(["-c", "1 / 0"])
