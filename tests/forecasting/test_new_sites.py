"""The field at places without a gauge, against conditioning one large normal."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg

from raincast.field.dynamics import Dynamics
from raincast.field.kernel import transport, weights
from raincast.field.members import WhiteNoise, filtered_states, predictive_moments, scenarios
from tests.field.problems import make

NODES, PLACES, STEPS, AHEAD = 3, 6, 30, 3  # after so many steps the first field is forgotten
SITES = np.array([[60.0, 50.0], [70.0, 45.0]])


def world(model):
    """Three gauges, two sites and a third on a gauge, and the covariance of the field over (step, place)."""
    problem, p, _ = make(model, NODES, STEPS)
    structure, layout, winds = problem.structure, problem.nodes, problem.panel.wind
    xy = np.vstack([layout.xy, SITES, layout.xy[:1]])
    own = weights(structure, p)[0] * np.eye(PLACES)
    moves = [own + np.pad(transport(structure, layout, p, wind, xy), ((0, 0), (0, PLACES - NODES))) for wind in winds]
    difference = np.eye((STEPS + 1) * PLACES)
    difference[PLACES:, :-PLACES] -= linalg.block_diag(*moves)
    noise = p.sigma2 * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1) / p.rho0)
    mixing = np.linalg.inv(difference)
    return Dynamics(structure, layout, p, xy[NODES:]), winds, mixing @ np.kron(np.eye(STEPS + 1), noise) @ mixing.T


def condition(joint, given, values, wanted):
    gain = np.linalg.solve(joint[np.ix_(given, given)], joint[np.ix_(given, wanted)]).T
    return gain @ values, joint[np.ix_(wanted, wanted)] - gain @ joint[np.ix_(given, wanted)]


INDEX = np.arange((STEPS + 1) * PLACES).reshape(-1, PLACES)


@pytest.mark.parametrize("model", ["noar", "sar", "convar", "auto"])
def test_sites_given_the_gauges_whole_path(model):
    dynamics, winds, joint = world(model)
    xi = np.random.default_rng(0).normal(size=(STEPS + 1, NODES))
    size = (STEPS + 1) * (PLACES - NODES)
    noise = np.vstack([np.zeros(size), np.eye(size)])  # the first member is the mean, and the others span the rest
    units = SimpleNamespace(standard_normal=noise.reshape)
    members = dynamics.along(np.tile(xi, (len(noise), 1, 1)), winds, units)[:, -5:-1].reshape(len(noise), -1)
    mean, covariance = condition(joint, INDEX[:, :NODES].ravel(), xi.ravel(), INDEX[-5:-1].ravel())
    np.testing.assert_allclose(members[0], mean, atol=1e-6)
    np.testing.assert_allclose((members[1:] - members[0]).T @ (members[1:] - members[0]), covariance, atol=1e-6)


# With memory in scaled rows, a site's departure from kriging is followed only in the mean.
@pytest.mark.parametrize(("model", "tolerance"), [("sar", 1e-6), ("convar", 1e-6), ("auto", 0.01)])
def test_members_are_joint_over_gauges_sites_and_steps(model, tolerance):
    dynamics, winds, joint = world(model)
    p, rng = dynamics.p, np.random.default_rng(1)
    w = rng.uniform(0.5, 2, (STEPS - AHEAD, NODES))  # all wet, so that the filter is exact
    joint = joint + p.tau2 * np.eye(len(joint))
    mean, covariance = condition(joint, INDEX[1:-AHEAD, :NODES].ravel(), w.ravel(), INDEX[-AHEAD:].ravel())
    *_, state = filtered_states(dynamics, w**p.lam, 0 * w, winds[:-AHEAD])
    moves = [dynamics.move(wind) for wind in winds[-AHEAD:]]
    means, variances = predictive_moments(dynamics, state, moves)
    np.testing.assert_allclose(means.ravel(), mean, atol=tolerance)
    np.testing.assert_allclose(variances.ravel(), covariance.diagonal(), atol=tolerance)
    members = scenarios(dynamics, state, moves, WhiteNoise.draw(40_000, AHEAD, NODES, PLACES - NODES, rng)).reshape(
        40_000, -1
    )
    np.testing.assert_allclose(members.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(members.T), covariance, atol=0.05)
