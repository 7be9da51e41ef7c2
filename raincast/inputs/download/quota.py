"""Keeping to a provider's limits on the calls in any minute, hour and day, from one `raincast fetch` to the next."""

import math
import time
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from raincast.errors import RaincastError
from raincast.runtime.files import replacing

MINUTE = 60
HOUR = 3600
DAY = 86400
LEDGER = ".fetch.json"


class QuotaSpentError(RaincastError):
    """No more may be asked for an hour or a day."""

    def __init__(self, period: int) -> None:
        which, when = ("hour's", "in an hour") if period == HOUR else ("day's", "tomorrow")
        super().__init__(f"the {which} quota is spent. Run `raincast fetch` again {when}.")


@dataclass
class Quota:
    limits: dict[int, float]  # by period in seconds; a period without an entry has no limit
    calls: list[tuple[float, float]] = field(default_factory=list)  # (Unix time, cost), oldest first

    def left(self, period: int) -> float:
        return self.limits.get(period, math.inf) - sum(cost for _, cost in self._within(period))

    def require(self, cost: float) -> None:
        """Raise unless the hour and the day both have room for this much."""
        for period in (DAY, HOUR):
            if cost > self.left(period):
                raise QuotaSpentError(period)

    def spend(self, cost: float) -> None:
        """Count a call that is about to be made, after waiting until the minute has room for it."""
        while cost > self.left(MINUTE):
            time.sleep(1)
        self.calls = [*self._within(max(self.limits, default=MINUTE)), (time.time(), cost)]

    def _within(self, period: int) -> list[tuple[float, float]]:
        now = time.time()
        return [(when, cost) for when, cost in self.calls if now - period < when <= now]


class Ledger(BaseModel):
    """What one `raincast fetch` leaves for the next, in a hidden file beside the runs. It is safe to delete."""

    calls: list[tuple[float, float]] = []  # those of the last day, as `Quota` counts them
    unavailable: dict[str, set[datetime]] = {}  # by server and model: old runs that it does not have
    places: dict[str, tuple[float, float]] = {}  # by id: the longitude and latitude last asked for

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            return cls.model_validate_json((folder / LEDGER).read_bytes())
        except (OSError, ValidationError):
            return cls()

    def write(self, folder: Path) -> None:
        with replacing(folder / LEDGER) as temporary:
            temporary.write_text(self.model_dump_json(), encoding="utf-8")
