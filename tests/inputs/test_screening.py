import numpy as np

from raincast.inputs.comparisons import compare_gauges
from raincast.inputs.screening import MEMORY, impossible, repeating, screen, stuck_at_zero
from raincast.records import Observations
from tests.gauge_files import START

STEP = np.timedelta64(3, "h")
XY = np.array([[0, 0], [10, 0], [0, 10], [-10, 0], [0, -10], [15, 15.0]])


def weather(steps: int = 600, seed: int = 0) -> np.ndarray:
    """A wet day every third day, everywhere."""
    wet = np.arange(steps) % 24 < 8
    return np.random.default_rng(seed).gamma(4, 0.5, (steps, len(XY))) * wet[:, None]


def observed(rain: np.ndarray) -> Observations:
    return Observations(tuple("ABCDEF"), START + STEP * np.arange(len(rain)), STEP, rain, late_rain=rain / 3)


def test_world_records_are_possible():
    rain, seconds = np.array([31, 305, 1825, 999.9, -0.1]), np.array([60, 2520, 86400, 3600, 3600])
    assert impossible(rain, seconds).tolist() == [False, False, False, True, True]


def test_a_stuck_gauge_is_masked_until_it_recovers():
    rain = weather()
    rain[100:400, 0] = 0
    screened, flags = screen(observed(rain), np.zeros(rain.shape, bool), XY)
    masked = np.isnan(screened.rain)
    assert masked[170:400, 0].all() and not masked[:130].any() and not masked[409:].any() and not masked[:, 1:].any()
    np.testing.assert_array_equal(np.isnan(screened.late_rain), masked)
    assert [(flag.station, flag.kind) for flag in flags] == [("A", "stuck at zero")]


def test_storms_that_miss_a_gauge_and_distant_rain_are_not_faults():
    storms = np.zeros((300, len(XY)))
    storms[100:103, 1:] = 60
    assert not stuck_at_zero(storms, XY, STEP).any()
    desert = weather() * (np.arange(len(XY)) > 0)
    assert stuck_at_zero(desert, XY, STEP).any() and not stuck_at_zero(desert, XY * 20, STEP).any()


def test_the_mask_needs_no_future_and_a_bounded_past():
    rain = weather()
    rain[100:, 0] = 0
    rain[250:480, 1:] *= 0.05
    whole, memory = stuck_at_zero(rain, XY, STEP), MEMORY // STEP
    assert 0 < whole[memory:, 0].mean() < 1
    for end in range(memory, len(rain), 7):
        np.testing.assert_array_equal(stuck_at_zero(rain[end - memory : end], XY, STEP)[-1], whole[end - 1])


def test_one_amount_for_two_days_is_a_fault():
    rain = weather()
    rain[10:18, 0], rain[10:30, 1] = 11, 11
    assert np.argwhere(repeating(rain, STEP)).tolist() == [[step, 1] for step in range(25, 30)]


def test_doubts_about_the_whole_network():
    rain, xy = weather(24), XY.copy()
    rain[:, 2], xy[1], xy[5] = 0, xy[0], (900, 0)
    found = {flag.station: flag.kind for flag in compare_gauges(observed(rain), xy, [])}
    assert found == {"A": "coinciding", "B": "coinciding", "C": "always zero", "F": "far from the rest"}
    assert compare_gauges(observed(weather()), XY, []) == compare_gauges(observed(0 * rain), XY, []) == []


def test_neighbours_show_a_wrong_unit_a_spike_and_a_shift():
    rain = np.random.default_rng(1).gamma(0.2, 3, (600, 1)) * np.random.default_rng(2).gamma(8, 1 / 8, (600, len(XY)))
    assert compare_gauges(observed(rain), XY, []) == []
    rain[:, 0] /= 25.4
    rain[:, 1] = np.roll(rain[:, 1], 2)
    rain[299:302] = 0.1
    rain[300, 2] = 150
    flags = compare_gauges(observed(rain), XY, [])
    assert [(flag.station, flag.kind) for flag in flags] == [("A", "out of scale"), ("B", "shifted"), ("C", "spike")]
    assert "6h late" in flags[1].detail
