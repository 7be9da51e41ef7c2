import numpy as np
import pandas as pd
import pytest

import raincast
from raincast.reports.simulation_page import curves, write_simulation_page

DAY = pd.Timedelta(days=1)


def independent_days(years, seed, mean=5.0):
    """Half of the days are wet, with 1 mm and an exponential amount more."""
    rng = np.random.default_rng(seed)
    shape = round(365.25 * years), 8
    rain = (1 + rng.exponential(mean, shape)) * (rng.random(shape) < 0.5)
    return pd.DataFrame(rain, pd.date_range("2000-01-02", periods=len(rain)))


def test_return_levels_are_the_hand_derived_ones():
    """A year has 183 wet days, and as many chances for a dry spell, of which 2^-k last k days or more."""
    found = curves(independent_days(100, 0), DAY, pd.Index([1.0, 1000], name="return period in years"))
    assert found["24 h at a gauge (mm)"][1] == pytest.approx(1 + 5 * np.log(365.25 / 2), rel=0.02)
    assert found["Dry spell at a gauge (days)"][1] == pytest.approx(7.1, abs=0.3)
    assert np.isnan(found["24 h at a gauge (mm)"][1000])
    np.testing.assert_allclose(found["Days with 1 mm (%)"], 50, atol=1.5)
    np.testing.assert_allclose(found["Mean rain (mm a day)"], 3, rtol=0.04)


@pytest.mark.parametrize(
    ("years", "mean", "verdict", "short"), [(40, 5, "at none of the", False), (1, 9, "<th>24 h at a gauge", True)]
)
def test_the_verdict_follows_from_the_numbers(small_config, tmp_path, years, mean, verdict, short):
    config = raincast.load_config(small_config, ["data.step=24h"])
    made = independent_days(years, 2, mean)
    page = write_simulation_page(config, independent_days(8, 1), made, True, tmp_path / "page.html")[0].read_text()
    assert verdict in page
    assert ("too short" in page) == short


def test_a_months_record_gives_only_the_figures_that_it_holds():
    """All of July and two days of August, with rain on every fourth day."""
    rain = pd.DataFrame(np.resize([0.0, 0, 0, 31], 33), pd.date_range("2023-07-02", periods=33))
    found = curves(rain, DAY, pd.Index([0.5, 2, 10, 100], name="return period in days"))
    assert found["Mean rain (mm a day)"].dropna().to_dict() == {7: 7}
    assert found["Dry spell at a gauge (days)"].dropna().to_dict() == {10: pytest.approx(3, abs=0.5)}
    assert list(found["120 h at a gauge (mm)"].dropna().index) == [10]
