"""Short, seeded versions of `make validate`."""

from dataclasses import replace
from functools import partial

import pytest

from raincast.field.sampling import gibbs, hmc
from tests.field.problems import make
from tests.proofs import agreement, joint
from tests.proofs.transitions import FAULTS, PLANTED, SAMPLERS, SERVED


@pytest.mark.parametrize(("sampler", "model"), SERVED)
def test_sampler_keeps_the_joint_distribution(sampler, model):
    verdict = joint.examine(joint.small_problem(model), SAMPLERS[sampler], chains=80, rounds=3)
    assert verdict.worst[1] < joint.LIMIT, verdict.worst
    assert verdict.persistence < 0.95


def test_the_random_walk_in_tau_keeps_the_joint_distribution():
    verdict = joint.examine(
        joint.small_problem("sar"), partial(SAMPLERS["hmc"], random_walk=True), chains=200, rounds=3
    )
    assert verdict.worst[1] < joint.LIMIT, verdict.worst


@pytest.mark.parametrize(("sampler", "fault"), PLANTED)
def test_a_planted_fault_is_found(sampler, fault):
    with FAULTS[fault](sampler):
        assert joint.examine(joint.small_problem("sar"), SAMPLERS[sampler], chains=200, rounds=5).worst[1] > joint.LIMIT


def test_both_samplers_find_the_same_posterior():
    problem = make("convar", nodes=5, steps=20)[0]
    problem = replace(problem, priors=replace(problem.priors, folded=False))  # crossing a fold takes a longer run
    slow, fast = agreement.sample(problem, gibbs, 500, 2500), agreement.sample(problem, hmc, 150, 400)
    assert min(summary.ess for summary in (*slow.values(), *fast.values())) > 10
    assert max(map(abs, agreement.differences(slow, fast).values())) < agreement.LIMIT
