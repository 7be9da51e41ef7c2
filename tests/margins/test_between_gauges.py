from dataclasses import replace

import numpy as np
import pytest

from raincast.known import InputsAsOf
from raincast.margins.between_gauges import BetweenGauges
from raincast.margins.climate import Climate
from tests.moving_rain import THRESHOLD, moving_rain

WORLD = moving_rain(300, 20, size=4)
RECORD = WORLD.observations


def in_retrospect(record, nwp):
    known = InputsAsOf.at_issue(record, nwp, WORLD.places, record.times[-1:])
    return known.series(record.times[0] - record.step, record.times[-1])


@pytest.fixture(scope="module")
def model():
    return BetweenGauges.learn(Climate.learn(RECORD, WORLD.places, THRESHOLD), in_retrospect(RECORD, WORLD.nwp))


@pytest.mark.parametrize("reporting", [True, False], ids=["gauges report", "gauges are silent"])
def test_a_run_that_covers_one_corner_says_nothing_about_the_other(model, reporting):
    record = RECORD if reporting else replace(RECORD, rain=RECORD.rain * np.nan)
    order = WORLD.places.xy.sum(axis=1).argsort()
    corner = WORLD.nwp.at([RECORD.ids[k] for k in order[:3]])
    dry, wet = (
        model.distributions(in_retrospect(record, replace(corner, values={"precipitation": np.full((300, 3), mm)})))
        for mm in (0.0, 9.0)
    )
    effect = np.abs(wet.location - dry.location).mean(axis=0)
    assert effect[order[:3]].min() > 0.5
    assert effect[order[-5:]].max() < 0.05 * effect[order[:3]].min()
