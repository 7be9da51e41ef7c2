from dataclasses import replace

import numpy as np
import pytest

from raincast.known import InputsAsOf
from raincast.margins.gauge_effects import relative_wetness
from tests.moving_rain import moving_rain

WORLD = moving_rain()


def test_wetness_is_drawn_towards_the_network():
    rain = np.tile([3.0, 1.0, np.nan], (10, 1))
    assert relative_wetness(rain, np.ones((10, 3)), prior_steps=10) == pytest.approx([1.25, 0.75, 1])


def test_a_lee_that_depends_on_the_flow_is_learnt_from_where_the_model_puts_its_rain():
    """The model's rain is heavier in the west or the east. Gauge 0 then gets less or more than the model says."""
    rng = np.random.default_rng(0)
    flow = rng.choice([-1, 1], 900)
    roots = np.maximum(rng.normal(0.8, 0.6, (900, 1)), 0) * (1 + 0.5 * flow[:, None] * np.sign(WORLD.places.xy[:, 0]))
    roots[:, 0] = 1.0
    truth = roots + rng.normal(0, 0.3, roots.shape)
    truth[:, 0] += 0.4 * flow
    nwp = replace(WORLD.nwp, values={"precipitation": roots**2})
    world = replace(WORLD.with_rain(np.maximum(truth, 0) ** 2), nwp=nwp)
    margins = world.calibrate(600, 1, ["nwp"], nwp=True)
    rows = np.arange(600, 700)
    asked = [InputsAsOf.at_issue(world.until(row), nwp, world.places, nwp.times[[row]]) for row in rows]
    location = np.array([margins.distributions(known, np.zeros((1, 20))).location[0, 0] for known in asked])
    assert location[flow[rows + 1] > 0].mean() - location[flow[rows + 1] < 0].mean() == pytest.approx(0.8, abs=0.4)


def test_effects_that_are_only_noise_gain_no_skill_in_training():
    """Learnt from the very outcomes, 60 weights a gauge would explain much of 160 steps."""
    rng = np.random.default_rng(0)
    world = moving_rain(steps=160, gauges=60)
    rain, forecast = np.maximum(rng.standard_normal((2, 160, 60)), 0) ** 2
    world = replace(world.with_rain(rain), nwp=replace(world.nwp, values={"precipitation": forecast}))
    margins = world.calibrate(160, 1, ["nwp", "stations"], nwp=True)
    assert margins.regressions[frozenset(["nwp"])][1].link.skill < 0.01
