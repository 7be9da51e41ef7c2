from dataclasses import replace

import numpy as np
import pytest

from raincast.field.covariance import correlation
from raincast.field.dynamics import Dynamics, symmetric_root
from raincast.field.hindcast import hindcast_moments
from raincast.field.members import AROUND, filtered_states, map_noise, predictive_moments, regional_noise
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import Regressors
from raincast.field.structure import Nodes, Panel, Structure
from raincast.geometry.regions import cores, with_halo
from raincast.known import InputsAsOf
from tests.moving_rain import moving_rain
from tests.proofs.forecasts import TRUTHS

STRUCTURE, TRUTH = TRUTHS["auto"]


def field_at(xy, structure, p):
    regressors = Regressors((), np.zeros(0), np.ones(0), "none", np.zeros(2), 0.0)
    p = p._replace(beta=p.beta[:1])
    return FieldPosterior(structure, Nodes(xy, np.ones(len(xy))), regressors, p.vector()[None, None])


@pytest.mark.parametrize(("smoothness", "rho0"), [(0.5, 30), (0.5, 600), (2.5, 100)])
def test_each_regions_noise_is_white_and_together_they_have_the_dense_correlation(smoothness, rho0):
    xy = np.random.default_rng(0).uniform(0, 600, (900, 2))
    xy[:20] = xy[20:40]
    field = field_at(xy, Structure(smoothness=smoothness), TRUTH._replace(rho0=rho0))
    dense = correlation(field.structure, field.nodes, rho0)[0]
    regions = [with_halo(xy, core) for core in cores(xy)]
    innovations = []
    for own in regions:
        noise_map = map_noise(field, field.nodes, own)
        assert len(noise_map[0]) == len(own) + AROUND
        noise = regional_noise(np.eye(len(xy)), own, noise_map)  # Its cross-products are exact covariances.
        np.testing.assert_allclose(noise.T @ noise, np.eye(len(own)), atol=1e-6)
        innovations.append(noise @ symmetric_root(dense[np.ix_(own, own)]))
    joined, nodes = np.hstack(innovations), np.concatenate(regions)
    assert np.abs(joined.T @ joined - dense[np.ix_(nodes, nodes)]).max() < 0.03


@pytest.mark.parametrize("student", [False, True])
def test_a_hindcast_without_wind_has_the_moments_of_a_forecast_from_each_step(student):
    world = moving_rain(30, 12)
    record = world.observations
    field = field_at(world.places.xy, replace(STRUCTURE, student=student), TRUTH._replace(df=5.0))
    known = InputsAsOf.at_issue(record, None, world.places, record.times)
    past = Panel(record.rain, np.ones((30, 12, 1)), np.zeros((30, 2)))
    mean, variance = hindcast_moments(field, past, [known.ahead(lead) for lead in (1, 2, 3)])

    dynamics = Dynamics(field.structure, field.nodes, field.central, np.empty((0, 2)))
    trend = past.design @ field.central.beta
    for t, state in enumerate(filtered_states(dynamics, past.rain, trend, past.wind)):
        expected = predictive_moments(dynamics, state, [dynamics.move(np.zeros(2))] * 3)
        np.testing.assert_allclose([mean[t] - trend[t], variance[t]], expected, atol=1e-10)
