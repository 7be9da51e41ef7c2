from dataclasses import replace

import arviz
import numpy as np
import pytest

from raincast.field.priors import normal
from raincast.field.sampling import hmc
from raincast.field.sampling.chains import Plan, sample_all
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.mass import LowRank
from raincast.field.sampling.start import starting_point
from raincast.field.sampling.stopping import Run, decide, judge
from raincast.runtime.executors import Executor
from raincast.storage.checkpoints import load_checkpoint, save_checkpoint
from tests.field.problems import make


def test_sampling_goes_on_until_arviz_agrees_and_finds_the_truth():
    problem, truth, _ = make("sar", nodes=6, steps=80)
    (chains,) = sample_all([problem], Plan(chains=2, ess=100, warmup=100), Executor())
    assert chains.converged
    assert not chains.warnings
    assert chains.stats["lp"].shape == chains.draws.shape[:2]
    for k in problem.priors.free:
        draws = chains.draws[..., k]
        assert arviz.ess(draws) >= 99 and arviz.rhat(draws) <= 1.01
        assert abs(draws.mean() - truth.vector()[k]) < 3.5 * draws.std()


def test_sampling_gives_up_at_the_limit():
    (chains,) = sample_all([make("sar")[0]], Plan(chains=2, ess=400, warmup=20, max_draws=30), Executor())
    assert not chains.converged
    assert chains.draws.shape[:2] == (2, 30)


def test_a_run_resumed_from_any_checkpoint_ends_the_same(tmp_path, monkeypatch):
    problems = [make("convar")[0], make("sar")[0], make("sar")[0]]
    plan = Plan(chains=2, ess=66, warmup=10, max_draws=120)
    saved = []
    monkeypatch.setattr("raincast.field.sampling.chains.CHUNK_SCALE", 400)
    whole = sample_all(problems, plan, Executor(), save=saved.append)
    assert len({checkpoint.runs[k].target for checkpoint in saved for k in range(3)}) > 1 and saved[0].iteration < 100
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
    assert "anchor" in state
    assert len(np.unique(whole[:, 0])) > 10


@pytest.mark.parametrize("columns", [12, 17, 90])
def test_bumps_spread_by_the_transpose_of_their_projection(columns):
    rng = np.random.default_rng(0)
    shapes, sensitivity, by_z = (rng.normal(size=shape).astype("f4") for shape in [(7, 4), (4, columns), (4, columns)])
    weights, momenta = rng.normal(size=(2, len(LowRank.zero(shapes, sensitivity).weights))).astype("f4")
    low_rank = LowRank(shapes, sensitivity, weights)
    pushed = np.vdot(weights * low_rank.project(by_z), momenta)
    assert np.vdot(sensitivity * low_rank.spread(momenta), by_z) == pytest.approx(pushed, rel=1e-4)


def test_starts_are_spread_like_the_prior():
    problem = make("auto")[0]
    given = {**problem.priors.given, "drift_x": normal(0, 10**2), "drift_y": normal(500, 1)}
    problem = replace(problem, priors=replace(problem.priors, given=given))
    starts = [starting_point(problem, np.random.default_rng(seed)) for seed in range(60)]
    assert np.std([p.drift_x for p in starts]) == pytest.approx(10, rel=0.3)
    assert np.mean([p.drift_y for p in starts]) == pytest.approx(500, abs=1)  # far outside the usual range


def run_of(draws, **stats):
    """Of one parameter's draws (chain, draw), after a warm-up of 100."""
    return Run(100, 100 + draws.shape[1], draws.shape[1], ({"z": np.ones(1)},) * len(draws), draws[..., None], stats)


def test_chains_that_are_still_travelling_warm_up_again_from_where_they_stand():
    run = run_of(np.random.default_rng(0).normal(size=(4, 300)).cumsum(axis=1))
    again, _ = decide(run, np.array([0]), Plan())
    assert (again.warmup, again.iteration, again.draws.size) == (200, 0, 0)
    assert again.states is run.states
    assert decide(run, np.array([0]), Plan(warmup=100))[0].draws is run.draws  # the user's warm-up is final


def test_a_second_warm_up_tunes_a_chain_afresh():
    problem = make("sar")[0]
    state = hmc.run(problem, {}, Chunk(1, 0, 0, 5, 0)).state | {"log_size": np.array(1.0)}
    assert hmc.run(problem, state, Chunk(1, 0, 5, 15, 0)).stats["acceptance_rate"].mean() < 0.3
    stats = hmc.run(problem, state, Chunk(1, 0, 0, 90, 60)).stats
    assert stats["acceptance_rate"][60:].mean() > 0.6
    assert stats["noncentred_acceptance_rate"][60:].mean() > 0.5


def test_divergences_and_a_dropped_update_are_reported():
    problem = make("sar")[0]
    state = hmc.run(problem, {}, Chunk(1, 0, 0, 5, 0)).state | {"log_size": np.array(6.0)}
    _, draws, stats = hmc.run(problem, state, Chunk(1, 0, 5, 15, 0))
    run = run_of(draws[None, :, 0], **{name: values[None] for name, values in stats.items()})
    diverged, dropped = judge(run, np.array([0]), 400).warnings
    assert diverged.startswith("10 of 10 trajectories diverged")
    assert "could not be tuned in 1 of 1 chains" in dropped
