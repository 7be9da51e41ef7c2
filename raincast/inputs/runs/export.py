"""The runs as one long table."""

import numpy as np
import pandas as pd

from raincast.inputs.runs.reading import Forecasts
from raincast.records import ALWAYS


def as_table(forecasts: Forecasts) -> pd.DataFrame:
    """run, time, station, any member, and the variables. Only the rain differs between members."""
    model = forecasts.model
    if model is None:
        return pd.DataFrame(columns=["run", "time", "station", "precipitation"])
    rain = model.members
    if rain is None:
        rain = model.values.get("precipitation", np.full((len(model.times), len(model.ids)), np.nan))[..., None]
    weather = {name: table for name, table in model.values.items() if name != "precipitation"}
    has_value = ~np.isnan(rain)
    for table in weather.values():
        has_value |= ~np.isnan(table)[..., None]
    order = np.argsort(forecasts.runs, kind="stable")
    row, place, member = np.nonzero(has_value[order])
    row = order[row]
    columns = {
        "run": np.where(forecasts.runs == ALWAYS, np.datetime64("NaT", "s"), forecasts.runs)[row],
        "time": model.times[row],
        "station": pd.Categorical.from_codes(place, model.ids),
    }
    if forecasts.members:
        columns["member"] = pd.Categorical.from_codes(member, forecasts.members)
    columns["precipitation"] = rain[row, place, member]
    return pd.DataFrame(columns | {name: table[row, place] for name, table in weather.items()})
