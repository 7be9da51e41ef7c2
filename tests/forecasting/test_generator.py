"""The generator on a made-up fit: nine gauges in a row, daily steps, and a field that is AR(1) at each place."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from raincast.errors import InputError
from raincast.field.parameters import Parameters
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import Regressors
from raincast.field.structure import Nodes, Structure
from raincast.forecasting import dependence, generator
from raincast.forecasting.coverage import cover
from raincast.forecasting.dependence import Component, Dependence
from raincast.forecasting.fitted import Fitted, Region
from raincast.geometry.cells import buffered_hull
from raincast.known import DAY
from raincast.margins.climate import LOG_PERIODS, Climate, LocalClimate
from raincast.margins.surfaces import Surfaces, Terrain
from raincast.records import Observations, Places

IDS = tuple("abcdefghi")
GAUGES = Places(IDS, IDS, np.c_[20.0 * np.arange(9), np.arange(9) % 2 * 5])
SITE = Places(("site",), ("site",), np.array([[90.0, 15]]))
TIMES = np.datetime64("2000-01-01T00:00:00") + DAY * np.arange(1, 12_001)
EXPONENTIAL = np.tile(LOG_PERIODS, (12, 1))


def region(members, core, phis=(0.6,), rho0=80):
    """It is wet on half of all days, with exponential amounts of mean 5 mm. There is a posterior draw for each phi."""
    nodes = GAUGES.take(np.array(members))
    flat = np.zeros((1, len(nodes)))
    surfaces = Surfaces(np.zeros(1), flat), Surfaces(np.log([5.0]), flat)
    climate = Climate(DAY, 0.0, ("constant",), Terrain.of(nodes), *surfaces, EXPONENTIAL)
    draws = np.array([[Parameters(tau2=1e-6, sigma2=3, rho0=rho0, phi=phi).vector() for phi in phis]])
    regressors = Regressors((), np.empty(0), np.empty(0), "none", np.zeros(2), 0.0)
    field = FieldPosterior(Structure("separable"), Nodes(nodes.xy, np.ones(len(nodes))), regressors, draws)
    return Region(nodes, len(nodes), np.isin(members, core), (field,), climate)


def run(*regions, record=None):
    """(time, gauge + site) mm."""
    fitted = Fitted(GAUGES, 9, np.ones(9), DAY, regions, 0 * DAY)
    coverage = cover(fitted, GAUGES, SITE, {"domain": buffered_hull(GAUGES.xy)}, 0)
    chunks = list(generator.generate(fitted, coverage, record, TIMES, np.random.default_rng(1)))
    np.testing.assert_array_equal(np.concatenate([chunk.times for chunk in chunks]), TIMES)
    return np.concatenate([chunk.rain[0] for chunk in chunks])


def both_wet(correlation):
    """Sheppard's formula, for two normal variables that each exceed their median."""
    return 0.25 + np.arcsin(correlation) / (2 * np.pi)


@pytest.mark.parametrize("shares", [(0.3, 0.5, 0.7), (0.02, 0.1, 0.9)])
def test_no_dependence_changes_the_climate(shares):
    count = 200_000
    climate = LocalClimate(np.full((count, 1), 0.2), np.full((count, 1), 5.0), np.zeros(count, int), EXPONENTIAL, 0.0)
    copula = Dependence(*(Component(share, 1, 1) for share in shares))
    rain = copula.rain(climate, *np.random.default_rng(0).standard_normal((4, count, 1)))
    assert (rain > 0).mean() == pytest.approx(0.2, abs=0.003)
    assert stats.kstest(rain[rain > 0], stats.expon(scale=5).cdf).pvalue > 0.01


def test_the_fields_correlations_hold_at_sites_and_from_chunk_to_chunk(monkeypatch):
    monkeypatch.setattr(generator, "CHUNK_VALUES", 400)  # 40 steps
    wet = run(region(range(9), range(9))) > 0
    np.testing.assert_allclose(wet.mean(axis=0), 0.5, atol=0.025)
    assert (wet[:, 4] & wet[:, 9]).mean() == pytest.approx(both_wet(np.exp(-np.hypot(10, 15) / 80)), abs=0.02)
    assert (wet[39:-1:40] == wet[40::40]).mean() == pytest.approx(2 * both_wet(0.6), abs=0.04)


def test_years_differ_as_the_posteriors_draws_do():
    wet = run(region(range(9), range(9), phis=(0, 0.9)))[: 32 * 365].reshape(32, 365, -1) > 0
    unchanged = (wet[:, 1:] == wet[:, :-1]).mean(axis=(1, 2))
    persistent = unchanged > 0.68
    assert unchanged[persistent].mean() == pytest.approx(2 * both_wet(0.9), abs=0.02)
    assert unchanged[~persistent].mean() == pytest.approx(0.5, abs=0.02)


def test_a_draw_that_would_explode_is_refused():
    with pytest.raises(InputError, match="grows without bound"):
        run(region(range(9), range(9), phis=(0.5, 0.6, 1.01)))


def test_regions_that_differ_meet_without_a_seam():
    rain = run(region(range(7), range(5), phis=(0.1,)), region(range(2, 9), range(5, 9), phis=(0.8,), rho0=40))
    np.testing.assert_allclose((rain**2).mean(axis=0), 25, rtol=0.15)
    neighbours = np.corrcoef(rain[:, :9].T).diagonal(1)
    assert (neighbours[:-1] > neighbours[-1] - 0.03).all()  # The last pair has the shorter range alone.


def test_the_dependence_is_drawn_from_the_fields_to_the_records(monkeypatch):
    """The record's days and gauges are far less alike than the field's."""
    monkeypatch.setattr(dependence, "SIMULATED_STEPS", 6000)
    rng = np.random.default_rng(2)
    latent = rng.standard_normal((1501, 9)) + 1.2 * rng.standard_normal((1501, 1))
    latent = latent[1:] + 0.5 * latent[:-1]
    rain = np.maximum(-5 * np.log(2 * stats.norm.sf(latent / latent.std())), 0)
    record = Observations(IDS, TIMES[:1500], DAY, np.where(rng.random(rain.shape) < 0.05, np.nan, rain))

    def weekly_sd(values):
        return pd.Series(values[:, :9].mean(axis=1)).rolling(7).sum().std()

    wrong = region(range(9), range(9), phis=(0.75,), rho0=500)
    assert weekly_sd(run(wrong)) > 1.4 * weekly_sd(rain)
    assert weekly_sd(run(wrong, record=record)) == pytest.approx(weekly_sd(rain), rel=0.12)
