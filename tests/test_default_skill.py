"""The shipped default, from files to scores, on simulated rain that none of its parts generated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from tests.moving_rain import moving_rain

WORLD = moving_rain(900, 10)
SPLIT = "2020-03-16"
LATER = WORLD.observations.times > np.datetime64(SPLIT)


def config_for(world, folder, **more):
    data = world.write(folder) | more
    settings = {"data": data, "train": {"end": SPLIT}, "sampler": {"chains": 1, "warmup": 60, "draws": 4}}
    settings |= {"forecast": {"steps": 2, "members": 100}, "output": folder}
    return raincast.Config.model_validate(settings)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("raincast.workflows.fit.start_drawing", lambda *arguments: {})
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())


def test_it_beats_climatology_and_is_calibrated(tmp_path):
    raincast.evaluate(config_for(WORLD, tmp_path, nwp=None), jobs=1, save_members=True)
    hindcast = xr.load_dataset(tmp_path / "hindcast-auto.nc").isel(step=0)
    members, observed = hindcast.precipitation.to_numpy(), hindcast.observed.to_numpy()
    usual = np.quantile(WORLD.observations.rain[~LATER], (np.arange(100) + 0.5) / 100, axis=0)[:, None]

    def crps(x):
        return np.abs(x - observed).mean() - np.mean([np.abs(x - member).mean() for member in x]) / 2

    assert crps(members) < 0.75 * crps(usual)
    assert 0.06 < (observed > np.quantile(members, 0.9, axis=0)).mean() < 0.14
    # On these data the chance of any rain comes out about 0.04 too low, with a standard error of 0.01.
    assert (members > 0).mean() == pytest.approx((observed > 0).mean(), abs=0.06)


def test_a_forecast_that_has_lost_its_inputs_is_that_of_a_fit_that_never_had_them(tmp_path):
    gauges = WORLD.observations
    silent = {name: np.where(LATER[:, None], np.nan, values) for name, values in gauges.weather.items()}
    until_split = WORLD.nwp.between(gauges.times[0], np.datetime64(SPLIT), np.datetime64(SPLIT))
    lost = config_for(replace(WORLD, observations=replace(gauges, weather=silent), nwp=until_split), tmp_path / "lost")
    never = config_for(replace(WORLD, observations=replace(gauges, weather={})), tmp_path / "never", nwp=None)
    results = []
    for config in (lost, never):
        raincast.fit(config, jobs=1)
        results.append(raincast.forecast(config, issue_time="2020-04-02T09:00", report=False))
    pd.testing.assert_frame_equal(*(result.table for result in results), rtol=1e-3, atol=1e-3)
    said = set(results[0].lacking) - set(results[1].lacking)
    assert said == {
        f"The calibration did without {what}."
        for what in ("observed wind", "pressure and its tendency", "the weather model's rain")
    }
