"""Rain on a grid. A map shows each cell's own distribution, so blocks of cells can be treated as sites in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raincast.forecasting.coverage import Coverage, cover
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.products import Summary, ascending, summarise, total
from raincast.geometry.grid import Grid
from raincast.known import DAY
from raincast.records import Array, Ensemble, Places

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
    grid: Grid,
    fitted: Fitted,
    stations: Places,
    estimate: Callable[[Coverage], Ensemble],
    levels: Sequence[float],
    thresholds: Sequence[float],
) -> Maps:
    """Keep only the summaries of the members that `estimate` gives for each block, from the regions that it lies in."""
    wanted = ascending(levels), ascending(thresholds or [WET])
    blocks = grid.blocks()
    by_step, day = [], []
    for block in blocks:
        coverage = cover(fitted, stations, grid.cells.take(block), {}, 0)
        ensemble = estimate(replace(coverage, parts=[part for part in coverage.parts if len(part.passive)]))
        rain = ensemble.rain[..., len(stations) :]
        by_step.append(summarise(rain, *wanted))
        day.append(summarise(total(rain[:, : DAY // ensemble.step], 1)[:, None], *wanted))
    order = np.concatenate(blocks).argsort()

    def joined(parts: list[Summary]) -> Summary:
        statistics = zip(*(vars(part).values() for part in parts), strict=True)
        return Summary(*(np.concatenate(values, axis=-1, dtype=np.float32)[..., order] for values in statistics))

    return Maps(grid, ensemble.times, ensemble.step, *wanted, joined(by_step), joined(day))
