"""The files of a forecast or an interpolation."""

from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.forecasting.products import Products, derive, spell
from raincast.records import Array, Ensemble, iso
from raincast.storage.provenance import attributes
from raincast.storage.tables import write_csv
from raincast.storage.timeseries import write_timeseries

DATED = "forecast-%Y%m%dT%H%MZ"
DECIMALS = 4


def dated_stem(issue_time: np.datetime64) -> str:
    """How the names of one forecast's files begin."""
    return str(issue_time.astype("datetime64[s]").item().strftime(DATED))


def write_forecast(ensemble: Ensemble, config: Config, folder: Path) -> tuple[tuple[Path, ...], pd.DataFrame]:
    """Write the dated NetCDF file and table."""
    stem = dated_stem(ensemble.issue_time)
    products = derive(ensemble, config.forecast.quantiles, config.forecast.thresholds)
    table = tabulate(ensemble, products)
    files = folder / f"{stem}.nc", folder / f"{stem}.csv"
    about = {"title": f"Rain forecast issued at {iso(ensemble.issue_time)}", **attributes(config)}
    write_timeseries(ensemble, products, about, files[0], forecast=True)
    write_csv(table, files[1])
    return files, table


def write_interpolation(ensemble: Ensemble, config: Config, folder: Path) -> tuple[Path, ...]:
    """The ensemble's `issue_time` is the start of the period."""
    products = derive(ensemble, config.forecast.quantiles, config.forecast.thresholds)
    files = folder / "interpolation.nc", folder / "interpolation.csv"
    about = {"title": f"Rain from {iso(ensemble.issue_time)} to {iso(ensemble.times[-1])}", **attributes(config)}
    write_timeseries(ensemble, products, about, files[0], forecast=False)
    write_csv(tabulate(ensemble, products).drop(columns="issue_time"), files[1])
    return files


def tabulate(ensemble: Ensemble, products: Products) -> pd.DataFrame:
    """One row per place and step, each place ending with its total."""
    groups = {"station": ensemble.stations.ids, "site": ensemble.sites.ids, "area": ensemble.areas}
    kinds, ids = zip(*((kind, name) for kind, names in groups.items() for name in names), strict=True)
    times, places, areas = ensemble.times, products.places, products.areas
    steps = [*map(str, range(1, len(times) + 1)), "total"]

    def column(at_places: Array, over_areas: Array) -> Array:
        return np.concatenate([at_places, over_areas], 1).T.ravel().astype(float).round(DECIMALS)

    columns = {
        "issue_time": np.full(len(ids) * len(steps), ensemble.issue_time),
        "time": np.tile(np.append(times, times[-1]), len(ids)),
        "step": np.tile(steps, len(ids)),
        "kind": np.repeat(kinds, len(steps)),
        "id": np.repeat(ids, len(steps)),
        "mean": column(places.mean, areas.mean),
    }
    for i, level in enumerate(products.levels):
        columns[f"q{spell(level)}"] = column(places.quantiles[i], areas.quantiles[i])
    for i, amount in enumerate(products.thresholds):
        columns[f"p{spell(amount)}"] = column(places.probabilities[i], areas.probabilities[i])
    return pd.DataFrame(columns)
