"""The fast sampler."""

from raincast.field.sampling.hmc.chain import WARMUP, run

__all__ = ["WARMUP", "run"]
