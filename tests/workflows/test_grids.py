"""`forecast.grid`, and forecasts far from the gauges."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import raincast
from tests.workflows.test_forecast import NOON, members, rewrite


def forecast(config):
    return raincast.forecast(config, issue_time=NOON, report=False).files


def interpolate(config):
    return raincast.interpolate(config, start="2021-04-09", end="2021-04-11")


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
@pytest.mark.parametrize("command", [forecast, interpolate])
def test_a_cell_is_cf_and_holds_what_a_site_at_its_centre_gets(fitted_config, command, monkeypatch, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    monkeypatch.setattr("raincast.geometry.grid.TILE", 4)
    files = command(raincast.load_config(fitted_config, ["forecast={grid: 12km, members: 400}"]))
    path = next(path for path in files if path.name.endswith("-grid.nc"))
    grid = xr.load_dataset(path)
    assert grid.precipitation_quantile.dims == ("quantile", "time", "y", "x")
    assert grid.precipitation_probability.dims == ("threshold", "time", "y", "x")
    crs = pyproj.CRS.from_cf(grid[grid.precipitation_mean.grid_mapping].attrs)
    degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(grid.x, grid.y))
    np.testing.assert_allclose(degrees, [grid.lon, grid.lat], atol=1e-6)
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    assert ComplianceChecker.run_checker(str(path), ["cf:1.11"], 0, "strict", output_filename=report)[0], (
        report.read_text()
    )

    cells = grid.precipitation_mean.stack(cell=("y", "x")).dropna("cell")
    sites = pd.DataFrame({"lon": cells.lon, "lat": cells.lat}).rename("site {}".format)
    sites.to_csv(fitted_config.parent / "sites.csv", index_label="station")
    files = command(raincast.load_config(fitted_config, ["forecast={sites: sites.csv, members: 400}"]))
    at_sites = xr.load_dataset(files[0]).precipitation_mean[6:].T
    assert float(at_sites.std("station").max()) > 0.05
    np.testing.assert_allclose(cells, at_sites, atol=0.015, rtol=0.02)


def test_the_totals_of_cells_are_those_of_sites_without_the_speckle(fitted_config):
    def chances(places, file):
        """From three seeds. Their differences are sampling noise, without the true peaks at the gauges."""
        settings = [[f"forecast={{{places}, members: 500}}", f"sampler.seed={seed}"] for seed in (1, 2, 3)]
        loaded = (xr.load_dataset(forecast(raincast.load_config(fitted_config, one))[file]) for one in settings)
        return xr.concat([one.total_probability[1] for one in loaded], "seed")

    def speckle(rows):
        return np.diff(np.diff(rows, axis=0), 2, axis=1).std()

    cells = chances("grid: 4km", 2)
    row = cells.isel(y=cells.sizes["y"] // 2).dropna("x")
    sites = pd.DataFrame({"lon": row.lon, "lat": row.lat}).rename("site {}".format)
    sites.to_csv(fitted_config.parent / "sites.csv", index_label="station")
    at_sites = chances("sites: sites.csv", 0)[:, 6:]
    assert float(row.mean()) == pytest.approx(float(at_sites.mean()), abs=0.02)
    assert speckle(row) < 0.7 * speckle(at_sites)


@pytest.mark.parametrize("command", [forecast, interpolate])
@pytest.mark.parametrize(("spacing", "words"), [("0.001km", "The limit is 100,000"), ("900km", "no cell's centre")])
def test_a_grid_too_fine_or_too_coarse_is_refused_before_the_readings_are_read(fitted_config, command, spacing, words):
    (fitted_config.parent / "observations.csv").write_text("nothing of use")
    with pytest.raises(raincast.InputError, match=words):
        command(raincast.load_config(fitted_config, [f"forecast.grid={spacing}"]))


@pytest.mark.parametrize("covered", [False, True])
def test_a_far_site_follows_the_weather_model_if_that_covers_it_and_never_the_gauges(fitted_config, covered, caplog):
    folder = fitted_config.parent
    (folder / "sites.csv").write_text("station,lon,lat\nnear,8.4,47.2\nfar,16,47\n")
    if covered:
        rewrite(folder / "nwp.csv", lambda rows: pd.concat([rows, rows[rows.station == "B"].assign(station="far")]))

    def means():
        return members(fitted_config, "forecast={sites: sites.csv, members: 200}")[0][:, 6:, 0].mean(0)

    before = means()
    assert "Beyond the network's reach" in caplog.text
    rewrite(
        folder / "observations.csv",
        lambda rows: rows.assign(precipitation=rows.precipitation + 3 * (rows.time == NOON)),
    )
    near, far = means() - before
    assert near > 0.05
    assert far == pytest.approx(0, abs=1e-4)
    rewrite(folder / "nwp.csv", lambda rows: rows.assign(precipitation=rows.precipitation + 3))
    far = (means() - before)[1]
    assert far > 0.05 if covered else far == pytest.approx(0, abs=1e-4)
