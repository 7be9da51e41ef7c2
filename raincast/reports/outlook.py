"""The figures that the forecast page shows, for places and for areas alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincast.config import Config
from raincast.forecasting.alerts import Alert
from raincast.forecasting.maps import WET, Maps
from raincast.forecasting.products import Summary, ascending, summarise, titles, total
from raincast.geometry.weights import area_weights
from raincast.inputs.network import Network
from raincast.records import Array, Ensemble, Observations, WeatherModel
from raincast.verification.cases import with_areas

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FEWEST_PAST = 8  # steps of observations


@dataclass(frozen=True)
class ForecastReport:
    """Everything that the page is made from."""

    config: Config
    ensemble: Ensemble
    network: Network
    recent: Observations  # up to the issue time
    nwp: WeatherModel | None = None
    alerts: Sequence[Alert] = ()
    background: Sequence[Array] = ()  # lines in km
    maps: Maps | None = None  # with `forecast.grid`

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The first of them is what the page calls rain."""
        return ascending(self.config.forecast.thresholds or [WET])

    @property
    def day_steps(self) -> int:
        """The page's totals are for the first 24 hours, or for the whole horizon if that is shorter."""
        return min(len(self.ensemble.times), int(np.timedelta64(24, "h") // self.ensemble.step))


@dataclass(frozen=True)
class Outlook:
    """Rain at some places, or over some areas, in mm. What is unknown is NaN."""

    names: Sequence[str]
    by_step: Summary  # at LEVELS and the first threshold
    day: Summary  # of the first day's total alone, at LEVELS and every threshold
    observed: Array  # (time, place), up to the issue time
    raw: Array  # (step, place): the weather model's mean
    raw_day: Array  # (member, place): the totals of the weather model's members


def outlooks(report: ForecastReport) -> tuple[Outlook, Outlook]:
    """At the gauges and sites, and over the areas."""
    ensemble = report.ensemble
    stations = ensemble.stations
    sites = ensemble.sites
    weights = area_weights(stations.xy, report.network.areas.values())
    observed = report.recent.at(stations.ids + sites.ids).rain[-max(len(ensemble.times), FEWEST_PAST) :]
    at_places = observed, *_raw_model(report)
    over_areas = [with_areas(rain[:, : len(stations)], weights)[:, len(stations) :] for rain in at_places]

    def outlook(names: list[str], members: Array, beside: Sequence[Array]) -> Outlook:
        by_step = summarise(members, LEVELS, report.thresholds[:1])
        day = summarise(total(members[:, : report.day_steps], 1)[:, None], LEVELS, report.thresholds)
        return Outlook(names, by_step, day, *beside)

    names = [*titles(stations), *(f"{title}, no gauge" for title in titles(sites))]
    area_names = ["Whole domain", *ensemble.areas[1:]]
    return outlook(names, ensemble.rain, at_places), outlook(area_names, ensemble.areal, over_areas)


def _raw_model(report: ForecastReport) -> tuple[Array, Array]:
    """An outlook's `raw` and `raw_day`, from the runs that were usable at the issue time."""
    ensemble = report.ensemble
    ids = ensemble.stations.ids + ensemble.sites.ids
    if report.nwp is None:
        return np.full((len(ensemble.times), len(ids)), np.nan), np.full((1, len(ids)), np.nan)
    mean = report.nwp.known("precipitation", ensemble.times, ensemble.issue_time, ids)
    members = report.nwp.known_members(ensemble.times[: report.day_steps], ensemble.issue_time, ids)
    return mean, members.sum(0).T
