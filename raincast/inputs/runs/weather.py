"""A source's variables other than rain, with wind as components towards east and north."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.inputs.ranges import in_range
from raincast.inputs.report import Report
from raincast.inputs.runs.layers import KEYS, Table, Variable, level, locate, relabelled
from raincast.inputs.runs.steps import with_intervals
from raincast.inputs.units import wind_components
from raincast.records import Array

BEARING = "<bearing>"
"""A variable beside wind that follows a grid's axes: the radians from east towards north in which x runs."""


def weather_of(tables: Mapping[Variable, Table], source: Source, report: Report) -> dict[str, Table]:
    """Each variable at its best rank. Layers are instants: `start` is `end`."""
    weather = {}
    for name in dict.fromkeys(variable.name for variable in tables if not variable.is_rain):
        alike = [variable for variable in tables if variable.name == name]
        best = min(variable.rank for variable in alike)
        parts = [_instants(tables[one], one, source) for one in alike if one.rank == best]
        weather[name] = _within_range(name, pd.concat(parts).groupby(level=KEYS).first(), report)
    bearing = weather.pop(BEARING, None)
    if bearing is not None and {"wind_u", "wind_v"} <= weather.keys():
        u, v = weather["wind_u"], weather["wind_v"]
        angle = bearing.reindex_like(u).fillna(0)
        weather["wind_u"] = u * np.cos(angle) - v * np.sin(angle)
        weather["wind_v"] = u * np.sin(angle) + v * np.cos(angle)
        report.note("wind is turned from the grid's axes to east and north")
    if {"wind_speed", "wind_direction"} <= weather.keys():
        speed, direction = weather["wind_speed"].align(weather.pop("wind_direction"))
        for name, values in wind_components(speed.to_numpy(), direction.to_numpy()).items():
            derived = pd.DataFrame(values, speed.index, speed.columns)
            weather[name] = weather[name].combine_first(derived) if name in weather else derived
    return weather


def _instants(table: Table, variable: Variable, source: Source) -> Table:
    if (source.stamp or variable.stamp) == "start":
        table = with_intervals(table, variable, source)
    return relabelled(table, start=level(table, "end"))


def _within_range(name: str, table: Table, report: Report) -> Table:
    def place(wrong: Array) -> str:
        return f"{report.origin}: the forecast {locate(table, wrong)}"

    return pd.DataFrame(in_range(name, table.to_numpy(), place, report.warnings), table.index, table.columns)
