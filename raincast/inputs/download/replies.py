"""From Open-Meteo's JSON to a table in our names and units."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from raincast.errors import RaincastError
from raincast.inputs.units import convert
from raincast.records import Array

VARIABLES = {
    "precipitation": "precipitation",
    "temperature_2m": "temperature",
    "relative_humidity_2m": "relative_humidity",
    "pressure_msl": "pressure",
    "wind_speed_10m": "wind_speed",
    "wind_direction_10m": "wind_direction",
}


def read_reply(body: bytes, run: datetime, ids: Sequence[str]) -> pd.DataFrame:
    """The rows for the places `ids`, in the order asked. Raises ValueError if the reply is broken or incomplete."""
    try:
        reply = json.loads(body)
        places = reply if isinstance(reply, list) else [reply]
        places.sort(key=lambda place: place.get("location_id", 0))
        parts = [_columns(place, run, id_) for place, id_ in zip(places, ids, strict=True)]
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(error) from None
    # The first hour's rain fell before the run began.
    rows = pd.DataFrame({"run": run} | {name: np.concatenate([part[name][1:] for part in parts]) for name in parts[0]})
    return rows.dropna(subset=list(VARIABLES.values()), how="all")


def _columns(place: dict[str, Any], run: datetime, id_: str) -> dict[str, Array]:
    hourly = place["hourly"]
    times = np.array(hourly["time"], "datetime64[s]") - np.timedelta64(place["utc_offset_seconds"], "s")
    if not np.array_equal(times, np.datetime64(run, "s") + np.arange(len(times)) * np.timedelta64(1, "h")):
        raise RaincastError(
            f"the reply for the run of {run:%Y-%m-%dT%H:%MZ} does not hold the hours from then on. "
            "Check that fetch.url names a server of single runs."
        )
    columns: dict[str, Array] = {"time": times, "station": np.full(len(times), id_)}
    for theirs, ours in VARIABLES.items():
        values = np.array(hourly[theirs], dtype=float).reshape(times.shape)
        known = np.isfinite(values).any()  # A variable that the model lacks has no unit either.
        columns[ours] = convert(ours, values, place["hourly_units"][theirs], "Open-Meteo") if known else values
    return columns
