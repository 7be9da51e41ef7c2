"""The page that shows one forecast."""

import math
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from raincast.forecasting.maps import Maps
from raincast.forecasting.products import spell
from raincast.records import Array
from raincast.reports.clock import clock, period
from raincast.reports.fans import fans
from raincast.reports.outlook import ForecastReport, Outlook, outlooks
from raincast.reports.pages.cell_maps import LARGE, SMALL, Classes, Raster, cell_maps
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.rendering import page_settings, write_page
from raincast.reports.pages.sheets import styled
from raincast.reports.phrases import alert_sentence

MOST_STEP_MAPS, MOST_TOTAL_MAPS, MOST_CARDS = 24, 8, 9
GROUP = 60  # rows in one part of the list of places
BARS = "▁▂▃▄▅▆▇"  # one for each class of chance


def _classes(edges: Sequence[float], colours: str, unit: str, scale: float = 1) -> Classes:
    shown = [f"{scale * edge:g}" for edge in edges]
    between = [f"{low} to {high}{unit}" for low, high in pairwise(shown)]
    labels = [f"under {shown[0]}{unit}", *between, f"{shown[-1]}{unit} or more"]
    return Classes(edges, [Key(label, colour) for label, colour in zip(labels, colours.split(), strict=True)])


BLUES = "#fffbe3 #d9ecc4 #a3d8c6 #5fb8cc #2c8abd #1f579f #14276b"
CHANCES = _classes((0.05, 0.2, 0.4, 0.6, 0.8, 0.95), BLUES, "%", scale=100)
AMOUNTS = _classes((0.2, 1, 2, 5, 10, 20, 50, 100), f"{BLUES} #9c3fa8 #f07ab5", " mm")


Row = dict[str, Any]


def write_forecast_page(report: ForecastReport, path: Path) -> tuple[Path, ...]:
    ensemble = report.ensemble
    zone = report.config.report.zone
    places, areas = outlooks(report)
    span = f"{report.day_steps * ensemble.step / np.timedelta64(1, 'h'):g} h"
    mapped = slice(0, len(ensemble.times), -(-len(ensemble.times) // MOST_STEP_MAPS))
    with styled():
        plots = _maps(report, places, span, mapped)
        plots["areas"] = fans("areas", areas, ensemble, zone)
        plots["places"] = fans("places", places, ensemble, zone)
    area_rows = _rows(areas, report.day_steps, mapped)
    wettest = sorted(area_rows[1:], key=lambda row: -row["mean"])
    cards = area_rows if len(area_rows) <= MOST_CARDS else [area_rows[0], *wettest[: MOST_CARDS - 1]]
    return write_page(
        "forecast",
        path,
        plots,
        **page_settings(report.config),
        ensemble=ensemble,
        span=span,
        until=ensemble.times[report.day_steps - 1],
        amounts=[spell(amount) for amount in report.thresholds],
        chance_headings=[f"≥ {spell(amount)} mm" for amount in report.thresholds],
        raised=[alert_sentence(alert, zone) for alert in report.alerts if alert.raised],
        not_raised=[alert_sentence(alert, zone) for alert in report.alerts if not alert.raised],
        has_raw=bool(np.isfinite(places.raw).any()),
        smooth=report.maps is not None,
        cards=cards,
        area_groups=_groups(area_rows) if len(cards) < len(area_rows) else [],
        place_groups=_groups(_rows(places, report.day_steps, mapped)),
        silent=_silent(report, places.names),
    )


def _maps(report: ForecastReport, places: Outlook, span: str, mapped: slice) -> dict[str, Plot]:
    ensemble = report.ensemble
    zone = report.config.report.zone
    amounts = [spell(amount) for amount in report.thresholds[:MOST_TOTAL_MAPS]]
    steps = [period(end - ensemble.step, end, zone) for end in ensemble.times[mapped]]
    which = "by step" if len(steps) == len(ensemble.times) else f"in {len(steps)} of the {len(ensemble.times)} steps"

    def by_title(source: Outlook | Maps) -> dict[str, dict[str, Array]]:
        return {
            "mean": {"Forecast": source.day.mean[0]},
            "maps": dict(zip(steps, source.by_step.probabilities[0, mapped], strict=True)),
            "totals": {f"At least {amount} mm": source.day.probabilities[i, 0] for i, amount in enumerate(amounts)},
        }

    at_places = by_title(places)
    if np.isfinite(raw := places.raw[: report.day_steps].sum(0)).any():
        at_places["mean"]["Raw weather model"] = raw

    def draw(plot: str, heading: str, classes: Classes, inches: float = SMALL, named: int = 0) -> Plot:
        rasters = {}
        if report.maps:
            grid = report.maps.grid
            on_grid = by_title(report.maps)[plot]
            rasters = {title: Raster(grid.x, grid.y, grid.raster(values)) for title, values in on_grid.items()}
        return cell_maps(heading, at_places[plot], classes, report.network, report.background, rasters, inches, named)

    return {
        "mean": draw("mean", f"Expected total in the next {span}", AMOUNTS, LARGE, named=2),
        "maps": draw("maps", f"Chance of at least {amounts[0]} mm, {which}", CHANCES),
        "totals": draw("totals", f"Chance of the total in the next {span}", CHANCES),
    }


def _rows(outlook: Outlook, day_steps: int, mapped: slice) -> list[Row]:
    """For each place or area, the first day's total in mm, and bars for the chance of rain in the mapped steps."""
    low, _, median, _, high = outlook.day.quantiles[:, 0]
    classes = np.digitize(outlook.by_step.probabilities[0, mapped], CHANCES.edges)
    columns = {
        "name": outlook.names,
        "low": low,
        "median": median,
        "high": high,
        "mean": outlook.day.mean[0],
        "chances": outlook.day.probabilities[:, 0].T,
        "raw": outlook.raw[:day_steps].sum(0),
        "raw_members": [totals[np.isfinite(totals)] for totals in outlook.raw_day.T],
        "bars": ["".join(BARS[level] for level in levels) for levels in classes.T],
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _groups(rows: list[Row]) -> list[list[Row]]:
    """In the order of their names, without regard to case or accents, and in parts of similar length."""
    ordered = sorted(rows, key=lambda row: unicodedata.normalize("NFKD", row["name"]).casefold())
    size = math.ceil(len(rows) / math.ceil(len(rows) / GROUP))
    return [ordered[start : start + size] for start in range(0, len(rows), size)]


def _silent(report: ForecastReport, names: Sequence[str]) -> list[tuple[str, str]]:
    """The gauges without a value in the last step, and when each had one."""
    recent = report.recent.at(report.ensemble.stations.ids)
    times = [clock(time, zone=report.config.report.zone) for time in recent.times]
    never = f"before {times[0]}"
    return [
        (name, times[np.flatnonzero(known)[-1]] if known.any() else "excluded" if id_ in recent.excluded else never)
        for id_, name, known in zip(recent.ids, names, np.isfinite(recent.rain).T, strict=False)
        if not known[-1]
    ]
