"""The fast sampler."""

from raincast.sampling.hmc.chain import WARMUP, run

__all__ = ["WARMUP", "run"]
