"""Rain on a grid. A map shows each cell's own distribution, so blocks of cells can be treated as sites in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raincast.forecasting.coverage import Coverage, cover
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.forecaster import Forecaster
from raincast.forecasting.products import Summary, ascending, summarise, total
from raincast.geometry.grid import Grid
from raincast.known import DAY
from raincast.records import Array, Ensemble, Observations, Places, WeatherModel

WET = 0.1  # mm, when the config names no threshold


@dataclass(frozen=True)
class Maps:
    grid: Grid
    times: Array
    step: np.timedelta64
    levels: tuple[float, ...]
    thresholds: tuple[float, ...]
    by_step: Summary  # by cell
    day: Summary  # of the first 24 hours' total alone


def draw_maps(
    grid: Grid, at_sites: Callable[[Places], Ensemble], levels: Sequence[float], thresholds: Sequence[float]
) -> Maps:
    """Keep only the summaries of the members that `at_sites` gives for each block."""
    wanted = ascending(levels), ascending(thresholds or [WET])
    blocks = grid.blocks()
    by_step, day = [], []
    for block in blocks:
        ensemble = at_sites(grid.cells.take(block))
        rain = ensemble.rain[..., len(ensemble.stations) :]
        by_step.append(summarise(rain, *wanted))
        day.append(summarise(total(rain[:, : DAY // ensemble.step], 1)[:, None], *wanted))
    order = np.concatenate(blocks).argsort()

    def joined(parts: list[Summary]) -> Summary:
        statistics = zip(*(vars(part).values() for part in parts), strict=True)
        return Summary(*(np.concatenate(values, axis=-1, dtype=np.float32)[..., order] for values in statistics))

    return Maps(grid, ensemble.times, ensemble.step, *wanted, joined(by_step), joined(day))


def cover_block(fitted: Fitted, stations: Places, cells: Places) -> Coverage:
    """With only the regions that have a say at these cells, so the rain at the stations is not to be used."""
    coverage = cover(fitted, stations, cells, {}, 0)
    return replace(coverage, parts=[part for part in coverage.parts if len(part.passive)])


def forecast_maps(
    forecaster: Forecaster,
    grid: Grid,
    observations: Observations,
    nwp: WeatherModel | None,
    issue_time: np.datetime64,
    levels: Sequence[float],
    thresholds: Sequence[float],
) -> Maps:
    def at_sites(cells: Places) -> Ensemble:
        coverage = cover_block(forecaster.fitted, forecaster.coverage.stations, cells)
        nearby = nwp and nwp.at(coverage.places.ids)
        return replace(forecaster, coverage=coverage).issue(observations, nearby, issue_time)

    return draw_maps(grid, at_sites, levels, thresholds)
