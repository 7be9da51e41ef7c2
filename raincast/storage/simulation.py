"""Simulated data as the tables that `fit` reads, with a config for them."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from raincast.config import Config
from raincast.config.fields import spell_duration
from raincast.records import Array, Ensemble, Observations, Places, WeatherModel
from raincast.runtime.files import replacing
from raincast.storage.tables import inert, write_csv

RAIN_FILES = {"station": "observations.csv", "site": "site-rain.csv", "area": "area-rain.csv"}
OPTIONAL = (*RAIN_FILES.values(), "nwp.csv.gz", "simulation.html", "plots/simulation-climate.png")


def _long(ids: tuple[str, ...], times: Mapping[str, Array], values: Mapping[str, Array]) -> pd.DataFrame:
    stamps = {name: np.repeat(column, len(ids)) for name, column in times.items()}
    stations = np.tile(np.array(ids, object), len(times["time"]))
    return pd.DataFrame({**stamps, "station": stations, **{name: table.ravel() for name, table in values.items()}})


def write_simulation(
    config: Config, stations: Places, areas: Array | None, gauges: Observations, nwp: WeatherModel | None, folder: Path
) -> tuple[Path, ...]:
    """`areas` (station,) are those of the cells, in km2, so that a fit uses the same ones."""
    observed = {"precipitation": gauges.rain, **gauges.weather}
    tables = {"observations.csv": _long(gauges.ids, {"time": gauges.times}, observed)}
    if nwp is not None:
        times = {"run": nwp.usable, "time": nwp.times} if nwp.has_runs else {"time": nwp.times}
        tables["nwp.csv.gz"] = _long(nwp.ids, times, nwp.values)
    files = [write_csv(table, folder / name, float_format="%.8g") for name, table in tables.items()]
    return complete(config, stations, areas, files, folder)


def write_chunks(chunks: Iterable[Ensemble], folder: Path) -> list[Path]:
    """The rain at gauges, sites and areas, as it is drawn. Spelling each amount once is much quicker than pandas."""
    with ExitStack() as stack:
        files = {}
        for chunk in chunks:
            gauges, sites = np.split(chunk.rain[0], [len(chunk.stations)], axis=1)
            tables = (chunk.stations.ids, gauges), (chunk.sites.ids, sites), (chunk.areas, chunk.areal[0].round(3))
            for (kind, name), (ids, rain) in zip(RAIN_FILES.items(), tables, strict=True):
                if ids and name not in files:
                    temporary = stack.enter_context(replacing(folder / name))
                    encoding = "utf-8" if "".join(ids).isascii() else "utf-8-sig"
                    files[name] = stack.enter_context(temporary.open("w", encoding=encoding, newline=""))
                    files[name].write(f"time,{kind},precipitation\n")
                if ids:
                    files[name].write(_rows(chunk.times, ids, rain))
    return [folder / name for name in files]


def _rows(times: Array, ids: tuple[str, ...], rain: Array) -> str:
    codes, amounts = pd.factorize(rain.ravel())  # NaN is -1
    cells = np.empty((*rain.shape, 3), object)
    cells[..., 0] = np.datetime_as_string(times, timezone="UTC").astype(object)[:, None]
    cells[..., 1] = [f",{_quoted(inert(name))}," for name in ids]
    cells[..., 2] = np.array([*(f"{amount:.6g}\n" for amount in amounts), "\n"], object)[codes].reshape(rain.shape)
    return "".join(cells.ravel().tolist())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def complete(
    config: Config, stations: Places, areas: Array | None, files: list[Path], folder: Path
) -> tuple[Path, ...]:
    """Add the station list and the config to the `files`, and remove what only an earlier simulation wrote."""
    for stale in {folder / name for name in OPTIONAL} - set(files):
        stale.unlink(missing_ok=True)
    axes, where = (("x", "y"), stations.xy) if stations.lonlat is None else (("lon", "lat"), stations.lonlat)
    listed = {"station": stations.ids, "name": stations.names, **dict(zip(axes, where.T, strict=True))}
    table = pd.DataFrame({**listed, **stations.columns, **({} if areas is None else {"area": areas})})
    write_csv(table, folder / "stations.csv", float_format="%.8g")
    data: dict[str, object] = {"stations": "stations.csv", "observations": "observations.csv"}
    if folder / "nwp.csv.gz" in files:
        data["nwp"] = {"path": "nwp.csv.gz", "delay": "0h"}
    data["step"] = spell_duration(config.data.step)
    if config.data.offset:
        data["offset"] = spell_duration(config.data.offset)
    settings = {"data": data, "model": config.model.model_dump(mode="json", exclude_defaults=True)}
    with replacing(folder / "config.yaml") as temporary:
        text = yaml.safe_dump(settings, sort_keys=False)
        temporary.write_text(f"# These data are simulated, by `raincast simulate`.\n{text}", encoding="utf-8")
    return (folder / "stations.csv", *files, folder / "config.yaml")
