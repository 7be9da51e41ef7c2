"""The inputs as they were known at a given time.

Fitting and forecasting, margins and field all read their inputs through `InputsAsOf`. It hides whatever came later,
so no code behind it can look into the future.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from raincast.geometry.neighbourhood import Neighbourhood
from raincast.records import Array, Observations, Places, WeatherModel, pick

DAY = np.timedelta64(86400, "s")
YEAR = np.timedelta64(round(365.2425 * 86400), "s")


@dataclass(frozen=True)
class InputsAsOf:
    """A table of steps. Each row describes one step, and has its own limits on what is known about it."""

    observations: Observations  # at the gauges, which come first in `places`
    nwp: WeatherModel | None
    places: Places
    network: Neighbourhood
    times: Array  # (row,) the end of the step
    observed_by: Array  # (row,) readings up to this moment are known
    runs_by: Array  # (row,) runs that are usable at this moment are known
    derived: Mapping[str, Array] = field(default_factory=dict)  # (row, place) columns worked out from the inputs

    @classmethod
    def at_issue(cls, observations: Observations, nwp: WeatherModel | None, places: Places, times: Array) -> Self:
        """A row for each issue time, which describes the step that has just ended."""
        network = Neighbourhood(places.xy[: len(observations.ids)], places.xy)
        return cls(observations, nwp, places, network, times, times, times)

    def series(self, start: np.datetime64, end: np.datetime64) -> Self:
        """A row for each step in (start, end], as known at the last issue time.

        A past step has the runs from before it began, so that it looks as it did when it was forecast.
        """
        times = np.arange(start + self.step, end + self.step, self.step)
        observed_by = np.full(len(times), self.observed_by[-1])
        runs_by = np.minimum(times - self.step, self.runs_by[-1])
        return replace(self, times=times, observed_by=observed_by, runs_by=runs_by, derived={})

    def ahead(self, steps: int) -> Self:
        """What the same moments knew about a later step, or with `steps` below 0 about an earlier one."""
        return replace(self, times=self.times + steps * self.step, derived={})

    @property
    def step(self) -> np.timedelta64:
        return self.observations.step

    @property
    def gauges(self) -> int:
        return len(self.observations.ids)

    @property
    def points(self) -> Array:
        """(place, 3) km east, north and up. A place without an altitude takes that of the gauges around it."""
        altitude = self.network.at_places(self.places.columns.get("altitude", np.zeros(self.gauges))[None])
        return np.column_stack([self.places.xy, np.nan_to_num(altitude[0]) / 1000])

    def observed(self, name: str) -> Array:
        """(row, gauge): `precipitation`, `late_rain` or a weather column. NaN where it is not known."""
        record = self.observations
        table = {**record.weather, "precipitation": record.rain, "late_rain": record.late_rain}.get(name)
        if table is None or not len(record.times):
            return np.full((len(self.times), self.gauges), np.nan)
        rows = (self.times - record.times[0]) // self.step
        known = (rows >= 0) & (rows < len(table)) & (self.times <= self.observed_by)
        return pick(table, np.where(known, rows, -1))

    def forecast(self, name: str) -> Array:
        """(row, place) by the weather model's newest known run. NaN where it has nothing."""
        if self.nwp is None:
            return np.full((len(self.times), len(self.places)), np.nan)
        return self.nwp.known(name, self.times, self.runs_by, self.places.ids)

    def forecast_members(self) -> Array:
        """(row, place, member) mm. NaN for a member that is missing."""
        if self.nwp is None:
            return np.full((len(self.times), len(self.places), 1), np.nan)
        return self.nwp.known_members(self.times, self.runs_by, self.places.ids)

    def forecast_lead(self) -> Array:
        """(row, place) hours from when the newest known run became usable to the end of the step."""
        if self.nwp is None or not self.nwp.has_runs:
            return np.zeros((len(self.times), len(self.places)))
        rows = self.nwp.newest_rows("precipitation", self.times, self.runs_by, self.places.ids)
        hours = (self.times[:, None] - self.nwp.usable[rows]) / np.timedelta64(1, "h")
        return np.where(rows >= 0, hours, np.nan)


def phase(times: Array, step: np.timedelta64, period: np.timedelta64) -> Array:
    """The angle (time,) in radians that the middle of each step has reached in the `period`, DAY or YEAR."""
    since = times - np.datetime64(0, "s") - step // 2
    return 2 * np.pi * (since % period / period)
