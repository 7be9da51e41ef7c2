from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.chain import Chain
from tests.field.problems import make


def test_a_collapsed_step_size_recovers_in_the_warm_up():
    def tuned_size(collapse):
        chain = Chain(make("rain-only", nodes=8, steps=60)[0], {}, Chunk(1, 0, 0, 140, 140))
        for iteration in range(140):
            chain.log_size -= collapse * (iteration == 60)
            chain.advance(iteration)
        return chain.log_size

    assert tuned_size(3.5) > tuned_size(0) - 1
