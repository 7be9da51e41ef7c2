"""The `forecast` and `report` sections."""

from datetime import timedelta, tzinfo
from typing import Annotated

from pydantic import Field, field_validator

from raincast.config.data import Sources
from raincast.config.fields import ConfigPath, Distance, Duration, Section, spell_duration, wrong_at
from raincast.config.zones import parse_zone
from raincast.limits import MAX_HORIZON, MAX_MEMBERS


class Alert(Section):
    name: str = Field("heavy rain", min_length=1, description="What the page and the terminal call it.")
    where: str = Field("domain", description="An area's name, or a gauge's or site's id or name.")
    amount: float = Field(gt=0, description="The rain to watch for, in mm: this much or more.")
    within: Duration | None = Field(
        None, description="The time in which it falls, in whole steps. Default: the horizon."
    )
    chance: float = Field(0.5, gt=0, le=1, description="The probability from which the alert is raised.")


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
    alerts: list[Alert] = Field([], description="Rules for heavy rain. Those that are raised head the page and stdout.")

    @field_validator("quantiles", "thresholds")
    @classmethod
    def _distinct(cls, levels: list[float]) -> list[float]:
        if len(set(levels)) < len(levels) or len(levels) > 101:
            raise ValueError("list each value once, and at most 101 of them")
        return levels

    def check_alert_windows(self, step: timedelta) -> None:
        """For the whole config's validator, which knows `data.step`."""
        horizon = self.steps * step
        for i, alert in enumerate(self.alerts):
            key = ("forecast", "alerts", i, "within")
            if alert.within is not None and (not alert.within or alert.within % step):
                raise wrong_at(key, f"give a multiple of data.step, {spell_duration(step)}")
            if alert.within is not None and alert.within > horizon:
                raise wrong_at(
                    key, f"the forecast reaches {spell_duration(horizon)}; shorten it or raise forecast.steps"
                )


class Report(Section):
    """How pages and the terminal show results."""

    timezone: str = Field("UTC", description="For pages and the terminal, such as `Europe/Zurich`. Files stay in UTC.")
    background: ConfigPath | None = Field(None, description="Lines or polygons to draw on the maps, such as rivers.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        parse_zone(name)
        return name

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)
