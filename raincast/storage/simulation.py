"""Simulated data as the tables that `fit` reads, with a config for them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from raincast.config import Config
from raincast.config.fields import spell_duration
from raincast.records import Array, Observations, Places, WeatherModel
from raincast.runtime.files import replacing
from raincast.storage.tables import write_csv


def _long(ids: tuple[str, ...], times: Mapping[str, Array], values: Mapping[str, Array]) -> pd.DataFrame:
    stamps = {name: np.repeat(column, len(ids)) for name, column in times.items()}
    stations = np.tile(np.array(ids, object), len(times["time"]))
    return pd.DataFrame({**stamps, "station": stations, **{name: table.ravel() for name, table in values.items()}})


def write_simulation(
    config: Config, stations: Places, areas: Array | None, gauges: Observations, nwp: WeatherModel | None, folder: Path
) -> tuple[Path, ...]:
    """`areas` (station,) are those of the cells, in km2, so that a fit uses the same ones."""
    axes, where = (("x", "y"), stations.xy) if stations.lonlat is None else (("lon", "lat"), stations.lonlat)
    listed = {"station": stations.ids, "name": stations.names, **dict(zip(axes, where.T, strict=True))}
    tables = {
        "stations.csv": pd.DataFrame({**listed, **stations.columns, **({} if areas is None else {"area": areas})}),
        "observations.csv": _long(gauges.ids, {"time": gauges.times}, {"precipitation": gauges.rain, **gauges.weather}),
    }
    if nwp is not None:
        times = {"run": nwp.usable, "time": nwp.times} if nwp.has_runs else {"time": nwp.times}
        tables["nwp.csv.gz"] = _long(nwp.ids, times, nwp.values)
    files = [write_csv(table, folder / name, float_format="%.8g") for name, table in tables.items()]
    data: dict[str, object] = {name.partition(".")[0]: name for name in tables}
    data["step"] = spell_duration(config.data.step)
    if config.data.offset:
        data["offset"] = spell_duration(config.data.offset)
    if nwp is not None:
        data["nwp"] = {"path": data["nwp"], "delay": "0h"}
    settings = {"data": data, "model": config.model.model_dump(mode="json", exclude_defaults=True)}
    with replacing(folder / "config.yaml") as temporary:
        text = yaml.safe_dump(settings, sort_keys=False)
        temporary.write_text(f"# These data are simulated, by `raincast simulate`.\n{text}", encoding="utf-8")
    return (*files, folder / "config.yaml")
