"""The collapsed sampler, which draws the parameters alone. The filter integrates the field out, approximately."""

from raincast.field.sampling.collapsed.chain import MEETINGS, WARMUP, meet, run

__all__ = ["MEETINGS", "WARMUP", "meet", "run"]
