from dataclasses import replace

import numpy as np
import pytest

from raincast.errors import InputError
from raincast.margins import TERMS, Calibration, fit_calibration
from raincast.records import Places, WeatherModel, join
from raincast.verification.scores import crps, randomised_rank
from tests.moving_rain import THRESHOLD, moving_rain

WORLD, TRAINED = moving_rain(), 600
TESTED = range(TRAINED, 890, 3)
WET = TRAINED + int(WORLD.observations.rain[TRAINED:880].sum(1).argmax())


@pytest.fixture(scope="module")
def calibration():
    return WORLD.calibrate(TRAINED, 6, nwp=True)


def latent(steps, places, members=100):
    return np.random.default_rng(5).standard_normal((members, steps, places))


def forecast(calibration, recent, nwp=None, steps=2, places=WORLD.places, members=100):
    mean, field = np.zeros((steps, len(places))), latent(steps, len(places), members)
    return calibration.apply(field, mean, mean + 1, recent, nwp, places, np.random.default_rng(len(recent.times)))


def first_steps(calibration, nwp=None):
    members = [forecast(calibration, WORLD.until(row), nwp, 1)[:, 0].T for row in TESTED]
    return np.sort(members), WORLD.observations.rain[np.array(TESTED) + 1]


@pytest.mark.parametrize("term", TERMS)
def test_each_term_lowers_the_crps_and_is_calibrated_on_new_data(term):
    base = {"wind": ["upstream"], "motion": ["upstream"], "late_rain": ["rain"], "upstream": ["rain"]}.get(term, [])
    without, with_it = (
        first_steps(WORLD.calibrate(TRAINED, 1, terms, nwp=True), WORLD.nwp) for terms in (base, [*base, term])
    )
    assert crps(*with_it).mean() < 0.99 * crps(*without).mean()
    ranks = randomised_rank(*with_it, np.random.default_rng(0))
    assert 0.05 < (ranks > 0.9).mean() < 0.15  # Gauges share their weather, so the standard error is about 0.02.
    assert (ranks > 0.99).mean() < 0.025


def test_an_informative_model_is_followed_at_every_lead():
    rng = np.random.default_rng(0)
    signal = rng.normal(-0.3, 1, (TRAINED + 8, 20))
    rain = np.maximum(signal + rng.normal(0, 0.4, signal.shape), 0)[:TRAINED] ** 2
    mean = np.stack([signal[lead : TRAINED + lead] for lead in range(1, 9)], 1)
    gauges, spread = replace(WORLD.until(TRAINED - 1), rain=rain), np.full(mean.shape, 0.4)
    fitted = fit_calibration(mean, spread, 2.0, 0.0, gauges, None, WORLD.places)
    location, scale = fitted.distribution(mean[-1], spread[-1], gauges, None, WORLD.places)
    assert np.abs(location - mean[-1])[mean[-1] > 0].mean() < 0.1
    assert scale[mean[-1] > 0].mean() == pytest.approx(0.4, abs=0.07)


def test_members_keep_their_ranks_and_none_is_below_the_resolution(calibration):
    rain = forecast(calibration, WORLD.until(WET), WORLD.nwp, steps=12)
    assert (np.diff(np.take_along_axis(rain, latent(12, 20).argsort(0), 0), axis=0) >= 0).all()
    assert rain[rain > 0].min() == 2 * THRESHOLD


def test_runs_from_after_the_issue_time_are_not_read(calibration):
    recent, nwp = WORLD.until(WET), WORLD.nwp
    altered = np.where((nwp.usable > recent.times[-1])[:, None], 50.0, nwp.values["precipitation"])
    rain = forecast(calibration, recent, nwp, steps=6)
    assert np.array_equal(rain, forecast(calibration, recent, replace(nwp, values={"precipitation": altered}), 6))
    assert not np.array_equal(rain, forecast(calibration, recent, None, steps=6))


def test_only_the_lookback_is_read(calibration):
    whole, mean = WORLD.until(WET), np.zeros((3, 20))
    short = whole.between(whole.times[-1 - calibration.lookback], whole.times[-1])
    a, b = (calibration.distribution(mean, mean + 1, recent, WORLD.nwp, WORLD.places) for recent in (whole, short))
    assert np.array_equal(a, b)


def test_a_refit_and_a_stored_copy_give_the_same_members(calibration):
    arrays = WORLD.calibrate(TRAINED, 6, nwp=True).to_arrays()
    assert all(array.dtype.kind in "fiU" and array.size for array in arrays.values())
    a, b = (forecast(c, WORLD.until(WET), WORLD.nwp, 8) for c in (calibration, Calibration.from_arrays(arrays)))
    assert np.array_equal(a, b)


def test_sites_leave_the_gauges_alone_and_one_on_a_gauge_gets_its_distribution(calibration):
    xy = np.array([WORLD.places.xy[3], [0, 0], [9000, -9000]])
    places = join(WORLD.places, Places(("a", "b", "c"), ("a", "b", "c"), xy))
    alone, beside = (
        np.sort(forecast(calibration, WORLD.until(WET), WORLD.nwp, 4, p), 0) for p in (WORLD.places, places)
    )
    assert np.isfinite(beside).all()
    np.testing.assert_allclose(beside[..., :20], alone)
    np.testing.assert_allclose(beside[..., 20], alone[..., 3], atol=1e-3)


def test_absent_inputs_are_named_and_done_without(calibration):
    recent = WORLD.until(WET)
    bare = replace(recent, weather={}, late_rain=None)
    assert calibration.inputs == tuple(TERMS)
    assert calibration.lacking(recent, WORLD.nwp) == ()
    expected = [f"The calibration did without {TERMS[term]}." for term in ("late_rain", "wind", "pressure", "nwp")]
    assert list(calibration.lacking(bare, None)) == expected
    assert 0.4 < forecast(calibration, bare)[:, 0].mean() / forecast(calibration, recent)[:, 0].mean() < 2.5


def test_after_a_silence_the_forecast_is_the_last_informed_one_at_a_longer_lead(calibration):
    informed, mean = WORLD.until(WET), np.zeros((5, 20))
    silent = informed.between(informed.times[0], informed.times[-1] + 2 * informed.step)
    early, late = (calibration.distribution(mean, mean + 1, r, None, WORLD.places) for r in (informed, silent))
    np.testing.assert_allclose(np.array(late)[:, :3], np.array(early)[:, 2:])


def test_far_ahead_and_without_any_observation_it_is_near_climatology(calibration):
    recent = WORLD.until(WET)
    nothing = recent.between(recent.times[-1], recent.times[-1] + 20 * recent.step)
    for rain in forecast(calibration, recent, steps=40)[:, -1], forecast(calibration, nothing):
        assert rain.mean() == pytest.approx(WORLD.observations.rain.mean(), rel=0.25)


def test_beyond_a_short_fitted_horizon_the_models_own_rain_stands():
    rain, own = forecast(WORLD.calibrate(TRAINED, 1), WORLD.until(WET)), np.maximum(latent(2, 20)[:, 1], 0) ** 2
    assert np.array_equal(rain[:, 1][own > 0.1], own[own > 0.1])


def test_a_dry_record_is_not_learnt_from():
    rain = np.zeros((900, 20))
    rain[5, :3] = 1
    fitted = Calibration.from_arrays(WORLD.with_rain(rain).calibrate(100).to_arrays())
    assert (fitted.steps, fitted.inputs, fitted.lacking(WORLD.until(WET), None)) == (0, (), ())
    assert np.array_equal(forecast(fitted, WORLD.until(WET)) > 0, latent(2, 20) > np.sqrt(THRESHOLD))


def test_wild_inputs_give_no_absurd_amount(calibration):
    recent = WORLD.with_rain(np.full((900, 20), 900.0)).until(WET)
    nwp = WeatherModel(WORLD.nwp.ids, WORLD.nwp.times, WORLD.nwp.usable, {"precipitation": np.full((900, 20), 1e6)})
    assert 10 < forecast(calibration, recent, nwp, members=5000).max() <= 3 * WORLD.observations.rain[:TRAINED].max()


@pytest.mark.parametrize(
    ("gauges", "hours", "size", "offset"), [(2, 3, 1, 0), (3, 24, 1, 0), (5, 1, 0, 0), (6, 12, 1, 2), (60, 6, 30, 0)]
)
def test_unusual_networks_with_gaps_get_the_right_amount_on_average(gauges, hours, size, offset):
    """Two gauges, daily steps, gauges in one spot, never a dry step, and a continent."""
    world = moving_rain(300, gauges, hours=hours, size=size)
    rain = world.observations.rain + offset
    world = world.with_rain(np.where(np.random.default_rng(0).random(rain.shape) < 0.2, np.nan, rain))
    fitted = world.calibrate(300, nwp=True)
    means = [forecast(fitted, world.until(row), world.nwp, 2, world.places).mean() for row in range(0, 298, 7)]
    assert fitted.steps == 2
    assert np.mean(means) == pytest.approx(rain.mean(), rel=0.3)


def test_terms_without_inputs_are_left_out_and_an_unknown_one_is_refused():
    bare = replace(WORLD, observations=replace(WORLD.observations, weather={}, late_rain=None))
    assert bare.calibrate(200).inputs == ("rain", "upstream", "motion", "stations")
    with pytest.raises(InputError, match=r"'presure' is not a term.*pressure"):
        WORLD.calibrate(200, terms=["presure"])
