"""Values that no instrument gives, found reading by reading."""

from dataclasses import replace

import numpy as np

from raincast.inputs.rows import Rows, changes
from raincast.inputs.screening import Flag, impossible
from raincast.records import Array

SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768)
RANGES = {
    "temperature": (-90, 60, "°C"),
    "dew_point": (-95, 45, "°C"),
    "relative_humidity": (0, 110, "%"),
    "specific_humidity": (-90, 90, "g/kg"),
    "pressure": (300, 1100, "hPa"),
    "wind_u": (-98, 98, "m/s"),
    "wind_v": (-98, 98, "m/s"),
    "wind_speed": (0, 98, "m/s"),
    "wind_direction": (-180, 360, "degrees"),
}


def is_sentinel(values: Array) -> Array:
    """Which values are a usual code for missing, such as -999."""
    found = values < 0
    found[found] = np.isin(values[found].round(2), SENTINELS)
    return found


def within_ranges(rows: Rows, findings: list[str]) -> Rows:
    """Blank impossible weather, and rain that is a usual code for missing."""
    values = dict(rows.values)
    for name, column in rows.values.items():
        if name == "precipitation":
            wrong = is_sentinel(column)
            what = "negative codes"
        elif name in RANGES:
            low, high, unit = RANGES[name]
            wrong = (column < low) | (column > high)
            what = f"outside {low} to {high} {unit}"
        else:
            continue
        if wrong.any():
            row = int(wrong.argmax())
            values[name] = np.where(wrong, np.nan, column)
            findings.append(
                f"{rows.place(row)} has {name} {column[row]:g}. Such values ({wrong.sum():,}, {what}) are read as "
                "missing. Check the source's `units`, or list the code in `missing`."
            )
    return replace(rows, values=values)


def impossible_amounts(rows: Rows) -> list[Flag]:
    """A flag for each gauge with negative amounts, and for each with amounts above the world record."""
    rain = rows.rain
    flags = []
    flawed = impossible(rain, rows.length)
    for kind, mask in (("negative", flawed & (rain < 0)), ("impossible", flawed & (rain > 0))):
        found = np.flatnonzero(mask)
        for own in np.split(found, np.flatnonzero(changes(rows.station[found])))[1:]:
            detail = (
                f"{kind} amounts ({len(own):,}), such as {rain[own[-1]]:g} mm at {rows.moment(own[-1])} in "
                f"{rows.where(rows.entry[own[-1]])}; their steps are left out. If it is a code, list it in the "
                "source's `missing` or `trace`."
            )
            flags.append(Flag(rows.ids[rows.station[own[0]]], kind, detail, rows.utc(own[-1])))
    return flags
