import arviz
import numpy as np
import pytest

from raincast.field.sampling import hmc
from raincast.field.sampling.chains import Plan, sample, sample_all
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.metric import Patches
from raincast.runtime.executors import Executor
from raincast.storage.checkpoints import load_checkpoint, save_checkpoint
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


def test_a_run_resumed_from_any_checkpoint_ends_the_same(tmp_path, monkeypatch):
    problems = [make("convar")[0], make("sar")[0], make("sar")[0]]
    plan = Plan(chains=2, ess=60, warmup=10, max_draws=130)
    saved = []
    monkeypatch.setattr("raincast.field.sampling.chains.CHUNK_SCALE", 400)
    whole = sample_all(problems, plan, Executor(), save=saved.append)
    assert len({checkpoint.runs[0].target for checkpoint in saved}) > 1 and saved[0].iteration < 100
    assert not np.array_equal(whole[1].draws[:, :50], whole[2].draws[:, :50])  # each has its own random numbers
    for checkpoint, workers in ((saved[0], 8), (saved[-2], 1), (saved[-1], 1)):
        save_checkpoint(checkpoint, "key", tmp_path / "checkpoint")
        resumed = sample_all(problems, plan, Executor(workers), saved=load_checkpoint("key", tmp_path / "checkpoint"))
        np.testing.assert_equal(resumed, whole)


@pytest.mark.parametrize("model", ["convar", "student"])
def test_draws_do_not_depend_on_where_chunks_end(model):
    problem, state, parts = make(model)[0], {}, []
    for first, last in [(0, 7), (7, 14), (14, 26), (26, 41), (41, 50)]:
        state, draws, _ = hmc.run(problem, state, Chunk(3, 1, first, last, 40))
        parts.append(draws)
    whole = hmc.run(problem, {}, Chunk(3, 1, 0, 50, 40))[1]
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
