from dataclasses import replace

import numpy as np
import pytest

from raincast.known import InputsAsOf
from raincast.margins.context import lookback
from raincast.margins.predictors import INPUTS, PREDICTORS, TERMS, Predictor
from raincast.records import Places, WeatherModel, in_tips, join
from raincast.storage.margins import put_climate, put_margins, read_climate, read_margins
from raincast.storage.netcdf import creating, reading
from raincast.verification.scores import crps, randomised_rank
from tests.moving_rain import THRESHOLD, moving_rain

WORLD, TRAINED = moving_rain(), 600
TESTED = range(TRAINED, 890, 3)
WET = TRAINED + int(WORLD.observations.rain[TRAINED:880].sum(1).argmax())


@pytest.fixture(scope="module")
def margins():
    return WORLD.calibrate(TRAINED, 6, nwp=True)


def distributions(margins, recent, nwp=None, steps=2, places=WORLD.places):
    known = InputsAsOf.at_issue(recent, nwp, places, recent.times[-1:])
    return margins.distributions(known, np.zeros((steps, len(places))))


def forecast(margins, recent, nwp=None, steps=2, places=WORLD.places, members=100):
    levels = (np.arange(members)[:, None, None] + 0.5) / members
    return in_tips(distributions(margins, recent, nwp, steps, places).quantiles(levels), THRESHOLD)


def stored_copy(margins, path):
    with creating(path) as root:
        put_climate(root.createGroup("climate"), margins.statistics.climate)
        put_margins(root.createGroup("margins"), margins)
    with reading(path) as root:
        return read_margins(root["margins"], read_climate(root["climate"], WORLD.observations.step))


def first_steps(margins, nwp=None, rows=TESTED):
    members = [forecast(margins, WORLD.until(row), nwp, 1)[:, 0].T for row in rows]
    return np.sort(members), WORLD.observations.rain[np.array(rows) + 1]


@pytest.mark.parametrize("term", [term for term in TERMS if term not in ("field", "climate", "nwp_weather")])
def test_each_term_lowers_the_crps_and_is_calibrated_on_new_data(term):
    base = {"wind": ["upstream"], "motion": ["upstream"], "late_rain": ["rain"], "upstream": ["rain"]}.get(term, [])
    without, with_it = (WORLD.calibrate(TRAINED, 1, terms, nwp=True) for terms in (base, [*base, term]))
    members, outcomes = first_steps(with_it, WORLD.nwp, range(TRAINED, 890))
    assert crps(members, outcomes)[::3].mean() < 0.99 * crps(*first_steps(without, WORLD.nwp)).mean()
    ranks = randomised_rank(members, outcomes, np.random.default_rng(0))
    assert 0.05 < (ranks > 0.9).mean() < 0.15  # Gauges share their weather, so the standard error is about 0.02.
    assert (ranks > 0.99).mean() < 0.025


def test_an_informative_field_is_followed_at_every_lead():
    rng = np.random.default_rng(0)
    signal = rng.normal(-0.3, 1, (TRAINED + 8, 20))
    rain = np.maximum(signal + rng.normal(0, 0.4, signal.shape), 0) ** 2
    mean = np.stack([signal[lead : TRAINED + lead] for lead in range(1, 9)], 1)
    world = WORLD.with_rain(rain)
    fitted = world.calibrate(TRAINED, 8, ["field"], scores=mean / 0.4)
    recent = world.until(TRAINED - 1)
    found = fitted.distributions(InputsAsOf.at_issue(recent, None, WORLD.places, recent.times[-1:]), mean[-1] / 0.4)
    assert np.abs(found.location - mean[-1])[mean[-1] > 0].mean() < 0.1
    assert found.scale[mean[-1] > 0].mean() == pytest.approx(0.4, abs=0.07)


def with_ensemble(world, rng):
    """Nine members whose spread varies, and tells how far their mean is from the truth."""
    shape = world.observations.rain.shape
    centre, spread = rng.normal(0.6, 0.8, shape), rng.choice([0.1, 0.8], (shape[0], 1))
    truth, *members = np.maximum(centre + spread * rng.standard_normal((10, *shape)), 0) ** 2
    members = np.stack(members, -1).astype(np.float32)
    nwp = replace(world.nwp, values={"precipitation": members.mean(-1)}, members=members)
    return replace(world.with_rain(truth), nwp=nwp), spread[:, 0]


def test_an_ensembles_spread_widens_the_forecast_and_one_member_is_no_ensemble():
    world, spread = with_ensemble(WORLD, np.random.default_rng(0))
    fitted = world.calibrate(TRAINED, 1, ["nwp"], nwp=True)
    scales = np.array([distributions(fitted, world.until(row), world.nwp, 1).scale.mean() for row in TESTED])
    wide = spread[np.array(TESTED) + 1] > 0.5
    assert scales[wide].mean() > 1.5 * scales[~wide].mean()
    members = world.nwp.members.copy()
    members[..., 5:] = np.nan
    assert distributions(fitted, world.until(WET), replace(world.nwp, members=members), 1).lacking == ()
    members[..., 1:] = np.nan
    assert distributions(fitted, world.until(WET), replace(world.nwp, members=members), 1).lacking == (
        INPUTS["nwp_members"],
    )


def test_an_older_run_is_trusted_less():
    """A run a day, of 48 hours, whose error grows with its lead."""
    rng = np.random.default_rng(0)
    times, step = WORLD.observations.times, WORLD.observations.step
    centre = rng.normal(0.5, 1, (len(times), 20))
    lead = np.arange(len(times)) % 8 + 1
    guess = np.maximum(centre + rng.normal(0, 0.15 * lead[:, None], centre.shape), 0) ** 2
    nwp = WeatherModel(WORLD.nwp.ids, times, times - lead * step, {"precipitation": guess})
    world = replace(WORLD.with_rain(np.maximum(centre, 0) ** 2), nwp=nwp)
    fitted = world.calibrate(TRAINED, 1, ["nwp"], nwp=True)
    fresh, old = (distributions(fitted, world.until(row), nwp, 1).scale.mean() for row in (799, 806))
    assert old > 1.5 * fresh


def test_forecast_humidity_is_used_where_it_tells_and_does_no_harm_where_not():
    rng = np.random.default_rng(0)
    noise = {name: rng.normal(5, 2, (900, 1)) + np.zeros(20) for name in ("wind_u", "wind_v", "cape")}
    telling = 70 + 10 * WORLD.observations.rain**0.25 + rng.normal(0, 3, (900, 20))
    scores = []
    for more in ({}, noise | {"relative_humidity": rng.permutation(telling)}, noise | {"relative_humidity": telling}):
        nwp = replace(WORLD.nwp, values=WORLD.nwp.values | more)
        fitted = replace(WORLD, nwp=nwp).calibrate(TRAINED, 1, ["nwp", "nwp_weather"], nwp=True)
        scores.append(crps(*first_steps(fitted, nwp)).mean())
    assert scores[1] < 1.01 * scores[0]
    assert scores[2] < 0.97 * scores[0]


def test_runs_from_after_the_issue_time_are_not_read(margins):
    recent, nwp = WORLD.until(WET), WORLD.nwp
    altered = np.where((nwp.usable > recent.times[-1])[:, None], 50.0, nwp.values["precipitation"])
    rain = forecast(margins, recent, nwp, steps=6)
    assert np.array_equal(rain, forecast(margins, recent, replace(nwp, values={"precipitation": altered}), 6))
    assert not np.array_equal(rain, forecast(margins, recent, None, steps=6))


def test_only_the_lookback_is_read(margins):
    whole = WORLD.until(WET)
    short = whole.between(whole.times[-1 - lookback(whole.step)], whole.times[-1])
    assert np.array_equal(*(forecast(margins, recent, WORLD.nwp, 3) for recent in (whole, short)))


def test_without_runs_for_past_steps_it_hardly_changes_and_says_so(margins):
    recent = WORLD.until(WET)
    future = WORLD.nwp.between(recent.times[-1], WORLD.nwp.times[-1], WORLD.nwp.times[-1])
    every, newest = (forecast(margins, recent, nwp, 1).mean(0) for nwp in (WORLD.nwp, future))
    assert 0 < np.abs(newest - every).mean() < 0.05 * every.mean()
    assert distributions(margins, recent, future).lacking == (INPUTS["nwp_past"],)


def test_a_stored_copy_gives_the_same_members_after_the_predictors_have_changed(margins, tmp_path, monkeypatch):
    before = forecast(margins, WORLD.until(WET), WORLD.nwp, 8)
    monkeypatch.setitem(PREDICTORS, "newcomer", Predictor(lambda x, lead: x.blank, ("rain",)))
    monkeypatch.setattr("raincast.storage.margins.PREDICTORS", dict(reversed(PREDICTORS.items())))
    after = forecast(stored_copy(margins, tmp_path / "margins.nc"), WORLD.until(WET), WORLD.nwp, 8)
    np.testing.assert_allclose(after, before, rtol=1e-5, atol=1e-6)


def test_sites_leave_the_gauges_alone_and_one_on_a_gauge_gets_its_distribution(margins):
    xy = np.array([WORLD.places.xy[3], [0, 0], [9000, -9000]])
    places = join(WORLD.places, Places(("a", "b", "c"), ("a", "b", "c"), xy))
    alone, beside = (np.sort(forecast(margins, WORLD.until(WET), WORLD.nwp, 4, p), 0) for p in (WORLD.places, places))
    assert np.isfinite(beside).all()
    np.testing.assert_allclose(beside[..., :20], alone, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(beside[..., 20], alone[..., 3], atol=1e-3)


def test_far_from_the_gauges_the_weather_model_rules_if_it_reaches_there_and_else_the_climate(margins):
    places = join(WORLD.places, Places(("covered", "bare"), ("", ""), np.array([[700.0, 0], [700, 10]])))
    downpour = np.column_stack([WORLD.nwp.values["precipitation"], np.full(900, 9.0)])
    nwp = WeatherModel((*WORLD.nwp.ids, "covered"), WORLD.nwp.times, WORLD.nwp.usable, {"precipitation": downpour})
    means = forecast(margins, WORLD.until(WET), nwp, 1, places).mean(0)[0]
    usual = WORLD.observations.rain[:TRAINED].mean()
    assert means[:20].mean() > 2 * usual
    assert means[20] > 3 * usual
    assert means[21] == pytest.approx(usual, rel=0.25)


def test_a_far_site_does_not_get_the_weather_models_rain_over_the_network(margins):
    places = join(WORLD.places, Places(("far",), ("",), np.array([[1200.0, 0]])))

    def mean_there(over_network):
        values = {"precipitation": np.tile([over_network] * 20 + [0.5], (900, 1))}
        nwp = WeatherModel((*WORLD.nwp.ids, "far"), WORLD.nwp.times, WORLD.nwp.usable, values)
        return forecast(margins, WORLD.until(WET), nwp, 1, places)[:, 0, 20].mean()

    assert mean_there(10.0) == pytest.approx(mean_there(0.0), rel=1e-3)


def test_a_run_that_covers_one_gauge_is_not_spread_over_the_network(margins):
    recent, distance = WORLD.until(WET), np.hypot(*(WORLD.places.xy - WORLD.places.xy[0]).T)
    dry = np.where(distance == 0, 0.0, np.full((900, 20), np.nan))
    found = distributions(margins, recent, replace(WORLD.nwp, values={"precipitation": dry}))
    assert INPUTS["nwp_nearby"] in found.lacking
    far = distance.argmax()
    np.testing.assert_allclose(found.location[:, far], distributions(margins, recent).location[:, far], atol=0.02)


def test_runs_that_are_longer_than_in_training_are_used(margins):
    longer = replace(WORLD.nwp, usable=WORLD.nwp.times - 4 * WORLD.observations.step)
    scores = []
    for nwp in (longer, None):
        members = [forecast(margins, WORLD.until(row), nwp, 3)[:, 2].T for row in TESTED]
        scores.append(crps(np.sort(members), WORLD.observations.rain[np.array(TESTED) + 3]).mean())
    assert scores[0] < 0.7 * scores[1]


def test_a_variable_that_joined_the_runs_lately_does_not_cost_the_rest_of_the_record():
    humidity = np.random.default_rng(0).uniform(50, 100, (900, 20))
    humidity[: TRAINED - 60] = np.nan
    world = replace(WORLD, nwp=replace(WORLD.nwp, values=WORLD.nwp.values | {"relative_humidity": humidity}))
    assert "nwp_humidity" not in world.calibrate(TRAINED, 1, ["nwp", "nwp_weather"], nwp=True).predictors


def test_a_few_live_gauges_count_for_more_than_all_of_them_a_day_ago(margins):
    def score(live):
        members = []
        for row in TESTED:
            recent = WORLD.until(row)
            rain = recent.rain.copy()
            rain[-4:, live:] = np.nan
            members.append(forecast(margins, replace(recent, rain=rain, late_rain=None), steps=1)[:, 0].T)
        return crps(np.sort(members), WORLD.observations.rain[np.array(TESTED) + 1]).mean()

    assert score(5) < 0.9 * score(0)


def test_lost_inputs_are_named_and_leave_the_forecast_of_a_fit_that_never_had_them(margins):
    recent = WORLD.until(WET)
    assert margins.terms == tuple(term for term in TERMS if term not in ("field", "nwp_weather"))
    assert distributions(margins, recent, WORLD.nwp).lacking == ()
    np.testing.assert_allclose(forecast(margins, recent), forecast(WORLD.calibrate(TRAINED), recent), rtol=1e-5)

    bare = replace(WORLD, observations=replace(WORLD.observations, weather={}, late_rain=None))
    expected = tuple(INPUTS[name] for name in ("late_rain", "wind", "pressure", "nwp"))
    assert distributions(margins, bare.until(WET)).lacking == expected
    np.testing.assert_allclose(*(forecast(one, bare.until(WET)) for one in (margins, bare.calibrate(TRAINED))), 1e-5)


def test_after_a_silence_the_forecast_is_the_last_informed_one_at_a_longer_lead(margins):
    informed = WORLD.until(WET)
    silent = informed.between(informed.times[0], informed.times[-1] + 2 * informed.step)
    early, late = (forecast(margins, recent, steps=5) for recent in (informed, silent))
    np.testing.assert_allclose(late[:, :3], early[:, 2:])
    assert INPUTS["rain"] in distributions(margins, silent).lacking


def test_far_ahead_and_without_any_observation_it_is_near_climatology(margins):
    recent = WORLD.until(WET)
    nothing = recent.between(recent.times[-1], recent.times[-1] + 20 * recent.step)
    for rain in forecast(margins, recent, steps=40)[:, -1], forecast(margins, nothing):
        assert rain.mean() == pytest.approx(WORLD.observations.rain.mean(), rel=0.25)


def test_a_dry_record_is_not_learnt_from(tmp_path):
    rain = np.zeros((900, 20))
    rain[5, :3] = 1
    fitted = stored_copy(WORLD.with_rain(rain).calibrate(100), tmp_path / "margins.nc")
    assert (fitted.regressions, fitted.terms) == ({}, ())


def test_wild_inputs_give_no_absurd_amount(margins):
    recent = WORLD.with_rain(np.full((900, 20), 900.0)).until(WET)
    nwp = WeatherModel(WORLD.nwp.ids, WORLD.nwp.times, WORLD.nwp.usable, {"precipitation": np.full((900, 20), 1e6)})
    assert np.isfinite(forecast(margins, recent, nwp, members=5000)).all()
    assert margins.ceiling == 3 * WORLD.observations.rain[:TRAINED].max()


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
    assert all(list(leads) == [1, 2] for leads in fitted.regressions.values())
    assert np.mean(means) == pytest.approx(rain.mean(), rel=0.3)


def test_terms_without_inputs_are_left_out():
    bare = replace(WORLD, observations=replace(WORLD.observations, weather={}, late_rain=None))
    assert bare.calibrate(200).terms == ("climate", "rain", "upstream", "motion", "stations")
