"""The `forecast` and `report` sections."""

from typing import Annotated

from pydantic import Field, field_validator

from raincast.config.data import Sources
from raincast.config.fields import Distance, Duration, Section
from raincast.limits import MAX_HORIZON, MAX_MEMBERS


class Forecast(Section):
    steps: int = Field(8, ge=1, le=MAX_HORIZON, description="The horizon.")
    members: int = Field(200, ge=1, le=MAX_MEMBERS, description="Scenarios in the ensemble.")
    quantiles: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0.05, 0.25, 0.5, 0.75, 0.95], description="Levels to report."
    )
    thresholds: list[Annotated[float, Field(gt=0)]] = Field(
        [0.1, 1, 5, 10], description="Amounts in mm; the probability of at least this much is reported."
    )
    sites: Sources | None = Field(None, description="Places without a gauge, listed like `data.stations`.")
    area_points: int = Field(0, ge=0, le=200, description="Extra points in each polygon that refine its mean.")
    grid: Distance | None = Field(None, description="The spacing of a grid over the domain, such as `5km`.")
    max_age: Duration | None = Field(None, description="Exit 4 when the newest observation is older than this.")

    @field_validator("quantiles", "thresholds")
    @classmethod
    def _distinct(cls, levels: list[float]) -> list[float]:
        if len(set(levels)) < len(levels) or len(levels) > 101:
            raise ValueError("list each value once, and at most 101 of them")
        return levels


class Report(Section):
    """How pages and the terminal show results."""
