"""The advice to refit, on forecasts whose faults are known."""

import numpy as np
import pytest
from scipy.special import ndtri

from raincast.verification.monitoring import count_events, judge

DAYS, GAUGES, MEMBERS = 60, 20, 50


def verdict(seed, fault=lambda latent: latent, factor=1.0):
    """Rain is a latent variable's positive part, squared. The gauges share 80% of its forecast error."""
    rng = np.random.default_rng(seed)
    mean = rng.normal(-0.4, 0.8, (DAYS, 1, 1))
    errors = np.sqrt(0.8) * rng.normal(size=(DAYS, 4, 1)) + np.sqrt(0.2) * rng.normal(size=(DAYS, 4, GAUGES))
    outcomes = (factor * np.maximum(mean + fault(errors), 0) ** 2).round(1).reshape(DAYS, -1)
    members = (np.maximum(mean + ndtri((np.arange(MEMBERS) + 0.5) / MEMBERS), 0) ** 2).round(1)
    days = zip(np.broadcast_to(members, (*outcomes.shape, MEMBERS)), outcomes, strict=True)
    return judge(np.array([count_events(*day, rng) for day in days]))


def test_events_by_hand():
    members = np.tile([0, 0, 0, 0, 0, *range(1, 16)], (4, 1))
    counts = count_events(members, np.array([0, 4.5, 9.5, 99]), np.random.default_rng(0))
    np.testing.assert_allclose(counts, [[3, 2, 1], [4 * 0.75, 1.5, 0.6]])


def test_calibrated_forecasts_need_no_refit():
    assert not any(verdict(seed).due for seed in range(50))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"factor": 3}, "heavier"),
        ({"fault": lambda errors: errors - 0.8}, "it rained"),
        ({"fault": lambda errors: 2 * errors}, "outside"),
    ],
)
def test_lost_calibration_is_found(change, words):
    assert sum(words in verdict(seed, **change).sentence for seed in range(10)) >= 8


def test_neither_one_storm_nor_a_short_record_raises_the_alarm():
    counts = np.full((60, 2, 3), 5.0)
    counts[30, 0] = 10_000
    assert not judge(counts).due
    counts[:, 0] = 50
    assert judge(counts).due
    assert "too early" in judge(counts[:13]).sentence
