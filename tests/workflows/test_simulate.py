import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raincast
from raincast.inputs.loading import load_inputs
from tests.processes import ROOT
from tests.small_network import IDS

SAR = "{beta: [-0.5], lambda: 2, tau2: 0.25, sigma2: 0.48, rho0: 50, phi: 0.6}"


def simulated(path, output, *overrides, **options):
    files = raincast.simulate(raincast.load_config(path, overrides, output), **options)
    return load_inputs(raincast.load_config(files[-1]))


def test_given_parameters_give_the_hand_derived_climate(small_config, tmp_path):
    """W is normal with mean -0.5 and variance 0.48 / (1 - 0.6^2) + 0.25 = 1, and a lag-one correlation of 0.45."""
    rain = simulated(
        small_config, tmp_path, "model.preset=sar", f"simulate.parameters={SAR}", steps=12_000
    ).observations.rain
    assert rain.shape == (12_000, 6)
    assert (rain > 0).mean() == pytest.approx(stats.norm.sf(0.5), abs=0.015)
    assert (rain > 1).mean() == pytest.approx(stats.norm.sf(1.5), abs=0.008)
    twice = stats.multivariate_normal(cov=[[1, 0.45], [0.45, 1]]).cdf([-0.5, -0.5])
    assert ((rain[1:] > 0) & (rain[:-1] > 0)).mean() == pytest.approx(twice, abs=0.012)


def test_without_a_climate_the_training_periods_weather_is_repeated(small_config, tmp_path):
    plain = ["model.calibration=false", "sampler={chains: 1, warmup: 60, draws: 20}"]
    raincast.fit(raincast.load_config(small_config, plain, tmp_path), jobs=1)
    inputs = load_inputs(raincast.load_config(small_config))
    real, times, ids = inputs.observations.rain[:200], inputs.observations.times[:200], inputs.observations.ids
    made = simulated(small_config, tmp_path, *plain, "simulate={gaps: 0.1, start: 2021-03-01}", steps=2000)
    rain = made.observations.rain
    assert np.isnan(rain).mean() == pytest.approx(0.1, abs=0.03)
    forecast = inputs.nwp.known("precipitation", times, times - inputs.observations.step, ids)
    np.testing.assert_allclose(made.nwp.values["precipitation"][:2000], np.tile(forecast, (10, 1)))
    assert (rain > 0).sum() / np.isfinite(rain).sum() == pytest.approx((real > 0).mean(), abs=0.08)
    assert np.corrcoef(np.nanmean(rain.reshape(10, 200, 6), axis=(0, 2)), forecast.mean(axis=1))[0, 1] > 0.5


def test_the_generator_writes_gauges_sites_areas_and_a_page(fitted_config):
    home = fitted_config.parent
    (home / "sites.csv").write_text('station,lon,lat\n"Zürich, ""HB""",8.2,47.15\n=1+1,8.001,47\n', encoding="utf-8")
    folder = home / "runs/simulated"
    folder.mkdir()
    (folder / "nwp.csv.gz").write_text("from an earlier run")
    real = load_inputs(raincast.load_config(fitted_config)).observations.rain[:200]
    made = simulated(fitted_config, home / "runs", "forecast.sites=sites.csv", "simulate.gaps=0.1", steps=4000)
    assert made.observations.ids == IDS
    assert np.isnan(made.observations.rain).mean() == pytest.approx(0.1, abs=0.02)
    rain = pd.DataFrame(made.observations.rain)
    assert rain.mean().mean() == pytest.approx(real.mean(), rel=0.25)
    assert not (folder / "nwp.csv.gz").exists()

    sites = pd.read_csv(folder / "site-rain.csv").pivot(index="time", columns="site", values="precipitation")
    assert list(sites) == ["'=1+1", 'Zürich, "HB"']
    assert sites.shape == (4000, 2)
    assert rain.corrwith(sites["'=1+1"].reset_index(drop=True)).idxmax() == 0  # It stands beside that gauge.
    shares = made.network.cells.areas / made.network.cells.areas.sum()
    whole = rain.notna().all(axis=1)
    areal = pd.read_csv(folder / "area-rain.csv").precipitation
    np.testing.assert_allclose(areal[whole], rain[whole] @ shares, atol=0.01, rtol=0.01)
    page = (folder / "simulation.html").read_text(encoding="utf-8")
    assert "4,000 simulated steps against the 200" in page
    assert "This rain has no seasons" in page


def test_the_generator_goes_on_without_the_record(fitted_config, caplog):
    (fitted_config.parent / "observations.csv").unlink()
    files = raincast.simulate(raincast.load_config(fitted_config), steps=1)
    assert [file.name for file in files] == ["stations.csv", "observations.csv", "area-rain.csv", "config.yaml"]
    assert len(pd.read_csv(files[1])) == 6
    assert "Without the record" in caplog.text


def test_the_recipe_makes_the_sample_data(tmp_path):
    raincast.simulate(raincast.load_config(ROOT / "sample_data/recipe.yaml", output=tmp_path))
    again, shipped = (
        pd.read_csv(folder / "observations.csv") for folder in (tmp_path / "simulated", ROOT / "sample_data")
    )
    assert len(shipped) == 26 * 968
    assert (again.precipitation.fillna(-1) == shipped.precipitation.fillna(-1)).mean() > 0.999


@pytest.mark.parametrize(
    ("change", "message"),
    [("phi=1.3", "grows without bound"), ("u=1", "has no u"), ("beta=[1, 2]", "one number each for intercept")],
)
def test_impossible_parameters_are_refused(small_config, tmp_path, change, message):
    with pytest.raises(raincast.InputError, match=message):
        simulated(
            small_config, tmp_path, "model.preset=sar", f"simulate.parameters={SAR}", f"simulate.parameters.{change}"
        )


def test_inputs_are_never_replaced(small_config, tmp_path):
    simulated(small_config, tmp_path, "model.preset=sar", f"simulate.parameters={SAR}", steps=60)
    with pytest.raises(raincast.InputError, match="is an input"):
        simulated(tmp_path / "simulated/config.yaml", tmp_path, f"simulate.parameters={SAR}")
