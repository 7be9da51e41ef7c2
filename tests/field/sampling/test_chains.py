import arviz
import numpy as np
import pytest

from raincast.field.sampling import hmc
from raincast.field.sampling.chains import Plan, sample
from raincast.field.sampling.hmc.metric import Patches
from raincast.field.sampling.legs import Leg
from raincast.runtime.executors import Executor
from tests.field.problems import make


def test_sampling_goes_on_until_arviz_agrees_and_finds_the_truth():
    problem, truth, _ = make("sar", nodes=6, steps=80)
    chains = sample(problem, Plan(chains=2, ess=100, warmup=100), Executor())
    assert chains.converged
    for k in problem.priors.free:
        draws = chains.draws[..., k]
        assert arviz.ess(draws) >= 99 and arviz.rhat(draws) <= 1.01
        assert abs(draws.mean() - truth.vector()[k]) < 3.5 * draws.std()


def test_sampling_gives_up_at_the_limit():
    chains = sample(make("sar")[0], Plan(chains=2, ess=400, warmup=20, max_draws=30), Executor())
    assert not chains.converged
    assert chains.draws.shape[:2] == (2, 30)


def test_a_run_resumed_from_any_checkpoint_ends_the_same():
    problem, plan, saved = make("convar")[0], Plan(chains=2, ess=60, warmup=10, max_draws=300), []
    whole = sample(problem, plan, Executor(), save=saved.append)
    assert len({checkpoint.target for checkpoint in saved}) > 1 and saved[0].iteration < 30 + saved[0].target
    for checkpoint in (saved[0], saved[1], saved[-1]):
        np.testing.assert_array_equal(sample(problem, plan, Executor(), saved=checkpoint).draws, whole.draws)


@pytest.mark.parametrize("model", ["convar", "student"])
def test_draws_do_not_depend_on_where_legs_end(model):
    problem, state, parts = make(model)[0], {}, []
    for first, last in [(0, 7), (7, 14), (14, 26), (26, 41), (41, 50)]:
        state, draws = hmc.run(problem, state, Leg(3, 1, first, last, 40))
        parts.append(draws)
    whole = hmc.run(problem, {}, Leg(3, 1, 0, 50, 40))[1]
    np.testing.assert_array_equal(np.vstack(parts), whole)
    assert "leap_root" in state
    assert len(np.unique(whole[40:, 0])) > 3


@pytest.mark.parametrize("columns", [12, 17, 90])
def test_patches_spread_by_the_transpose_of_their_projection(columns):
    rng = np.random.default_rng(0)
    shapes, response, force = (rng.normal(size=shape).astype("f4") for shape in [(7, 4), (4, columns), (4, columns)])
    weights, momenta = rng.normal(size=(2, len(Patches.idle(shapes, response).weights))).astype("f4")
    patches, work = Patches(shapes, response, weights), np.empty_like(response)
    pushed = np.vdot(weights * patches.project(force, work), momenta)
    assert np.vdot(response * patches.spread(momenta, work), force) == pytest.approx(pushed, rel=1e-4)
