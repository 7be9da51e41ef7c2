"""The climate is learnt from simulated rain whose distribution is known at every place and time."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from raincast.margins.climate import Climate
from raincast.records import Observations, Places

STEP = np.timedelta64(6 * 3600, "s")
THRESHOLD = 0.05
SHAPE = 0.15  # of the generalised Pareto distribution of the amounts


def places(xy, altitude):
    ids = tuple(map(str, range(len(xy))))
    return Places(ids, ids, np.array(xy, float), columns={"altitude": np.array(altitude, float)})


GRID = [(x, y) for x in range(0, 101, 25) for y in range(0, 76, 25)]
GAUGES = places(GRID, np.random.default_rng(0).uniform(200, 1800, len(GRID)))


def steps(days):
    return np.datetime64("2001-01-01T00:00:00") + STEP * np.arange(1, 4 * days + 1)


def truth(where, times):
    """The chance of rain and the mean excess: wetter in the east and on winter afternoons, heavier in high summer."""
    days = ((times - STEP // 2 - np.datetime64("2001-01-01")) / np.timedelta64(1, "D"))[:, None]
    winter = np.cos(2 * np.pi * days / 365.25)
    afternoon = np.cos(2 * np.pi * (days - 15 / 24))
    chance = expit(-1.5 + 0.5 * winter + 0.3 * afternoon + 0.008 * where.xy[:, 0])
    return chance, np.exp(0.5 - 0.4 * winter + 0.0004 * where.columns["altitude"])


def record(days):
    rng = np.random.default_rng(1)
    chance, excess = truth(GAUGES, steps(days))
    amounts = THRESHOLD + excess * stats.genpareto(SHAPE, scale=1 - SHAPE).rvs(chance.shape, rng)
    rain = np.where(rng.random(chance.shape) < chance, amounts, 0.0)
    rain[rng.random(rain.shape) < 0.05] = np.nan
    return Observations(GAUGES.ids, steps(days), STEP, rain)


@pytest.fixture(scope="module")
def decade():
    return Climate.learn(record(3652), GAUGES, THRESHOLD)


def error(found, true):
    return np.sqrt(np.mean(np.log(found / true) ** 2))


def test_seasons_and_the_time_of_day_are_found_at_every_gauge(decade):
    found = decade.at(GAUGES).during(steps(365))
    chance, excess = truth(GAUGES, steps(365))
    assert error(chance.mean(axis=0), chance) > 0.25
    assert error(found.wet_chance, chance) < 0.04
    assert error(found.mean_excess, excess) < 0.05
    by_hour = [values.reshape(365, 4, -1).mean(axis=(0, 2)) for values in (found.wet_chance, chance)]
    np.testing.assert_allclose(*by_hour, rtol=0.03)


def test_places_between_gauges_follow_the_map_and_their_altitude(decade):
    sites = places([(12, 37), (12, 37), (88, 37)], [300, 1700, 1000])
    found = decade.at(sites).during(steps(365))
    chance, excess = truth(sites, steps(365))
    np.testing.assert_allclose(found.wet_chance.mean(axis=0), chance.mean(axis=0), rtol=0.05)
    np.testing.assert_allclose(found.mean_excess.mean(axis=0), excess.mean(axis=0), rtol=0.05)


@pytest.mark.parametrize(("exceedance", "tolerance"), [(0.05, 0.07), (1e-3, 0.07), (1e-6, 0.2)])
def test_quantiles_hold_within_the_record_and_far_beyond_it(decade, exceedance, tolerance):
    """A gauge has 14,608 steps, so the last is a storm 70 times as rare as its largest."""
    chance, excess = truth(GAUGES, steps(365))
    true = THRESHOLD + excess * stats.genpareto(SHAPE, scale=1 - SHAPE).isf(exceedance / chance)
    assert error(decade.at(GAUGES).during(steps(365)).rain(np.full(chance.shape, exceedance)), true) < tolerance


def test_it_is_dry_just_beyond_the_chance_of_rain(decade):
    local = decade.at(GAUGES).during(steps(2))
    assert (local.rain(1.001 * local.wet_chance) == 0).all()
    assert (local.rain(0.999 * local.wet_chance) > THRESHOLD).all()


def test_a_months_record_has_no_seasons_and_beats_each_gauges_own_mean():
    month = record(30)
    climate = Climate.learn(month, GAUGES, THRESHOLD)
    assert not climate.has_seasons
    true = truth(GAUGES, month.times)[1].mean(axis=0)
    own = np.nanmean(np.where(month.rain > THRESHOLD, month.rain - THRESHOLD, np.nan), axis=0)
    assert error(climate.at(GAUGES).during(month.times).mean_excess.mean(axis=0), true) < 0.75 * error(own, true)
