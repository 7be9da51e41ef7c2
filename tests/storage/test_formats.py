"""Stored posteriors forecast what they did when they were written.

The files beside this one come from the release of their format, with the forecasts that it made. Never make them anew.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from tests.moving_rain import moving_rain

FOLDER = Path(__file__).with_name("formats")
QUANTILES = ["q0.75", "q0.95"]


def world_config(folder: Path) -> dict:
    """Eight gauges that have every input of the margins."""
    data = moving_rain(400, 8).write(folder)
    return {"data": data, "train": {"end": "2020-02-10"}, "forecast": {"members": 4000}, "output": str(folder)}


@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_posterior_forecasts_what_its_release_did(number, tmp_path):
    config = raincast.Config.model_validate(world_config(tmp_path))
    posterior = FOLDER / f"posterior-{number}.nc"
    assert xr.load_dataset(posterior).raincast_format == number
    golden = pd.read_csv(FOLDER / f"forecasts-{number}.csv", dtype={"id": str, "step": str})
    for time, expected in golden.groupby("issue_time"):
        table = raincast.forecast(config, issue_time=time, posterior=posterior, report=False).table
        found = expected[["id", "step"]].merge(table)
        # The wettest member's level is random, and moves the mean by up to 0.03 mm.
        np.testing.assert_allclose(found["mean"], expected["mean"], atol=0.03)
        np.testing.assert_allclose(found[QUANTILES], expected[QUANTILES], rtol=0.005, atol=0.002)
        np.testing.assert_allclose(found["p1"], expected["p1"], atol=0.001)
