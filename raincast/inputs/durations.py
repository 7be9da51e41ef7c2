"""Times and durations as whole seconds, in which the readers count, and their spelling in messages."""

from datetime import timedelta

import numpy as np

from raincast.config.fields import spell_duration
from raincast.records import iso

HOUR = 3600
DAY = 24 * HOUR


def seconds(length: timedelta | np.timedelta64 | None) -> int:
    """A duration, or 0 without one."""
    return 0 if length is None else int(np.timedelta64(length, "s").astype(np.int64))


def duration(length: float) -> str:
    return spell_duration(timedelta(seconds=int(length))) if length else "0h"


def moment(time: int) -> str:
    """A time that counts from the start of 1970."""
    return iso(np.datetime64(int(time), "s"))
