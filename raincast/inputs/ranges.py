"""Values that no instrument gives, found reading by reading."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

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


def with_codes(values: Array, missing: Iterable[str], trace: Iterable[str], tolerance: float) -> Array:
    """NaN for a source's numeric `missing` codes and 0 for its `trace` codes, within this relative tolerance."""
    for codes, meaning in ((missing, np.nan), (trace, 0.0)):
        for code in codes:
            with suppress(ValueError):  # a word
                number = float(code.replace(",", "."))
                values = np.where(np.isclose(values, number, rtol=tolerance, atol=0), meaning, values)
    return values


def in_range(name: str, values: Array, place: Callable[[Array], str], warnings: list[str]) -> Array:
    """Blank impossible weather, and rain that is a usual code for missing. `place` names the first of a mask."""
    if name == "precipitation":
        wrong = is_sentinel(values)
        what = "negative codes"
    elif name in RANGES:
        low, high, unit = RANGES[name]
        wrong = (values < low) | (values > high)
        what = f"outside {low} to {high} {unit}"
    else:
        return values
    if not wrong.any():
        return values
    warnings.append(
        f"{place(wrong)} has {name} {values[wrong][0]:g}. Such values ({wrong.sum():,}, {what}) are read as "
        "missing. Check the source's `units`, or list the code in `missing`."
    )
    return np.where(wrong, np.nan, values)
